# The structure tensor of images and volumes, and what follows from its eigensystem.
#
# A tensor is stored as its upper triangle, row by row: 3 planes for two axes, 6 for three.

cdef extern from *:
    const float TINY "1e-30f"

# Cyclic Jacobi converges quadratically: four sweeps of a 3x3 matrix reach float32 precision.
cdef enum:
    SWEEPS_3D = 4


cdef inline void products_row(
    Py_ssize_t ndim, planes_t grey, positions_t offsets, const float[:, ::1] taps, out_planes_t out,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, i, j, k, plane
    cdef floats gradient[3]
    cdef floats rise
    for at from start <= at < start + width by LANES:
        for i in range(ndim):
            gradient[i] = splat(0)
        for k in range(offsets.shape[0]):
            rise = load(&grey[0, at + offsets[k]]) - load(&grey[0, at - offsets[k]])
            for i in range(ndim):
                gradient[i] += splat(taps[k, i]) * rise
        plane = 0
        for i in range(ndim):
            for j in range(i, ndim):
                store(&out[plane, at], gradient[i] * gradient[j])
                plane += 1


def gradient_products(
    planes_t grey,  # IN (1)
    positions_t offsets,  # IN (neighbour): one half of an odd derivative filter
    const float[:, ::1] taps,  # IN (neighbour, axis)
    out_planes_t out,  # OUT (component)
    positions_t rows, Py_ssize_t width, int workers,
):
    """The unsmoothed tensor. O(neighbours) a pixel."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        if taps.shape[1] == 2:
            products_row(2, grey, offsets, taps, out, rows[row], width)
        else:
            products_row(3, grey, offsets, taps, out, rows[row], width)


cdef inline void swap_where(ints test, floats* a, floats* b) noexcept nogil:
    cdef floats first = a[0]
    a[0] = choose(test, b[0], first)
    b[0] = choose(test, first, b[0])


cdef inline void order(Py_ssize_t ndim, Eigensystem* e, Py_ssize_t p, Py_ssize_t q) noexcept nogil:
    cdef Py_ssize_t k
    cdef ints rising = less(e.matrix[p][p], e.matrix[q][q])
    swap_where(rising, &e.matrix[p][p], &e.matrix[q][q])
    for k in range(ndim):
        swap_where(rising, &e.vectors[p][k], &e.vectors[q][k])


cdef inline void eigen_row(
    Py_ssize_t ndim, planes_t tensor, out_planes_t values, out_planes_t vectors,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, i, j, plane, _sweep
    cdef Eigensystem e
    cdef floats trace, shrink
    for at from start <= at < start + width by LANES:
        # Dividing by the trace keeps the squares below in range.
        trace = splat(TINY)
        plane = 0
        for i in range(ndim):
            trace += load(&tensor[plane, at])
            plane += ndim - i
        shrink = splat(1) / trace
        plane = 0
        for i in range(ndim):
            for j in range(i, ndim):
                e.matrix[i][j] = e.matrix[j][i] = load(&tensor[plane, at]) * shrink
                e.vectors[i][j] = e.vectors[j][i] = splat(i == j)
                plane += 1

        if ndim == 2:
            rotate(2, &e, 0, 1)
        else:
            for _sweep in range(SWEEPS_3D):
                rotate(3, &e, 0, 1)
                rotate(3, &e, 0, 2)
                rotate(3, &e, 1, 2)
            order(3, &e, 0, 2)
            order(3, &e, 1, 2)
        order(ndim, &e, 0, 1)

        for i in range(ndim):
            store(&values[i, at], maximum(e.matrix[i][i] * trace, splat(0)))
        for i in range(ndim - 1):
            for j in range(ndim):
                store(&vectors[i * ndim + j, at], e.vectors[i][j])


def eigensystem(
    planes_t tensor,  # IN (component)
    out_planes_t values,  # OUT (axis), largest first
    out_planes_t vectors,  # OUT ((axis - 1) * axis): of length 1, for all values but the last
    positions_t rows, Py_ssize_t width, int workers,
):
    """By Jacobi's method. `vectors` may be the first planes of `tensor`. O(1) a pixel."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        if values.shape[0] == 2:
            eigen_row(2, tensor, values, vectors, rows[row], width)
        else:
            eigen_row(3, tensor, values, vectors, rows[row], width)


cdef void weigh_row(
    planes_t values, planes_t floor, float alpha, out_planes_t vectors,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, i, plane, ndim = values.shape[0]
    cdef floats value, ratio
    for i in range(ndim - 1):
        for at from start <= at < start + width by LANES:
            value = load(&values[i, at])
            # gamma / alpha, with gamma of Treece (2018) eq. (22); zero where the image is flat
            ratio = maximum(value - load(&floor[0, at]), splat(0))
            ratio /= value * splat(alpha) + splat(TINY)
            for plane in range(i * ndim, (i + 1) * ndim):
                store(&vectors[plane, at], load(&vectors[plane, at]) * (ratio * ratio))


def weigh_by_anisotropy(
    planes_t values,  # IN (axis)
    planes_t floor,  # IN (1)
    float alpha,
    out_planes_t vectors,  # IN and OUT ((axis - 1) * axis)
    positions_t rows, Py_ssize_t width, int workers,
):
    """Scale each eigenvector by (gamma / alpha)^2, with gamma = 1 - floor / value. O(1) a pixel."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        weigh_row(values, floor, alpha, vectors, rows[row], width)
