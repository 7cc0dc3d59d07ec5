# Copy small blocks out of an image, for measuring its noise.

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


def gather_blocks(
    pixels,  # IN (slice, row, column), of a readable dtype
    const Py_ssize_t[::1] tops,  # IN
    const Py_ssize_t[::1] lefts,  # IN
    Py_ssize_t height, Py_ssize_t width, double gain,
    float[:, ::1] out,  # OUT (block, pixel): less the first pixel, times `gain`
    double[::1] means,  # OUT (block)
    double[::1] ties,  # OUT (block): the share that repeat the pixel before or, if more, above
    double[::1] skews,  # OUT (block): the third moment over the deviation cubed
):
    """One block, at most 64 wide, for each slice, top and left in that order. O(1) a pixel.

    A block with a pixel that is not finite gets zeros and a mean of NaN.
    """
    cdef Py_ssize_t z, i, j, y, x, block = 0
    cdef double first = 0, value, total
    cdef double row[64]
    cdef const char* corner
    cdef View view
    fill_view(&view, pixels, False)
    with nogil:
        for z in range(view.shape[0]):
            for i in range(tops.shape[0]):
                for j in range(lefts.shape[0]):
                    corner = view.data + z * view.strides[0] + lefts[j] * view.strides[2]
                    total = 0
                    for y in range(height):
                        read_pixels(&view, corner + (tops[i] + y) * view.strides[1], width, row)
                        first = first if y else row[0]
                        for x in range(width):
                            value = row[x] - first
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
