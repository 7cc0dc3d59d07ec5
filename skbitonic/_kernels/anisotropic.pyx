"""The anisotropic Gaussian, Treece (2021) eqs. (8) to (10)."""

import numpy as np

from cython.parallel cimport prange, threadid

from .lanes cimport LANES, at_most, floats, ints, keep, load, magnitude, splat, store
from .planes cimport aligned, out_planes_t, planes_t, positions_t, taps_t

# Two vectors are summed side by side, to hide the latency of the additions.
cdef enum:
    PAIR = 2


cdef inline void window_weights(
    Py_ssize_t ndim, planes_t normals, positions_t offsets, const float[:, ::1] steps,
    taps_t gaussian, Py_ssize_t at, floats* weights,
) noexcept nogil:
    """Omega for each neighbour of the pixels at `at`. A normal already holds (gamma / alpha)^2."""
    cdef Py_ssize_t k, normal, axis
    cdef floats centre[6]
    cdef floats here, there, across_here, across_there, step
    for k in range((ndim - 1) * ndim):
        centre[k] = load(&normals[k, at])
    for k in range(offsets.shape[0]):
        here = there = splat(1)
        for normal in range(ndim - 1):
            step = splat(steps[k, 0])
            across_here = step * centre[normal * ndim]
            across_there = step * load(&normals[normal * ndim, at + offsets[k]])
            for axis in range(1, ndim):
                step = splat(steps[k, axis])
                across_here += step * centre[normal * ndim + axis]
                across_there += step * load(&normals[normal * ndim + axis, at + offsets[k]])
            here += magnitude(across_here)
            there += magnitude(across_there)
        weights[PAIR * k] = splat(gaussian[k]) / (here * there)


cdef void smooth_row(
    planes_t values, planes_t normals, positions_t offsets, const float[:, ::1] steps,
    taps_t gaussian, float limit, planes_t noise, out_planes_t out, floats* weights,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, plane, k, i
    cdef floats bound[PAIR]
    cdef floats centre[PAIR]
    cdef floats total[PAIR]
    cdef floats weight[PAIR]
    cdef floats difference
    cdef ints near
    for at from start <= at < start + width by PAIR * LANES:
        for i in range(PAIR):
            if steps.shape[1] == 2:
                window_weights(2, normals, offsets, steps, gaussian, at + i * LANES, weights + i)
            else:
                window_weights(3, normals, offsets, steps, gaussian, at + i * LANES, weights + i)
            bound[i] = splat(limit)
            if noise is not None:
                bound[i] *= load(&noise[0, at + i * LANES])

        for plane in range(values.shape[0]):
            for i in range(PAIR):
                centre[i] = load(&values[plane, at + i * LANES])
                total[i] = weight[i] = splat(0)
            for k in range(offsets.shape[0]):
                for i in range(PAIR):
                    difference = load(&values[plane, at + offsets[k] + i * LANES]) - centre[i]
                    near = at_most(magnitude(difference), bound[i])
                    total[i] += weights[PAIR * k + i] * keep(near, difference)
                    weight[i] += keep(near, weights[PAIR * k + i])
            for i in range(PAIR):
                store(&out[plane, at + i * LANES], centre[i] + total[i] / weight[i])


def smooth(
    planes_t values, planes_t normals, positions_t offsets, const float[:, ::1] steps,
    taps_t gaussian, float limit, planes_t noise, out_planes_t out,
    positions_t rows, Py_ssize_t width, int workers,
):
    """Smooth each plane, leaving out NaN and values over `limit` (times `noise`) from the centre's.

    The weights are worked out once for all planes.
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
