# An array of any dtype and layout. A kernel that takes one is compiled once, where a fused
# memoryview would copy its whole wrapper for each dtype.

from cpython.buffer cimport PyBUF_STRIDED, PyBUF_STRIDED_RO, PyBuffer_Release, PyObject_GetBuffer

cdef enum:
    MAX_AXES = 64  # as in NumPy

cdef struct View:
    char* data
    char kind  # of the dtype: b, i, u or f
    Py_ssize_t itemsize
    Py_ssize_t ndim
    Py_ssize_t shape[MAX_AXES]
    Py_ssize_t strides[MAX_AXES]  # in bytes


cdef inline int fill_view(View* view, array, bint writeable) except -1:
    """The view holds no reference: it lasts as long as the caller's does."""
    cdef Py_buffer buffer
    cdef Py_ssize_t axis
    view.kind = ord(array.dtype.kind)
    PyObject_GetBuffer(array, &buffer, PyBUF_STRIDED if writeable else PyBUF_STRIDED_RO)
    view.data, view.itemsize, view.ndim = <char*>buffer.buf, buffer.itemsize, buffer.ndim
    for axis in range(view.ndim):
        view.shape[axis], view.strides[axis] = buffer.shape[axis], buffer.strides[axis]
    PyBuffer_Release(&buffer)
    return 0
