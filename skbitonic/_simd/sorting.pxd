# Sorting networks. The compiler drops the comparisons whose results are not used.

from skbitonic._simd.lanes cimport *

ctypedef fused sortable_t:
    octets
    unsigned_shorts
    shorts
    floats
    doubles


cdef inline void exchange(sortable_t* values, Py_ssize_t low, Py_ssize_t high) noexcept nogil:
    cdef sortable_t first = values[low]
    values[low] = minimum(first, values[high])
    values[high] = maximum(first, values[high])


cdef inline void sort_lanes(Py_ssize_t count, sortable_t* values) noexcept nogil:
    """Sort 3 or 5 vectors, lane by lane."""
    if count == 3:
        exchange(values, 0, 1)
        exchange(values, 1, 2)
        exchange(values, 0, 1)
        return
    exchange(values, 0, 3)
    exchange(values, 1, 4)
    exchange(values, 0, 2)
    exchange(values, 1, 3)
    exchange(values, 0, 1)
    exchange(values, 2, 4)
    exchange(values, 1, 2)
    exchange(values, 3, 4)
    exchange(values, 2, 3)
