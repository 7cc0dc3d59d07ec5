# The least or greatest value in a window: erosion and dilation.

cdef enum:
    CURVED_LANES = 1024  # running extremes, which stay in L1


cdef void follow_recipe(
    combine_t combine, char* table, char* result, Py_ssize_t size, Py_ssize_t span,
    const Py_ssize_t[:, ::1] recipe, bint greatest, char* scratch,
) noexcept nogil:
    cdef char* piece
    cdef Py_ssize_t step, length = size + span
    cdef bint started = False
    for step in range(recipe.shape[0]):
        piece = table + recipe[step, 1]
        if recipe[step, 0]:
            length -= recipe[step, 1]
            combine(scratch, table, piece, length, greatest)
            table = scratch
        elif started:
            combine(result, result, piece, size, greatest)
        else:
            memcpy(result, piece, size)
            started = True


def flat_extreme(
    source,  # IN (place), of any dtype
    const Py_ssize_t[:, ::1] recipe,  # IN (step, 2)
    bint greatest,
    uint8_t[:, ::1] scratch,  # (thread, the bytes of a piece of `source`)
    result,  # OUT (place less the window's span)
):
    """Follow `recipe` on a table that starts as `source`. O(steps) a pixel.

    A step (1, d) combines each entry of the table with the one d bytes further on, so that it
    stands for a longer run of pixels. A step (0, d) combines that entry into the result.
    """
    cdef View pixels, out
    fill_view(&pixels, source, False)
    fill_view(&out, result, True)
    cdef Ordering ordering = ordering_of(&pixels)
    cdef Py_ssize_t size = result.nbytes, span = source.nbytes - size
    cdef Py_ssize_t index, start, piece = scratch.shape[1] - span, pieces = (size - 1) // piece + 1
    cdef int workers = scratch.shape[0]
    for index in prange(pieces, nogil=True, num_threads=workers, schedule="guided"):
        start = index * piece
        follow_recipe(
            ordering.combine, pixels.data + start, out.data + start, min(piece, size - start),
            span, recipe, greatest, <char*>&scratch[threadid(), 0],
        )


cdef void curved_lanes(
    const floating* source, floating* result, Py_ssize_t count, const Py_ssize_t[::1] offsets,
    const floating[::1] heights, bint greatest,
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


def curved_extreme(
    const floating[::1] source,  # IN (place)
    const Py_ssize_t[::1] offsets,  # IN (neighbour)
    const floating[::1] heights,  # IN (neighbour)
    bint greatest,
    floating[::1] result,  # OUT (place less the window's span)
    int workers,
):
    """The greatest neighbour + height, or the least neighbour - height. O(neighbours) a pixel."""
    cdef Py_ssize_t piece, start, count, length = result.shape[0]
    cdef Py_ssize_t pieces = (length + CURVED_LANES - 1) // CURVED_LANES
    for piece in prange(pieces, nogil=True, num_threads=workers, schedule="guided"):
        start = piece * CURVED_LANES
        count = min(CURVED_LANES, length - start)
        curved_lanes(&source[start], &result[start], count, offsets, heights, greatest)
