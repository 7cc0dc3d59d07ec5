"""The margins of planes."""

from libc.stdint cimport int16_t, uint8_t
from libc.string cimport memcpy

ctypedef fused value_t:
    float
    int16_t
    uint8_t

cdef enum Border:
    CONSTANT
    REPEAT
    MIRROR


cdef inline Py_ssize_t mirrored(Py_ssize_t i, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    while not start <= i < stop:
        i = 2 * (start if i < start else stop) - 1 - i
    return i


cdef void extend_axis(
    value_t* first, const Py_ssize_t[:, ::1] geometry, Py_ssize_t axis, Border border,
    value_t outside,
) noexcept nogil:
    cdef Py_ssize_t start = geometry[1, axis], stop = start + geometry[0, axis]
    cdef Py_ssize_t length = geometry[2, axis], stride = 1, i, j
    cdef value_t before, after
    for i in range(axis + 1, geometry.shape[1]):
        stride *= geometry[2, i]

    if axis == geometry.shape[1] - 1:
        if border == MIRROR:
            for i in range(start):
                first[i] = first[mirrored(i, start, stop)]
            for i in range(stop, length):
                first[i] = first[mirrored(i, start, stop)]
            return
        before = first[start] if border == REPEAT else outside
        after = first[stop - 1] if border == REPEAT else outside
        for i in range(start):
            first[i] = before
        for i in range(stop, length):
            first[i] = after
        return

    for i in range(start, stop):
        extend_axis(first + i * stride, geometry, axis + 1, border, outside)
    for i in range(length):
        if start <= i < stop:
            continue
        if border != CONSTANT:
            j = mirrored(i, start, stop) if border == MIRROR else min(max(i, start), stop - 1)
            memcpy(first + i * stride, first + j * stride, stride * sizeof(value_t))
        else:
            for j in range(stride):
                first[i * stride + j] = outside


def extend(value_t[:, ::1] planes, const Py_ssize_t[:, ::1] geometry, int border, double outside):
    """Fill the margins. The rows of `geometry` are the shape, the margin and the padded shape.

    `border` is 0 for the value `outside`, 1 to repeat the edge and 2 to mirror it.
    """
    cdef Py_ssize_t plane
    with nogil:
        for plane in range(planes.shape[0]):
            extend_axis(&planes[plane, 0], geometry, 0, <Border>border, <value_t>outside)
