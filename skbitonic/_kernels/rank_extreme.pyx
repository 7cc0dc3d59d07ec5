"""The least or greatest value in a window: erosion and dilation."""

from cython cimport floating
from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.string cimport memcpy

from skbitonic._kernels.ordered cimport ordered_t, store_greater, store_lesser

cdef enum:
    CURVED_LANES = 1024  # running extremes, which stay in L1


cdef inline void combine(
    ordered_t* to, const ordered_t* a, const ordered_t* b, Py_ssize_t count, bint greatest
) noexcept nogil:
    if greatest:
        store_greater(to, a, b, count)
    else:
        store_lesser(to, a, b, count)


cdef void follow_recipe(
    const ordered_t* source,
    ordered_t* result,
    Py_ssize_t count,
    const Py_ssize_t[:, ::1] recipe,
    Py_ssize_t span,
    bint greatest,
    ordered_t* scratch,
) noexcept nogil:
    cdef const ordered_t* table = source
    cdef const ordered_t* piece
    cdef Py_ssize_t step, distance, length = count + span
    cdef bint started = False
    for step in range(recipe.shape[0]):
        distance = recipe[step, 1]
        piece = table + distance
        if recipe[step, 0]:
            length -= distance
            combine(scratch, table, piece, length, greatest)
            table = scratch
        elif started:
            combine(result, result, piece, count, greatest)
        else:
            memcpy(result, piece, count * sizeof(ordered_t))
            started = True


def flat(
    const ordered_t[::1] source,
    ordered_t[::1] result,
    const Py_ssize_t[:, ::1] recipe,
    bint greatest,
    ordered_t[:, ::1] scratch,
):
    """Follow `recipe` on a table that starts as `source`. Each row of `scratch` is one thread's.

    A step (1, d) combines each entry of the table with the one d further on, so that it stands for
    a longer run of pixels. A step (0, d) combines the entry d further on into the result.
    """
    cdef Py_ssize_t span = source.shape[0] - result.shape[0]
    cdef Py_ssize_t chunk = scratch.shape[1] - span, index, start
    cdef int workers = scratch.shape[0]
    for index in prange(
        (result.shape[0] + chunk - 1) // chunk, nogil=True, num_threads=workers, schedule="dynamic"
    ):
        start = index * chunk
        follow_recipe(
            &source[start],
            &result[start],
            min(chunk, result.shape[0] - start),
            recipe,
            span,
            greatest,
            &scratch[threadid(), 0],
        )


cdef void curved_lanes(
    const floating* source,
    floating* result,
    Py_ssize_t count,
    const Py_ssize_t[::1] offsets,
    const floating[::1] heights,
    bint greatest,
) noexcept nogil:
    cdef const floating* neighbours
    cdef floating value, height
    cdef Py_ssize_t i, lane
    for lane in range(count):
        result[lane] = -INFINITY if greatest else INFINITY
    for i in range(offsets.shape[0]):
        neighbours, height = source + offsets[i], heights[i]
        if greatest:
            for lane in range(count):
                value = neighbours[lane] + height
                result[lane] = result[lane] if result[lane] > value else value
        else:
            for lane in range(count):
                value = neighbours[lane] - height
                result[lane] = result[lane] if result[lane] < value else value


def curved(
    const floating[::1] source,
    floating[::1] result,
    const Py_ssize_t[::1] offsets,
    const floating[::1] heights,
    bint greatest,
    int workers,
):
    """The greatest of neighbour + height, or the least of neighbour - height."""
    cdef Py_ssize_t start, count, length = result.shape[0]
    for start in prange(0, length, CURVED_LANES, nogil=True, num_threads=workers):
        count = min(CURVED_LANES, length - start)
        curved_lanes(&source[start], &result[start], count, offsets, heights, greatest)
