# Argument types of the window kernels, named by role. _core/grid.py describes the layout.
# Every such kernel ends with a batch of `Grid.batches`: (rows, width, workers). It may spill into
# the right margin. Shapes in the kernels' comments leave out the last axis of planes.

from libc.stdint cimport int16_t

ctypedef const float[:, ::1] planes_t
ctypedef float[:, ::1] out_planes_t
ctypedef const int16_t[:, ::1] code_planes_t
ctypedef int16_t[:, ::1] out_code_planes_t
ctypedef const Py_ssize_t[::1] positions_t  # of rows in a plane, or of neighbours from a pixel
ctypedef const float[::1] taps_t


cdef inline void* aligned(void* scratch) noexcept nogil:
    """The first cache line boundary in `scratch`, which must have 64 bytes to spare."""
    return <char*>scratch + (-<size_t>scratch & 63)
