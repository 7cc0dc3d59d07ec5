"""Copy small blocks out of an image, for measuring its noise."""

from libc.math cimport NAN, fabs, sqrt

from .lanes cimport LANES, floats, load, maximum, minimum, splat, store
from .pixels cimport pixel_t

# Squares of values up to this, summed over a block, fit a float32.
cdef extern from *:
    const double LARGEST "1e15"


cdef inline double repeats(
    const float[:, ::1] out, Py_ssize_t block, Py_ssize_t step
) noexcept nogil:
    """The share of a block's values that equal the one `step` before."""
    cdef Py_ssize_t k, pairs = out.shape[1] - step
    cdef int tied = 0
    for k in range(pairs):
        tied += out[block, k] == out[block, k + step]
    return <double>tied / max(pairs, 1)


cdef double skew(const float* values, Py_ssize_t count) noexcept nogil:
    """Of `values` in whole eights; 0 if they are equal. They include 0, so little cancels."""
    cdef Py_ssize_t k, power, whole = count - count % 8
    cdef floats value
    cdef floats sums[3]
    cdef float lanes[8]
    cdef double moments[3]
    for power in range(3):
        sums[power] = splat(0)
    for k from 0 <= k < whole by LANES:
        value = minimum(maximum(load(values + k), splat(-1e10)), splat(1e10))
        sums[0] += value
        sums[1] += value * value
        sums[2] += value * value * value
    for power in range(3):
        store(lanes, sums[power])
        moments[power] = 0
        for k in range(LANES):
            moments[power] += <double>lanes[k] / max(whole, 1)
    cdef double mean = moments[0], variance = moments[1] - mean * mean
    if not variance > 1e-24:
        return 0
    return (moments[2] - mean * (3 * variance + mean * mean)) / (variance * sqrt(variance))


def blocks(
    const pixel_t[:, :, :] pixels, const Py_ssize_t[::1] tops, const Py_ssize_t[::1] lefts,
    Py_ssize_t height, Py_ssize_t width, double gain, float[:, ::1] out, double[::1] means,
    double[::1] ties, double[::1] skews,
):
    """One block for each slice of `pixels`, top and left, in that order.

    A row of `out` is the block less its first pixel, times `gain`. `ties` is the share of pixels
    that repeat the one before or, if that is more, the one above. `skews` is the third moment over
    the deviation cubed. A block with a pixel that is not finite gets zeros and a mean of NaN.
    """
    cdef Py_ssize_t z, i, j, y, x, block = 0
    cdef double first, value, total
    with nogil:
        for z in range(pixels.shape[0]):
            for i in range(tops.shape[0]):
                for j in range(lefts.shape[0]):
                    first, total = pixels[z, tops[i], lefts[j]], 0
                    for y in range(height):
                        for x in range(width):
                            value = pixels[z, tops[i] + y, lefts[j] + x] - first
                            total += value
                            value = min(max(value * gain, -LARGEST), LARGEST)
                            out[block, y * width + x] = <float>value
                    means[block] = first + total / (height * width)
                    if not fabs(total) < 1e308:
                        means[block] = NAN
                        for x in range(height * width):
                            out[block, x] = 0
                    ties[block] = max(repeats(out, block, 1), repeats(out, block, width))
                    skews[block] = skew(&out[block, 0], height * width)
                    block += 1
