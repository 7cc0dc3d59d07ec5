"""The anisotropic Gaussian, Treece (2021) eqs. (8) to (10)."""

import numpy as np

from cython.parallel cimport prange, threadid

from .lanes cimport LANES, at_most, floats, keep, load, magnitude, splat, store
from .planes cimport aligned, out_planes_t, planes_t, positions_t, taps_t

# Two vectors are summed side by side, to hide the latency of the additions.
cdef enum:
    PAIR = 2


cdef inline void window_weights(
    Py_ssize_t ndim, planes_t normals, positions_t offsets, const float[:, ::1] steps,
    taps_t gaussian, Py_ssize_t at, floats* weights,
) noexcept nogil:
    """Omega for each neighbour of the pixels at `at`. A normal already holds (gamma / alpha)^2."""
    cdef Py_ssize_t k, i, normal, axis, part, plane = normals.shape[1]
    cdef const float* first = &normals[0, at]
    cdef const float* neighbour
    cdef floats centre[PAIR][6]
    cdef floats here, there, across_here, across_there, step
    for i in range(PAIR):
        for part in range((ndim - 1) * ndim):
            centre[i][part] = load(&normals[part, at + i * LANES])
    for k in range(offsets.shape[0]):
        for i in range(PAIR):
            neighbour = first + offsets[k] + i * LANES
            here = there = splat(1)
            for normal in range(ndim - 1):
                part = normal * ndim
                step = splat(steps[k, 0])
                across_here = step * centre[i][part]
                across_there = step * load(neighbour + part * plane)
                for axis in range(1, ndim):
                    step = splat(steps[k, axis])
                    across_here += step * centre[i][part + axis]
                    across_there += step * load(neighbour + (part + axis) * plane)
                here += magnitude(across_here)
                there += magnitude(across_there)
            weights[PAIR * k + i] = splat(gaussian[k]) / (here * there)


cdef void smooth_pair(
    const float* values, const Py_ssize_t* offsets, const floats* weights, Py_ssize_t count,
    const floats* bounds, float* out,
) noexcept nogil:
    cdef Py_ssize_t k, i
    cdef floats centre[PAIR]
    cdef floats bound[PAIR]
    cdef floats total[PAIR]
    cdef floats weight[PAIR]
    cdef floats difference, share
    for i in range(PAIR):
        centre[i], bound[i] = load(values + i * LANES), bounds[i]
        total[i] = weight[i] = splat(0)
    for k in range(count):
        for i in range(PAIR):
            difference = load(values + offsets[k] + i * LANES) - centre[i]
            share = keep(at_most(magnitude(difference), bound[i]), weights[PAIR * k + i])
            total[i] += share * difference
            weight[i] += share
    for i in range(PAIR):
        store(out + i * LANES, centre[i] + total[i] / weight[i])


cdef void smooth_row(
    planes_t values, planes_t normals, positions_t offsets, const float[:, ::1] steps,
    taps_t gaussian, float limit, planes_t noise, out_planes_t out, floats* weights,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, plane, i
    cdef floats bounds[PAIR]
    for at from start <= at < start + width by PAIR * LANES:
        if steps.shape[1] == 2:
            window_weights(2, normals, offsets, steps, gaussian, at, weights)
        else:
            window_weights(3, normals, offsets, steps, gaussian, at, weights)
        for i in range(PAIR):
            bounds[i] = splat(limit)
            if noise is not None:
                bounds[i] *= load(&noise[0, at + i * LANES])
        for plane in range(values.shape[0]):
            smooth_pair(
                &values[plane, at], &offsets[0], weights, offsets.shape[0], bounds, &out[plane, at]
            )


def smooth(
    planes_t values, planes_t normals, positions_t offsets, const float[:, ::1] steps,
    taps_t gaussian, float limit, planes_t noise, out_planes_t out,
    positions_t rows, Py_ssize_t width, int workers,
):
    """Smooth each plane, leaving out values over `limit` (times `noise`) from the centre's.

    `values` must be finite. The weights are worked out once for all planes.
    """
    cdef float[:, ::1] scratch = np.empty(
        (workers, (offsets.shape[0] + 8) * PAIR * LANES), np.float32
    )
    cdef Py_ssize_t row
    for row in prange(
        rows.shape[0], nogil=True, num_threads=workers, schedule="dynamic", chunksize=8
    ):
        smooth_row(
            values, normals, offsets, steps, gaussian, limit, noise, out,
            <floats*>aligned(&scratch[threadid(), 0]), rows[row], width,
        )
