# The pixel types of the rank kernels, and their lane-by-lane extremes.
#
# Every rank kernel reads a flat block that includes its margins, and writes the result for the
# window whose first corner is at source[i] to result[i].

from libc.stdint cimport (
    int8_t,
    int16_t,
    int32_t,
    int64_t,
    uint8_t,
    uint16_t,
    uint32_t,
    uint64_t,
)

ctypedef fused ordered_t:
    uint8_t
    int8_t
    uint16_t
    int16_t
    uint32_t
    int32_t
    uint64_t
    int64_t
    float
    double

cdef extern from "ordered.h" nogil:
    void store_lesser(void* to, const void* a, const void* b, Py_ssize_t count)
    void store_greater(void* to, const void* a, const void* b, Py_ssize_t count)
    void exchange(void* low, void* high, Py_ssize_t count)
