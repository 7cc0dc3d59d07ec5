# Stand-ins for missing pixels.


cdef void grow_row(
    planes_t values, positions_t offsets, out_planes_t out, Py_ssize_t start, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t plane, at, k
    cdef floats centre, value, total, count
    cdef ints known
    for plane in range(values.shape[0]):
        for at from start <= at < start + width by LANES:
            centre = load(&values[plane, at])
            if any_lane(~at_most(centre, centre)):
                total = count = splat(0)
                for k in range(offsets.shape[0]):
                    value = load(&values[plane, at + offsets[k]])
                    known = at_most(value, value)
                    total += keep(known, value)
                    count += keep(known, splat(1))
                centre = choose(at_most(centre, centre), centre, total / count)
            store(&out[plane, at], centre)


def grow_into_holes(
    planes_t values,  # IN (plane)
    positions_t offsets,  # IN (neighbour)
    out_planes_t out,  # OUT (plane)
    positions_t rows, Py_ssize_t width, int workers,
):
    """Replace each NaN by the mean of its known neighbours, if any. O(neighbours) a NaN."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        grow_row(values, offsets, out, rows[row], width)
