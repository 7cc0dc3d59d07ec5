# Small blocks of an image: their transforms, and their energies in bands of frequencies.

cdef enum:
    SIDE = 8  # of the usual block
    FREQUENCIES = 64  # of that, and the most of any


cdef inline double repeats(const float* values, Py_ssize_t count, Py_ssize_t step) noexcept nogil:
    """The share of the `values` that equal the one `step` before."""
    cdef Py_ssize_t k
    cdef int tied = 0
    for k in range(count - step):
        tied += values[k] == values[k + step]
    return <double>tied / max(count - step, 1)


cdef inline double skew(const float* values, Py_ssize_t count) noexcept nogil:
    """Of `values` in whole eights; 0 if they are equal. They include 0, so little cancels."""
    cdef Py_ssize_t k, whole = count - count % 8
    cdef floats value, sums = splat(0), squares = splat(0), cubes = splat(0)
    for k from 0 <= k < whole by LANES:
        value = minimum(maximum(load(values + k), splat(-1e10)), splat(1e10))
        sums += value
        squares += value * value
        cubes += value * value * value
    cdef double share = 1.0 / max(whole, 1), mean = float_sum(sums) * share
    cdef double variance = float_sum(squares) * share - mean * mean
    if not variance > 1e-24:
        return 0
    cdef double third = float_sum(cubes) * share - mean * (3 * variance + mean * mean)
    return third / (variance * sqrt(variance))


