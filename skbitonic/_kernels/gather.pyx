"""Copy small blocks out of an image, for measuring its noise."""

from libc.math cimport NAN, fabs

from .pixels cimport pixel_t

# Squares of values up to this, summed over a block, fit a float32.
cdef extern from *:
    const double LARGEST "1e15"


def blocks(
    const pixel_t[:, :, :] pixels, const Py_ssize_t[::1] tops, const Py_ssize_t[::1] lefts,
    Py_ssize_t height, Py_ssize_t width, double gain, float[:, ::1] out, double[::1] means,
    double[::1] ties,
):
    """One block for each slice of `pixels`, top and left, in that order.

    A row of `out` is the block less its first pixel, times `gain`. `ties` counts the pixels that
    equal the one before. A block with a pixel that is not finite gets zeros and a mean of NaN.
    """
    cdef Py_ssize_t z, i, j, y, x, tied, block = 0
    cdef double first, value, previous, total
    with nogil:
        for z in range(pixels.shape[0]):
            for i in range(tops.shape[0]):
                for j in range(lefts.shape[0]):
                    first = pixels[z, tops[i], lefts[j]]
                    previous, total, tied = 0, 0, -1
                    for y in range(height):
                        for x in range(width):
                            value = pixels[z, tops[i] + y, lefts[j] + x] - first
                            total += value
                            tied += value == previous
                            previous = value
                            out[block, y * width + x] = <float>min(
                                max(value * gain, -LARGEST), LARGEST
                            )
                    means[block], ties[block] = first + total / (height * width), tied
                    if not fabs(total) < 1e308:
                        means[block] = NAN
                        out[block, :] = 0
                    block += 1
