# Selecting one rank, counted from 0, in each lane of a list of vectors.
#
#   by_insertion   for low ranks: about 1.5 operations a value for each rank kept
#   by_bisection   for codes: 2 operations a value for each bit of their range
#   by_bytes       the same at half the cost, for 16-bit codes within 255 of a known one
#   by_members     for any type and length: rounds follow the number of values, not their bits
#
# Codes stay 256 or more away from both ends of their type. The highest stands for no value.

from libc.stdint cimport int32_t

from skbitonic._simd.lanes cimport *

cdef extern from "_simd/selection.h" nogil:
    enum:
        SUMS
        GROUP

    ctypedef struct Pool:
        ints* values
        Py_ssize_t length
        ints count
        ints least
        int span

    # (pool, centre, offsets, length, floors): the codes at `offsets` from `centre`, each raised to
    # its floor. `floors` points to vectors of the codes' type, and is NULL if there are none.
    void fill_pool(...)
    shorts by_bytes(Pool* pool, shorts ranks, shorts low)  # the code less `low`, within 0 to 255
    void add_to_counts(...)  # (counts, tally)
    ints positive_like(...)  # (like, counts)

cdef enum:
    MAX_KEPT = 15  # each takes a register
    TALLY = 255  # the most that the narrowest lane can count


cdef inline void insert(Py_ssize_t kept, code_lanes_t* ordered, code_lanes_t value) noexcept nogil:
    cdef Py_ssize_t i
    cdef code_lanes_t least
    if VECTOR_BYTES == 64:  # a longer chain, but `the_other` is cheap
        for i in range(kept):
            least = minimum(ordered[i], value)
            value = the_other(value, ordered[i], least)
            ordered[i] = least
        return
    for i in range(kept - 1, 0, -1):
        ordered[i] = minimum(ordered[i], maximum(ordered[i - 1], value))
    ordered[0] = minimum(ordered[0], value)


cdef inline void start_insertion(
    Py_ssize_t kept, code_lanes_t* smallest, code_lanes_t* larger
) noexcept nogil:
    """Values go in by pairs. At most half of the `kept` smallest can be the `larger` of a pair."""
    cdef Py_ssize_t i
    for i in range(kept):
        smallest[i] = highest_like(smallest[0])
        larger[i] = smallest[i]


cdef inline void insert_pair(
    Py_ssize_t kept, code_lanes_t* smallest, code_lanes_t* larger, code_lanes_t a, code_lanes_t b
) noexcept nogil:
    cdef code_lanes_t least = minimum(a, b)
    insert[code_lanes_t](kept // 2, larger, the_other(a, b, least))
    insert[code_lanes_t](kept, smallest, least)


cdef inline code_lanes_t finish_insertion(
    Py_ssize_t kept, code_lanes_t* smallest, code_lanes_t* larger, code_lanes_t ranks
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(kept // 2):  # each has 2 i + 1 values before it
        insert[code_lanes_t](kept - 2 * i - 1, smallest + 2 * i + 1, larger[i])
    cdef code_lanes_t found = smallest[0]
    for i in range(1, kept):
        found = choose(equal(ranks, splat_like(ranks, i)), smallest[i], found)
    return found


cdef inline code_lanes_t by_insertion(
    Py_ssize_t kept, code_lanes_t* values, Py_ssize_t length, code_lanes_t ranks
) noexcept nogil:
    cdef Py_ssize_t k
    cdef code_lanes_t smallest[MAX_KEPT]
    cdef code_lanes_t larger[MAX_KEPT]
    start_insertion(kept, &smallest[0], &larger[0])
    for k in range(0, length, 2):
        insert_pair(kept, &smallest[0], &larger[0], values[k], values[k + 1])
    return finish_insertion(kept, &smallest[0], &larger[0], ranks)


cdef inline code_lanes_t by_bisection(
    code_lanes_t* values, Py_ssize_t length, code_lanes_t ranks, code_lanes_t low, code_lanes_t high
) noexcept nogil:
    """The result is moved to within `low` and `high`. `length` is a multiple of SUMS."""
    cdef Py_ssize_t k, i
    cdef code_lanes_t trial, one = splat_like(low, 1)
    cdef code_lanes_t below[SUMS]
    cdef ints enough
    while any_lane(less(low, high)):
        trial = wrapping_sum(midway(low, high), one)
        for i in range(SUMS):
            below[i] = splat_like(low, 0)
        for k from 0 <= k < length by SUMS:
            for i in range(SUMS):
                below[i] = count_where(below[i], less(values[k + i], trial))
        for i in range(1, SUMS):
            below[0] += below[i]
        enough = less(ranks, below[0]) | ~less(low, high)
        high = choose(enough, wrapping_difference(trial, one), high)
        low = choose(enough, low, trial)
    return low


cdef inline code_lanes_t select_rank(
    Pool* pool, code_lanes_t ranks, code_lanes_t low, code_lanes_t high
) noexcept nogil:
    """By the quickest method. A result beyond `low` or `high` may be moved up to them."""
    cdef Py_ssize_t k
    cdef code_lanes_t* values = <code_lanes_t*>pool.values
    cdef code_lanes_t found, top, one = splat_like(low, 1)
    cdef ints unsure
    if not any_lane(less(one, ranks)):  # as in most thin ellipses
        return by_insertion(2, values, pool.length, ranks)
    if not any_lane(less(splat_like(low, 3), ranks)):  # 6 operations a value; by bytes it takes 10
        return by_insertion(4, values, pool.length, ranks)
    low = minimum(maximum(low, <code_lanes_t>pool.least), highest_like(low) - splat_like(low, 256))
    if code_lanes_t is shorts:
        # A low rank of noisy codes is seldom far above the least of them.
        found = by_bytes(pool, ranks, low)
        low = wrapping_sum(low, found)
        unsure = equal(found, splat_like(low, 255)) & less(low, high)
        if not any_lane(unsure):
            return low
        high = choose(unsure, high, low)
    top = wrapping_sum(low, one)
    for k in range(pool.length):  # adding one wraps the highest code round to the bottom
        top = maximum(top, wrapping_sum(values[k], one))
    high = minimum(high, wrapping_difference(top, one))
    return by_bisection(values, pool.length, ranks, low, high)


cdef inline pixel_lanes_t by_members(
    pixel_lanes_t* values, Py_ssize_t length, const int32_t* ranks, Py_ssize_t lanes,
    pixel_lanes_t low, pixel_lanes_t high,
) noexcept nogil:
    """Bisection whose ends always move on to a value that is there (Torben Mogensen's method).

    A lane whose `low` is above its `high` has no values, and counts as settled.
    """
    cdef pixel_lanes_t below, above, pivot, tally
    cdef int32_t surplus[VECTOR_BYTES]
    cdef ints within
    cdef Py_ssize_t start, i
    while any_lane(~at_most(high, low)):
        # From `low` up to, but not including, a greater `high`.
        pivot = halved(low) + halved(high)
        pivot = maximum(choose(at_most(high, pivot), low, pivot), low)
        below, above = low, high
        for i in range(lanes):
            surplus[i] = -ranks[i]
        for start from 0 <= start < length by TALLY:
            tally = splat_like(low, 0)
            for i in range(start, min(length, start + TALLY)):
                within = at_most(values[i], pivot)
                tally = count_where(tally, within)
                below = maximum(below, choose(within, values[i], lowest_like(low)))
                above = minimum(above, choose(within, highest_like(low), values[i]))
            add_to_counts(surplus, tally)
        within = positive_like(low, surplus)
        low = choose(within, low, above)
        high = choose(within, below, high)
    return low