cdef inline float weighted_sum(
    const float* values, const float* weights, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t k, whole = count - count % LANES
    cdef floats sums = splat(0)
    for k from 0 <= k < whole by LANES:
        sums += load(values + k) * load(weights + k)
    cdef float total = float_sum(sums)
    for k in range(whole, count):
        total += values[k] * weights[k]
    return total


cdef inline void sum_bands(
    const float* coefficients, Py_ssize_t count, const float[:, ::1] bands, Py_ssize_t middle,
    float* squares, float* out, Py_ssize_t step,
) noexcept nogil:
    """The energy in each band, then the density in the `middle` one, a `step` apart in `out`."""
    cdef Py_ssize_t k
    cdef float sizes[FREQUENCIES]
    for k in range(count):
        sizes[k] = min(fabsf(coefficients[k]), <float>1e12)
        squares[k] = sizes[k] * sizes[k]
    for k in range(bands.shape[0]):
        out[k * step] = weighted_sum(squares, &bands[k, 0], count)
    cdef float size = weighted_sum(sizes, &bands[middle, 0], count)
    out[bands.shape[0] * step] = size * size / (out[middle * step] + <float>1e-30)


cdef inline void measure_block(
    const View* pixels, const char* corner, Py_ssize_t height, Py_ssize_t width, double gain,
    const float* down, const float* across, const float[:, ::1] bands, Py_ssize_t middle,
    float* out, float* energies, double* moments, Py_ssize_t step,
) noexcept nogil:
    cdef Py_ssize_t y, k, count = height * width
    cdef double column, total = 0
    cdef double read[FREQUENCIES]
    cdef float values[FREQUENCIES]
    cdef float scratch[FREQUENCIES]
    for y in range(height):
        read_pixels(pixels, corner + y * pixels.strides[2], width, read + y * width)
    for k in range(count):  # the squares of values up to 1e15, summed over a block, fit a float32
        values[k] = min(max(<float>((read[k] - read[0]) * gain), <float>-1e15), <float>1e15)
    for k in range(width):
        column = 0
        for y in range(height):
            column += read[y * width + k] - read[0]
        total += column
    moments[0] = read[0] + total / count
    if not fabs(total) < 1e308:
        moments[0] = NAN
        memset(values, 0, sizeof(values))
    multiply(down, values, NULL, -INFINITY, scratch, height, height, width)
    multiply(scratch, across, NULL, -INFINITY, out, height, width, width)
    out[0] = 0
    moments[step] = max(repeats(values, count, 1), repeats(values, count, width))
    moments[2 * step] = skew(values, count)
    sum_bands(out, count, bands, middle, scratch, energies, step)


def measure_blocks(
    pixels,  # IN (channel, slice, row, column), of a readable dtype
    positions_t tops, positions_t lefts,  # IN: there is a block for each slice, top and left
    const double[::1] units,  # IN (channel)
    const float[:, ::1] down,  # IN (frequency, row)
    const float[:, ::1] across,  # IN (column, frequency)
    const float[:, ::1] bands,  # IN (band, frequency)
    Py_ssize_t middle,  # the band whose density is wanted
    float[:, :, ::1] out,  # OUT (channel, block, frequency): in `units`, without the mean
    float[:, :, ::1] energies,  # OUT (channel, band + 1, block), as from `sum_bands`
    double[:, :, ::1] moments,  # OUT (channel, 3, block): the mean, share of ties, and skew
    int workers,
):
    """Transform blocks of at most 64 pixels. O(side + bands) a pixel.

    Ties repeat the pixel before or, if those are more, the one above. A block with a pixel that is
    not finite counts as constant, with a mean of NaN.
    """
    cdef Py_ssize_t row, c, block, i, height = down.shape[0], width = across.shape[0]
    cdef Py_ssize_t count = tops.shape[0]
    cdef const char* first
    cdef const char* corner
    cdef View view
    fill_view(&view, pixels, False)
    for row in prange(view.shape[1] * count, nogil=True, num_threads=workers, schedule="guided"):
        first = view.data + row // count * view.strides[1] + tops[row % count] * view.strides[2]
        for c in range(view.shape[0]):
            for i in range(lefts.shape[0]):
                block = row * lefts.shape[0] + i
                corner = first + c * view.strides[0] + lefts[i] * view.strides[3]
                if height == width == SIDE:  # constants, for the compiler to unroll
                    measure_block(
                        &view, corner, SIDE, SIDE, 1 / units[c], &down[0, 0], &across[0, 0],
                        bands, middle, &out[c, block, 0], &energies[c, 0, block],
                        &moments[c, 0, block], out.shape[1],
                    )
                else:
                    measure_block(
                        &view, corner, height, width, 1 / units[c], &down[0, 0], &across[0, 0],
                        bands, middle, &out[c, block, 0], &energies[c, 0, block],
                        &moments[c, 0, block], out.shape[1],
                    )


cdef void mix_block(
    const float[:, :, ::1] coefficients, Py_ssize_t block, const float* mix,
    const float[:, ::1] bands, Py_ssize_t middle, float* squares, float* energies, Py_ssize_t step,
) noexcept nogil:
    cdef Py_ssize_t channel, k
    cdef floats value
    cdef float mixed[FREQUENCIES]
    for k from 0 <= k < FREQUENCIES by LANES:
        value = splat(0)
        for channel in range(coefficients.shape[0]):
            value += splat(mix[channel]) * load(&coefficients[channel, block, k])
        store(mixed + k, value)
    sum_bands(mixed, FREQUENCIES, bands, middle, squares, energies, step)


def mixed_energies(
    const float[:, :, ::1] coefficients,  # IN (channel, block, 64)
    positions_t chosen,  # IN: the blocks to read
    const float[:, :, ::1] mixes,  # IN (chosen, plane, channel)
    const float[:, ::1] bands,  # IN (band, 64)
    Py_ssize_t middle,
    float[:, :, ::1] squares,  # OUT (plane, chosen, 64)
    float[:, :, ::1] energies,  # OUT (plane, band + 1, chosen), as from `sum_bands`
    int workers,
):
    """The energies of blocks once their channels are mixed. O(bands + channels) a coefficient."""
    cdef Py_ssize_t i, plane
    for i in prange(chosen.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        for plane in range(mixes.shape[1]):
            mix_block(
                coefficients, chosen[i], &mixes[i, plane, 0], bands, middle,
                &squares[plane, i, 0], &energies[plane, 0, i], chosen.shape[0],
            )
