# Distances between patches, and extremes under the structuring function of eq. (3.14).

cdef enum:
    RUN = 128  # pixels of a row, whose patch distances share work
    WIDEST_PATCH = 63

MAX_PATCH_SIZE = WIDEST_PATCH


cdef inline void patch_distances(
    const floating[::1] pilot, positions_t patch_rows, Py_ssize_t size, double factor,
    Py_ssize_t first, Py_ssize_t offset, Py_ssize_t vectors, real_lanes_t* distances,
) noexcept nogil:
    """Scaled, squared distances. No running sums: one huge value would spoil all that follow."""
    cdef floating columns[RUN + WIDEST_PATCH + VECTOR_BYTES]
    cdef real_lanes_t total, step, scale = splat_like(distances[0], factor)
    cdef Py_ssize_t i, v, x, lanes = VECTOR_BYTES // sizeof(floating)
    if size == 1:
        for v in range(vectors):
            x = first + v * lanes
            step = scale * (load_like(scale, &pilot[x + offset]) - load_like(scale, &pilot[x]))
            distances[v] = step * step
        return
    for v in range(vectors + (size + lanes - 2) // lanes):
        total = splat_like(scale, 0)
        for i in range(patch_rows.shape[0]):
            x = first + v * lanes + patch_rows[i]
            step = scale * (load_like(scale, &pilot[x + offset]) - load_like(scale, &pilot[x]))
            total += step * step
        store(&columns[v * lanes], total)
    for v in range(vectors):
        total = load_like(scale, &columns[v * lanes])
        for i in range(size // 2):
            x = v * lanes + 2 * i
            total += load_like(scale, &columns[x + 1]) + load_like(scale, &columns[x + 2])
        distances[v] = total


cdef inline void nonlocal_run(
    real_lanes_t* _like, const floating[::1] values, const floating[::1] pilot, positions_t offsets,
    positions_t patch_rows, Py_ssize_t patch_size, double scale, bint dilate, floating[::1] out,
    Py_ssize_t first, Py_ssize_t width,
) noexcept nogil:
    cdef floating drop_values[RUN]
    cdef floating best_values[RUN]
    cdef real_lanes_t* drops = <real_lanes_t*>drop_values
    cdef real_lanes_t* best = <real_lanes_t*>best_values
    # An erosion is the dilation of the negative, negated.
    cdef real_lanes_t sign = splat_like(_like[0], 2 * dilate - 1), value
    cdef Py_ssize_t lanes = VECTOR_BYTES // sizeof(floating), vectors = (width + lanes - 1) // lanes
    cdef Py_ssize_t i, v
    for v in range(vectors):
        best[v] = sign * load_like(sign, &values[first + v * lanes])
    for i in range(offsets.shape[0]):
        patch_distances(pilot, patch_rows, patch_size, scale, first, offsets[i], vectors, drops)
        for v in range(vectors):
            value = load_like(sign, &values[first + v * lanes + offsets[i]])
            best[v] = maximum(sign * value - drops[v], best[v])
    for v in range(vectors):
        store(&out[first + v * lanes], sign * best[v])


def nonlocal_extreme(
    const floating[::1] values,  # IN: one plane, NaN outside the image
    const floating[::1] pilot,  # IN: one plane
    positions_t offsets,  # IN (neighbour)
    positions_t patch_rows,  # IN: where the rows of a patch start
    Py_ssize_t patch_size, double scale, bint dilate,
    floating[::1] out,  # OUT: one plane
    positions_t rows, Py_ssize_t width, int workers,
):
    """Eqs. (4.1) and (4.2), with -b = (scale * distance between two patches of the pilot)^2.

    O(neighbours * patch rows) a pixel.
    """
    cdef Py_ssize_t row, run, first, count
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        for run in range((width + RUN - 1) // RUN):
            first, count = rows[row] + run * RUN, min(<Py_ssize_t>RUN, width - run * RUN)
            if floating is float:
                nonlocal_run(
                    <floats*>NULL, values, pilot, offsets, patch_rows, patch_size, scale,
                    dilate, out, first, count,
                )
            else:
                nonlocal_run(
                    <doubles*>NULL, values, pilot, offsets, patch_rows, patch_size, scale,
                    dilate, out, first, count,
                )
