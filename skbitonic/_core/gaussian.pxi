# Weighted sums over a fixed window or over planes.


cdef inline void symmetric_sum(
    const float* centre, Py_ssize_t stride, const float* taps, Py_ssize_t radius, float* out
) noexcept nogil:
    """Two vectors of results."""
    cdef Py_ssize_t k, i
    cdef floats total[2]
    for i in range(2):
        total[i] = splat(taps[0]) * load(centre + i * LANES)
    for k in range(1, radius + 1):
        for i in range(2):
            total[i] += splat(taps[k]) * (
                load(centre + i * LANES - k * stride) + load(centre + i * LANES + k * stride)
            )
    for i in range(2):
        store(out + i * LANES, total[i])


cdef void separable_row(
    planes_t values, Py_ssize_t stride, taps_t across, taps_t along, out_planes_t out, float* line,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t plane, x, at, depth = across.shape[0] - 1, radius = along.shape[0] - 1
    cdef Py_ssize_t last = (width - 1) // (2 * LANES) * (2 * LANES) + 2 * radius
    cdef const float* first
    for plane in range(values.shape[0]):
        first = &values[plane, start - radius]
        for x from 0 <= x < last + 2 * LANES by 2 * LANES:
            at = min(x, last)
            symmetric_sum(first + at, stride, &across[0], depth, line + at)
        for x from 0 <= x < width by 2 * LANES:
            symmetric_sum(line + radius + x, 1, &along[0], radius, &out[plane, start + x])


def correlate_separably(
    planes_t values,  # IN (plane)
    Py_ssize_t stride,  # of one of the other axes
    taps_t across,  # IN: a symmetric filter along that axis, from its centre on
    taps_t along,  # IN: the same along the rows
    out_planes_t out,  # OUT (plane)
    positions_t rows, Py_ssize_t width, int workers,
):
    """Both filters, with no plane between them. O(taps) a value."""
    cdef float[:, ::1] lines = np.empty((workers, width + 2 * along.shape[0] + 48), np.float32)
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        separable_row(
            values, stride, across, along, out, <float*>aligned(&lines[threadid(), 0]), rows[row],
            width,
        )


cdef void mix_row(
    planes_t values, const float[:, :, ::1] matrices, out_planes_t out,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t i, j, at, image = start // (values.shape[1] // matrices.shape[0])
    cdef floats total
    for i in range(matrices.shape[1]):
        for at from start <= at < start + width by LANES:
            total = splat(0)
            for j in range(matrices.shape[2]):
                total += splat(matrices[image, i, j]) * load(&values[j, at])
            store(&out[i, at], total)


def mix(
    planes_t values,  # IN (plane)
    const float[:, :, ::1] matrices,  # IN (1 or one for each image of a batch, mix, plane)
    out_planes_t out,  # OUT (mix), apart from `values`
    positions_t rows, Py_ssize_t width, int workers,
):
    """out = matrix @ values at each pixel. O(planes) a value."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        mix_row(values, matrices, out, rows[row], width)
