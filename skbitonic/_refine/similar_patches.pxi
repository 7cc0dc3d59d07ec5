# Finding the patches of a group: the nearest among the candidates around a pixel.

cdef enum:
    RUN = 24  # adjacent candidates, compared side by side

cdef struct Group:
    Py_ssize_t size  # patches
    Py_ssize_t length  # values in a patch
    Py_ssize_t side  # of which so many at a time are adjacent
    Py_ssize_t padded  # `length`, rounded up to whole blocks
    const Py_ssize_t* patch  # offsets of those values
    Py_ssize_t* members  # positions of the patches
    float* distances
    float* drafts  # (size, padded + BLOCK)
    float* rows  # the same shape
    float* factor  # (padded, padded)
    float* columns  # (padded, size)

cdef struct Search:
    const Py_ssize_t* runs
    Py_ssize_t count
    const float* penalties
    Py_ssize_t stride
    const float* noise
    bint white

SEARCH_RUN = RUN


cdef inline void measure_runs(
    Py_ssize_t count, const Group* group, const float* centre, const Py_ssize_t* runs,
    const float* penalties, float* distances,
) noexcept nogil:
    cdef Py_ssize_t run, i, j
    cdef floats total[2][6]
    cdef floats own, difference
    cdef const float* values
    for run in range(count):
        for i in range(RUN // LANES):
            total[run][i] = load(penalties + run * RUN + i * LANES)
    for j in range(group.length):
        values = centre + group.patch[j]
        own = splat(values[0])
        for run in range(count):
            for i in range(RUN // LANES):
                difference = load(values + runs[run] + i * LANES) - own
                total[run][i] += difference * difference
    for run in range(count):
        for i in range(RUN // LANES):
            store(distances + run * RUN + i * LANES, total[run][i])


cdef void measure_distances(
    const Group* group, const float* centre, const Search* search
) noexcept nogil:
    """Two runs at a time where that many sums fit the registers, to hide their latency."""
    cdef Py_ssize_t run = 0
    while run < search.count:
        if LANES == BLOCK and run + 1 < search.count:
            measure_runs(
                2, group, centre, search.runs + run, search.penalties + run * RUN,
                group.distances + run * RUN,
            )
            run += 2
        else:
            measure_runs(
                1, group, centre, search.runs + run, search.penalties + run * RUN,
                group.distances + run * RUN,
            )
            run += 1


cdef inline Py_ssize_t count_below(
    const float* distances, Py_ssize_t count, int32_t key
) noexcept nogil:
    cdef Py_ssize_t run, i
    cdef ints cut = splat_like(<ints>splat(0), key)
    cdef ints below[3]
    below[0] = below[1] = below[2] = <ints>splat(0)
    for run from 0 <= run < count * RUN by 3 * LANES:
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
    """The candidates below the cut `key`, and then those at it."""
    cdef Py_ssize_t i, run, equals, found = 0
    cdef ints keys, cut = splat_like(<ints>splat(0), key)
    cdef unsigned chosen
    for equals in range(2):
        for run in range(count if found < group.size else 0):
            chosen = 0
            for i from 0 <= i < RUN by LANES:
                keys = <ints>load(group.distances + run * RUN + i)
                chosen |= lane_bits(equal(keys, cut) if equals else less(keys, cut)) << i
            while chosen and found < group.size:
                group.members[found] = at + runs[run] + lowest_bit(chosen)
                found += 1
                chosen &= chosen - 1
