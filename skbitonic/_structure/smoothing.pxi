# The anisotropic Gaussian, Treece (2021) eqs. (8) to (10).

# Two vectors are summed side by side, to hide the latency of the additions.
cdef enum:
    PAIR = 2


cdef inline floats spread(
    Py_ssize_t ndim, const float* normals, Py_ssize_t plane, const floats* step
) noexcept nogil:
    """One bracket of eq. (9). A normal already holds (gamma / alpha)^2."""
    cdef Py_ssize_t normal, axis
    cdef floats across, total = splat(1)
    for normal in range(ndim - 1):
        across = step[0] * load(normals + normal * ndim * plane)
        for axis in range(1, ndim):
            across += step[axis] * load(normals + (normal * ndim + axis) * plane)
        total += magnitude(across)
    return total


cdef inline void window_weights(
    Py_ssize_t ndim, const float* normals, Py_ssize_t plane, const Py_ssize_t* offsets,
    const float* steps, const float* gaussian, Py_ssize_t count, floats* weights,
) noexcept nogil:
    """Omega, by (offset, side, vector). Opposite neighbours share a bracket and a division."""
    cdef Py_ssize_t k, i, axis
    cdef floats step[3]
    cdef floats ahead, behind, shared
    cdef const float* centre
    for k in range(count):
        for axis in range(ndim):
            step[axis] = splat(steps[k * ndim + axis])
        for i in range(PAIR):
            centre = normals + i * LANES
            ahead = spread(ndim, centre + offsets[k], plane, step)
            behind = spread(ndim, centre - offsets[k], plane, step)
            shared = spread(ndim, centre, plane, step) * ahead * behind
            shared = quotient(splat(gaussian[k]), shared)
            weights[2 * k * PAIR + i] = shared * behind
            weights[(2 * k + 1) * PAIR + i] = shared * ahead


cdef void smooth_pair(
    const float* values, const Py_ssize_t* offsets, const floats* weights, Py_ssize_t count,
    const floats* bounds, float* out,
) noexcept nogil:
    cdef Py_ssize_t k, i, side
    cdef floats centre[PAIR]
    cdef floats total[2][PAIR]
    cdef floats weight[PAIR]
    cdef floats share[2]
    cdef floats difference
    for i in range(PAIR):
        centre[i] = load(values + i * LANES)
        total[0][i] = total[1][i] = splat(0)
        weight[i] = splat(1)  # the centre's own
    for k in range(count):
        for i in range(PAIR):
            for side in range(2):
                difference = load(values + (1 - 2 * side) * offsets[k] + i * LANES) - centre[i]
                share[side] = keep(
                    at_most(magnitude(difference), bounds[i]), weights[(2 * k + side) * PAIR + i]
                )
                total[side][i] += share[side] * difference
            weight[i] += share[0] + share[1]
    for i in range(PAIR):
        store(out + i * LANES, centre[i] + (total[0][i] + total[1][i]) / weight[i])


cdef void along_normals_row(
    planes_t values, planes_t normals, positions_t offsets, const float[:, ::1] steps,
    taps_t gaussian, float limit, planes_t noise, out_planes_t out, floats* weights,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, plane, i, size = normals.shape[1], count = offsets.shape[0]
    cdef floats bounds[PAIR]
    for at from start <= at < start + width by PAIR * LANES:
        if steps.shape[1] == 2:
            window_weights(
                2, &normals[0, at], size, &offsets[0], &steps[0, 0], &gaussian[0], count, weights
            )
        else:
            window_weights(
                3, &normals[0, at], size, &offsets[0], &steps[0, 0], &gaussian[0], count, weights
            )
        for i in range(PAIR):
            bounds[i] = splat(limit)
            if noise is not None:
                bounds[i] *= load(&noise[0, at + i * LANES])
        for plane in range(values.shape[0]):
            prefetch(&out[plane, at] + FORESIGHT)
            prefetch(&values[plane, at] - offsets[0] + FORESIGHT)  # the window's last row
            smooth_pair(&values[plane, at], &offsets[0], weights, count, bounds, &out[plane, at])


def smooth_along_normals(
    planes_t values,  # IN (plane), finite
    planes_t normals,  # IN ((axis - 1) * axis)
    positions_t offsets,  # IN (pair): one of each two opposite neighbours
    const float[:, ::1] steps,  # IN (pair, axis)
    taps_t gaussian,  # IN (pair)
    float limit,
    planes_t noise,  # IN (1), or None: a factor on `limit`
    out_planes_t out,  # OUT (plane)
    positions_t rows, Py_ssize_t width, int workers,
):
    """Smooth, leaving out values over `limit` from the centre's. O(pairs) a value.

    The weights are worked out once for all planes.
    """
    cdef float[:, ::1] scratch = np.empty(
        (workers, (2 * offsets.shape[0] + 8) * PAIR * LANES), np.float32
    )
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        along_normals_row(
            values, normals, offsets, steps, gaussian, limit, noise, out,
            <floats*>aligned(&scratch[threadid(), 0]), rows[row], width,
        )
