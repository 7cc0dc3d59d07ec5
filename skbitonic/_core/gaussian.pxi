# Weighted sums over a fixed window or over planes.


cdef void correlate_row(
    planes_t values, positions_t offsets, taps_t taps, out_planes_t out,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t plane, at, k
    cdef floats left, right
    for plane in range(values.shape[0]):
        for at from start <= at < start + width by 2 * LANES:
            left = right = splat(0)
            for k in range(offsets.shape[0]):
                left += splat(taps[k]) * load(&values[plane, at + offsets[k]])
                right += splat(taps[k]) * load(&values[plane, at + offsets[k] + LANES])
            store(&out[plane, at], left)
            store(&out[plane, at + LANES], right)


def correlate(
    planes_t values,  # IN (plane)
    positions_t offsets,  # IN (neighbour)
    taps_t taps,  # IN (neighbour)
    out_planes_t out,  # OUT (plane)
    positions_t rows, Py_ssize_t width, int workers,
):
    """out(x) = the sum of taps[k] * values(x + offsets[k]). O(neighbours) a value."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="static"):
        correlate_row(values, offsets, taps, out, rows[row], width)


cdef void mix_row(
    planes_t values, const float[:, ::1] matrix, out_planes_t out,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t i, j, at
    cdef floats total
    for i in range(matrix.shape[0]):
        for at from start <= at < start + width by LANES:
            total = splat(0)
            for j in range(matrix.shape[1]):
                total += splat(matrix[i, j]) * load(&values[j, at])
            store(&out[i, at], total)


def mix(
    planes_t values,  # IN (plane)
    const float[:, ::1] matrix,  # IN (mix, plane)
    out_planes_t out,  # OUT (mix), apart from `values`
    positions_t rows, Py_ssize_t width, int workers,
):
    """out = matrix @ values at each pixel. O(planes) a value."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="static"):
        mix_row(values, matrix, out, rows[row], width)
