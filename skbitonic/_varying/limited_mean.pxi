# A weighted mean over a fixed window that leaves out values unlike the centre's.


cdef void limited_mean_row(
    planes_t values, positions_t offsets, taps_t taps, float limit, planes_t noise,
    out_planes_t out, Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t plane, at, k
    cdef floats centre, rise, fall, total, weight, tap, bound = splat(limit)
    cdef ints ahead, behind
    for plane in range(values.shape[0]):
        for at from start <= at < start + width by LANES:
            if noise is not None:
                bound = splat(limit) * load(&noise[0, at])
            centre, total, weight = load(&values[plane, at]), splat(0), splat(1)
            for k in range(offsets.shape[0]):
                tap = splat(taps[k])
                rise = load(&values[plane, at + offsets[k]]) - centre
                fall = load(&values[plane, at - offsets[k]]) - centre
                ahead, behind = at_most(magnitude(rise), bound), at_most(magnitude(fall), bound)
                total += tap * (keep(ahead, rise) + keep(behind, fall))
                weight += keep(ahead, tap) + keep(behind, tap)
            store(&out[plane, at], centre + total / weight)


def limited_mean(
    planes_t values,  # IN (plane)
    positions_t offsets,  # IN (pair): one of each two opposite neighbours
    taps_t taps,  # IN (pair); the centre's is 1
    float limit,
    planes_t noise,  # IN (1), or None: a factor on `limit`
    out_planes_t out,  # OUT (plane)
    positions_t rows, Py_ssize_t width, int workers,
):
    """Smooth, leaving out NaN and values over `limit` from the centre's. O(pairs) a value."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        limited_mean_row(values, offsets, taps, limit, noise, out, rows[row], width)
