# One explicit step of the coupled diffusion of a 2-D tensor: Wu et al. (2014), eqs. (3), (4).

cdef enum:
    COMPONENTS = 3  # the upper triangle
    NEIGHBOURS = 4


cdef void diffusivity_row(
    planes_t tensor, positions_t offsets, float sharpness, out_planes_t out,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, plane, k
    cdef floats centre, slope, total
    cdef floats squares[COMPONENTS]
    for at from start <= at < start + width by LANES:
        for plane in range(COMPONENTS):
            centre = load(&tensor[plane, at])
            squares[plane] = splat(0.5)
            for k in range(NEIGHBOURS):
                slope = splat(sharpness) * (load(&tensor[plane, at + offsets[k]]) - centre)
                squares[plane] += slope * slope
        # The off-diagonal counts twice, and each axis is the mean of its two one-sided slopes.
        # Central differences would not see a ridge one pixel wide. The halves above add up to 1.
        total = splat(0.5) * (squares[0] + squares[2]) + squares[1]
        store(&out[0, at], splat(1) / root(total))


def diffusivity(
    planes_t tensor,  # IN (3)
    positions_t offsets,  # IN (4)
    float sharpness,  # 1 / epsilon
    out_planes_t out,  # OUT (1)
    positions_t rows, Py_ssize_t width, int workers,
):
    """epsilon * g, from 1 where the tensor is flat to 0. O(1) a pixel."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        diffusivity_row(tensor, offsets, sharpness, out, rows[row], width)


cdef void step_row(
    planes_t tensor, planes_t ease, positions_t offsets, float time, out_planes_t out,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, plane, k
    cdef floats centre, inflow
    cdef floats links[NEIGHBOURS]
    for at from start <= at < start + width by LANES:
        for k in range(NEIGHBOURS):
            links[k] = load(&ease[0, at]) + load(&ease[0, at + offsets[k]])
        for plane in range(COMPONENTS):
            centre = load(&tensor[plane, at])
            inflow = splat(0)
            for k in range(NEIGHBOURS):
                inflow += links[k] * (load(&tensor[plane, at + offsets[k]]) - centre)
            store(&out[plane, at], centre + splat(time / 2) * inflow)


def diffusion_step(
    planes_t tensor,  # IN (3)
    planes_t ease,  # IN (1)
    positions_t offsets,  # IN (4)
    float time,
    out_planes_t out,  # OUT (3)
    positions_t rows, Py_ssize_t width, int workers,
):
    """Let the tensor flow to its neighbours, at the mean `ease` of each pair. O(1) a pixel."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        step_row(tensor, ease, offsets, time, out, rows[row], width)
