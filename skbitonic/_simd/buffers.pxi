# Working arrays whose memory is used again. malloc hands large blocks back to the system, and
# faulting their pages in afresh takes a fifth of a call, on one core.

import numpy as np

cimport cython
from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_FillInfo, PyBuffer_Release, PyObject_GetBuffer

cdef enum:
    MOST_IDLE = 128 << 20  # bytes that are kept while no array uses them

cdef list idle = []  # the most recently used last; the GIL guards it
cdef Py_ssize_t idle_bytes = 0


@cython.no_gc
cdef class Lease:
    """Lends a block of memory for as long as an array refers to it."""

    cdef object block
    cdef char* start
    cdef Py_ssize_t size

    def __getbuffer__(self, Py_buffer* buffer, int flags):
        PyBuffer_FillInfo(buffer, self, self.start, self.size, False, flags)

    def __dealloc__(self):
        global idle_bytes
        if self.block is not None and len(self.block) <= MOST_IDLE // 4:
            idle.append(self.block)
            idle_bytes += len(self.block)
        while idle_bytes > MOST_IDLE:
            idle_bytes -= len(idle.pop(0))


cdef object take_block(Py_ssize_t size):
    """The latest idle block that is not much too large, since it may still be in a cache."""
    global idle_bytes
    cdef Py_ssize_t i
    for i in range(len(idle) - 1, -1, -1):
        if size <= len(idle[i]) <= size + size // 2:
            idle_bytes -= len(idle[i])
            return idle.pop(i)
    return np.empty(size, np.uint8)


def empty(tuple shape, dtype, Py_ssize_t first=0):
    """`numpy.empty`, for a `dtype` object. The item `first` starts a cache line."""
    cdef Py_ssize_t length, itemsize = dtype.itemsize
    cdef Py_buffer buffer
    cdef Lease lease = Lease.__new__(Lease)
    lease.size = itemsize
    for length in shape:
        lease.size *= length
    lease.block = take_block(max(lease.size + 64, 4096))
    PyObject_GetBuffer(lease.block, &buffer, PyBUF_SIMPLE)
    lease.start = <char*>buffer.buf + (-(<size_t>buffer.buf + first * itemsize) & 63)
    PyBuffer_Release(&buffer)
    return np.ndarray(shape, dtype, lease)
