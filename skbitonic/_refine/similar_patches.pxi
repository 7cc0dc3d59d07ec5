# Finding the patches of a group: the nearest among the candidates around a pixel.

cdef enum:
    RUNS = 6  # vectors of candidates compared at once, to hide the latency of their sums

cdef struct Group:
    Py_ssize_t size  # patches
    Py_ssize_t length  # values in a patch
    Py_ssize_t side  # of which so many at a time are adjacent
    Py_ssize_t step  # between rows: whole vectors, with room for a line's excess
    const Py_ssize_t* patch  # offsets of those values
    Py_ssize_t* members  # positions of the patches
    float* distances
    float* mean_change  # (step)
    float* rows  # (2 * size, step): the guide's patches, and then the noisy image's
    float* columns  # (step, 2 * size): the same, transposed
    float* system  # (size, 2 * size)

cdef struct Search:
    const Py_ssize_t* runs
    Py_ssize_t count
    const float* penalties
    Py_ssize_t stride
    Py_ssize_t sampling  # patches are compared at one in so many of their values

VECTOR_LANES = LANES
RUNS_AT_ONCE = RUNS


cdef apart measure_distances(
    const Group* group, const float* centre, const Search* search
) noexcept nogil:
    cdef Py_ssize_t first, i, j
    cdef Py_ssize_t runs[RUNS]
    cdef floats total[RUNS]
    cdef floats own, difference
    cdef const float* values
    for first from 0 <= first < search.count by RUNS:
        for i in range(RUNS):
            runs[i] = search.runs[first + i]
            total[i] = load(search.penalties + (first + i) * LANES)
        for j from 0 <= j < group.length by search.sampling:
            values = centre + group.patch[j]
            own = splat(values[0])
            for i in range(RUNS):
                difference = own - load(values + runs[i])
                total[i] += difference * difference
        for i in range(RUNS):
            store(group.distances + (first + i) * LANES, total[i])


cdef inline Py_ssize_t count_below(
    const float* distances, Py_ssize_t count, int32_t key
) noexcept nogil:
    cdef Py_ssize_t run, i
    cdef ints cut = splat_like(<ints>splat(0), key)
    cdef ints below[3]
    below[0] = below[1] = below[2] = <ints>splat(0)
    for run from 0 <= run < count * LANES by 3 * LANES:
        for i in range(3):
            below[i] = count_where(below[i], less(<ints>load(distances + run + i * LANES), cut))
    return lane_sum(below[0] + below[1] + below[2])


cdef int32_t find_cut(const Group* group, Py_ssize_t count, int32_t guess) noexcept nogil:
    """A distance with a group's worth below it, or with too few below and the rest equal to it.

    Distances are compared by their bits, which order as they do. The search widens from the `guess`
    and then bisects; the members are the same whatever that is.
    """
    cdef int64_t low = 0, high = INT32_MAX, step = 1 << 22, trial = guess
    cdef Py_ssize_t below
    while high - low > 1:
        below = count_below(group.distances, count, <int32_t>trial)
        if below == group.size:
            return <int32_t>trial
        low = trial if below < group.size else low
        high = high if below < group.size else trial
        trial = (low + high) >> 1
        trial = min(trial, low + step) if high == INT32_MAX else trial
        trial = max(trial, high - step) if low == 0 else trial
        step = min(2 * step, <int64_t>INT32_MAX)
    return <int32_t>low


cdef void choose_members(
    Group* group, Py_ssize_t at, const Py_ssize_t* runs, Py_ssize_t count, int32_t key
) noexcept nogil:
    """The candidates below the cut `key`, and then those at it. Long words spare branches."""
    cdef Py_ssize_t first, i, equals, found = 0, size = group.size
    cdef Py_ssize_t word = RUNS if RUNS * LANES <= 64 else RUNS // 2  # runs that fit in `chosen`
    cdef ints keys, cut = splat_like(<ints>splat(0), key)
    cdef unsigned long long chosen, bits
    for equals in range(2):
        for first from 0 <= first < (count if found < size else 0) by word:
            chosen = 0
            for i in range(word):
                keys = <ints>load(group.distances + (first + i) * LANES)
                bits = lane_bits(equal(keys, cut) if equals else less(keys, cut))
                chosen |= bits << (i * LANES)
            while chosen and found < size:
                i = lowest_bit(chosen)
                group.members[found] = at + runs[first + i // LANES] + i % LANES
                found += 1
                chosen &= chosen - 1
