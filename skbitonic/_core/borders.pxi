# Filling the part of a block that lies beyond the edges of its array.

cdef enum:
    AHEAD = 8

# Along one axis of the block, places `start` to `stop` hold the array's pixels from `origin` on.
cdef struct Span:
    Py_ssize_t start
    Py_ssize_t stop
    Py_ssize_t origin

cdef struct Borders:
    View array
    View block
    const Span* spans
    const char* fill
    Py_ssize_t last  # axis that has a border


cdef inline void fill_run(
    Py_ssize_t size, const char* source, Py_ssize_t stride, const Py_ssize_t* origins,
    Py_ssize_t count, const char* fill, char* target,
) noexcept nogil:
    """One border of a line. If it starts with a pixel three times, it repeats that throughout."""
    cdef Py_ssize_t i
    cdef char value[16]
    cdef const char* pixel
    if count < 3 or size > 16 or not origins[0] == origins[1] == origins[2]:
        for i in range(count):
            pixel = fill if origins[i] < 0 else source + origins[i] * stride
            memcpy(target + i * size, pixel, size)
        return
    memcpy(value, fill if origins[0] < 0 else source + origins[0] * stride, size)
    for i in range(count):
        memcpy(target + i * size, value, size)


cdef inline void fill_line(
    Py_ssize_t size, const Borders* borders, const char* source, char* target,
    const Py_ssize_t* origins, bint whole,
) noexcept nogil:
    cdef Py_ssize_t i, axis = borders.block.ndim - 1, stride = borders.array.strides[axis]
    cdef Span span = borders.spans[axis]
    cdef Py_ssize_t after = borders.block.shape[axis] - span.stop, inside = span.stop - span.start
    fill_run(size, source, stride, origins, span.start, borders.fill, target)
    origins += span.start
    fill_run(size, source, stride, origins, after, borders.fill, target + span.stop * size)
    if not whole or not inside:
        return
    source, target = source + span.origin * stride, target + span.start * size
    if stride == size:
        memcpy(target, source, inside * size)
    else:
        for i in range(inside):
            memcpy(target + i * size, source + i * stride, size)


cdef void fill_slab(char* target, Py_ssize_t size, const char* fill, size_t item) noexcept nogil:
    cdef Py_ssize_t done = item
    memcpy(target, fill, item)
    while done < size:
        memcpy(target + done, target, min(done, size - done))
        done *= 2


cdef void fill_axis(
    const Borders* borders, Py_ssize_t axis, const char* source, char* target,
    const Py_ssize_t* origins, bint whole,
) noexcept nogil:
    """Fill the borders from this axis on. A `whole` part lies in a border of an earlier axis."""
    cdef Py_ssize_t i, k, size = borders.block.itemsize, step = size
    if axis == borders.block.ndim - 1:
        if size == 1:  # a constant size makes each copy one move
            fill_line(1, borders, source, target, origins, whole)
        elif size == 4:
            fill_line(4, borders, source, target, origins, whole)
        elif size == 2:
            fill_line(2, borders, source, target, origins, whole)
        elif size == 8:
            fill_line(8, borders, source, target, origins, whole)
        else:
            fill_line(size, borders, source, target, origins, whole)
        return
    cdef Span span = borders.spans[axis]
    cdef Py_ssize_t inside = span.stop - span.start, outside = borders.block.shape[axis] - inside
    cdef Py_ssize_t stride = borders.array.strides[axis]
    cdef const Py_ssize_t* later = origins + outside
    cdef char* slab
    for i in range(axis + 1, borders.block.ndim):
        step *= borders.block.shape[i]
    for i in range(inside if whole or axis < borders.last else 0):
        slab = target + (span.start + i) * step
        prefetch(slab + AHEAD * step - 64)  # the ends of a later line
        prefetch(slab + AHEAD * step)
        prefetch(slab + AHEAD * step + 64)
        fill_axis(borders, axis + 1, source + (span.origin + i) * stride, slab, later, whole)
    for k in range(outside):
        slab = target + (k if k < span.start else k + inside) * step
        if k != 0 and k != span.start and origins[k] == origins[k - 1]:
            memcpy(slab, slab - step, step)
        elif origins[k] < 0:
            fill_slab(slab, step, borders.fill, size)
        else:
            fill_axis(borders, axis + 1, source + origins[k] * stride, slab, later, True)


def fill_borders(
    array,  # IN: any dtype and layout; it may be a view of the inside of `block`
    const Py_ssize_t[:, ::1] spans,  # IN (axis, 3): the fields of `Span`
    const Py_ssize_t[::1] origins,  # IN: the index for each other place of each axis; -1 for `fill`
    const char* fill,  # IN: the bytes of one value
    block,  # OUT: C-contiguous, of the same dtype
):
    """Leaves the inside of `block` alone. O(1) a value of the borders, of which there are some."""
    cdef Borders borders
    cdef Py_ssize_t axis
    fill_view(&borders.array, array, False)
    fill_view(&borders.block, block, True)
    borders.spans, borders.fill, borders.last = <const Span*>&spans[0, 0], fill, 0
    for axis in range(spans.shape[0]):
        if spans[axis, 1] - spans[axis, 0] < borders.block.shape[axis]:
            borders.last = axis
    with nogil:
        fill_axis(&borders, 0, borders.array.data, borders.block.data, &origins[0], False)
