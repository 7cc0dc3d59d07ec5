# The vectors of codes.h, and the selection of one rank in each of their lanes. The advice at the
# top of lanes.pxd applies.

from libc.stdint cimport int16_t, int32_t

from .lanes cimport any_lane

cdef extern from "codes.h" nogil:
    enum:
        VECTOR_BYTES
        SUMS
        GROUP

    ctypedef int codes
    ctypedef struct Pool:
        codes* values
        Py_ssize_t length
        codes count
        codes least
        int span

    codes load_codes(const void* source)
    void store_codes(void* target, codes value)
    codes every(int size, int32_t value)
    codes nothing(int size)
    codes pick(codes test, codes yes, codes no)
    codes plus(int size, codes a, codes b)
    codes minus(int size, codes a, codes b)
    codes under(int size, codes a, codes b)
    codes same(int size, codes a, codes b)
    codes lesser(int size, codes a, codes b)
    codes greater(int size, codes a, codes b)
    codes midway(int size, codes a, codes b)
    void gather(
        int size, Pool* pool, const void* centre, const Py_ssize_t* offsets, Py_ssize_t length,
        const codes* floors,
    )
    codes by_bytes(Pool* pool, codes ranks, codes low)

# Codes stay 256 or more away from both ends of their type.
ctypedef fused code_t:
    int16_t
    int32_t

cdef enum:
    FEW = 4  # keeping this many in order takes 7 operations a value; bisecting bytes takes 10


cdef inline codes count_under(
    int size, const codes* values, Py_ssize_t length, codes trial
) noexcept nogil:
    cdef Py_ssize_t k, i
    cdef codes sums[SUMS]
    for i in range(SUMS):
        sums[i] = every(4, 0)
    for k from 0 <= k < length by SUMS:
        for i in range(SUMS):
            sums[i] = minus(size, sums[i], under(size, values[k + i], trial))
    for i in range(1, SUMS):
        sums[0] = plus(size, sums[0], sums[i])
    return sums[0]


cdef inline codes by_insertion(int size, int kept, const Pool* pool, codes ranks) noexcept nogil:
    cdef Py_ssize_t k, i
    cdef codes smallest[FEW]
    cdef codes value
    for i in range(kept):
        smallest[i] = nothing(size)
    for k in range(pool.length):
        value = pool.values[k]
        for i in range(kept - 1, 0, -1):
            smallest[i] = lesser(size, smallest[i], greater(size, smallest[i - 1], value))
        smallest[0] = lesser(size, smallest[0], value)
    value = smallest[0]
    for i in range(1, kept):
        value = pick(same(size, ranks, every(size, i)), smallest[i], value)
    return value


cdef inline codes by_bisection(
    int size, const Pool* pool, codes ranks, codes low, codes high
) noexcept nogil:
    cdef Py_ssize_t k
    cdef codes trial, enough, one = every(size, 1), top = plus(size, low, one)
    for k in range(pool.length):  # adding one wraps `nothing` round to the bottom
        top = greater(size, top, plus(size, pool.values[k], one))
    high = lesser(size, high, minus(size, top, one))
    while any_lane(under(size, low, high)):
        trial = plus(size, midway(size, low, high), one)
        enough = under(size, ranks, count_under(size, pool.values, pool.length, trial))
        enough |= ~under(size, low, high)
        high = pick(enough, minus(size, trial, one), high)
        low = pick(enough, low, trial)
    return low


cdef inline codes select_rank(
    int size, Pool* pool, codes ranks, codes low, codes high
) noexcept nogil:
    """Each lane's code of that rank, from 0. One beyond `low` or `high` may be moved up to them."""
    cdef codes found, unsure
    if not any_lane(under(size, every(size, 1), ranks)):  # as in most thin ellipses
        return by_insertion(size, 2, pool, ranks)
    if not any_lane(under(size, every(size, FEW - 1), ranks)):
        return by_insertion(size, FEW, pool, ranks)
    low = lesser(size, greater(size, low, pool.least), minus(size, nothing(size), every(size, 256)))
    if size == 2:
        # A low rank of noisy codes is seldom far above the least of them.
        found = by_bytes(pool, ranks, low)
        low = plus(2, low, found)
        unsure = same(2, found, every(2, 255)) & under(2, low, high)
        if not any_lane(unsure):
            return low
        high = pick(unsure, high, low)
    return by_bisection(size, pool, ranks, low, high)


cdef inline codes first_from(int size, const Pool* pool, codes start, codes down) noexcept nogil:
    """The first code met on the way up from `start`, or `down`, wrapping round at the end."""
    cdef Py_ssize_t k, i
    cdef codes nearest[SUMS]
    cdef codes origin = (start ^ down) ^ ~nothing(size)  # so that `start` becomes the least code
    for i in range(SUMS):
        nearest[i] = nothing(size)
    for k from 0 <= k < pool.length by SUMS:
        for i in range(SUMS):
            nearest[i] = lesser(size, nearest[i], minus(size, pool.values[k + i] ^ down, origin))
    for i in range(1, SUMS):
        nearest[0] = lesser(size, nearest[0], nearest[i])
    return plus(size, nearest[0], origin) ^ down
