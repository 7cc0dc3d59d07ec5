# Working arrays whose memory is used again. malloc hands large blocks back to the system, and
# faulting their pages in afresh takes a fifth of a call, on one core.

import numpy as np

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_FillInfo, PyBuffer_Release, PyObject_GetBuffer

# The most that is kept while no array uses it
cdef enum:
    IDLE_BYTES = 128 << 20
    IDLE_BLOCKS = 256

cdef list idle = []  # the most recently used last
cdef Py_ssize_t idle_bytes = 0
cdef object guard = object()  # of those two, where there is no GIL


cdef class Block:
    cdef object memory
    cdef char* start
    cdef Py_ssize_t size

    def __cinit__(self, Py_ssize_t size):
        cdef Py_buffer buffer
        self.memory = np.empty(size, np.uint8)
        PyObject_GetBuffer(self.memory, &buffer, PyBUF_SIMPLE)
        self.start, self.size = <char*>buffer.buf, size
        PyBuffer_Release(&buffer)


@cython.no_gc
cdef class Lease:
    """Lends a block for as long as an array refers to it."""

    cdef Block block

    def __cinit__(self, Py_ssize_t size):
        """The latest idle one that is not much too large, since it may still be in a cache.

        A new one replaces one that is a little too small, so that their number does not creep up.
        """
        global idle_bytes
        cdef Py_ssize_t i, found = -1
        with cython.critical_section(guard):
            for i in range(len(idle) - 1, -1, -1):
                if size // 2 < (<Block>idle[i]).size <= 2 * size:
                    found = i
                    if size <= (<Block>idle[i]).size:
                        break
            if found >= 0:
                self.block = idle.pop(found)
                idle_bytes -= self.block.size
        if found < 0 or self.block.size < size:
            self.block = None
            self.block = Block(size)

    def __getbuffer__(self, Py_buffer* buffer, int flags):
        PyBuffer_FillInfo(buffer, self, self.block.start, self.block.size, False, flags)

    def __dealloc__(self):
        global idle_bytes
        with cython.critical_section(guard):
            if self.block is not None and self.block.size <= IDLE_BYTES // 4:
                idle.append(self.block)
                idle_bytes += self.block.size
            while idle_bytes > IDLE_BYTES or len(idle) > IDLE_BLOCKS:
                idle_bytes -= (<Block>idle.pop(0)).size


cdef object ndarray = np.ndarray


def empty(tuple shape, dtype, Py_ssize_t first=0):
    """`numpy.empty`, for a `dtype` object. The item `first` starts a cache line."""
    cdef Py_ssize_t length, itemsize = dtype.itemsize, size = itemsize
    for length in shape:
        size *= length
    cdef Lease lease = Lease(size + 64)
    return ndarray(shape, dtype, lease, -(<size_t>lease.block.start + first * itemsize) & 63)
