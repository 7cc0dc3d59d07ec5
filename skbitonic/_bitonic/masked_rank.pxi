# Ranking over a mask that differs at every pixel, Treece (2021) eqs. (1) and (2).
#
# Neighbouring pixels are the lanes of a vector of 16-bit codes. A value outside a lane's mask is
# replaced by the largest code, so every lane can walk the whole window. Codes are ranked by their
# difference from an origin, modulo 2^16: with the pixel's own code as origin, their step can follow
# the noise however wide the image's range is.

cdef struct Window:
    Py_ssize_t size
    const Py_ssize_t* offsets
    shorts* floors  # per neighbour: the smallest code inside the mask, the largest outside
    shorts* values  # scratch for bisection
    shorts ranks  # wanted, from 0
    Py_ssize_t kept  # the largest of them, plus one


cdef inline void find_masks(
    bint reverse, Py_ssize_t tested, planes_t guides, planes_t channels, planes_t bounds,
    const int16_t[::1] rank_of_count, Py_ssize_t at, Window* window,
) noexcept nogil:
    """The masks at `at`; in `reverse`, the neighbours whose masks hold the pixels at `at`."""
    cdef Py_ssize_t k, i, channel, there, size = window.size
    cdef const float* grey = &guides[0, at]
    cdef const float* smoothed = &guides[1, at]
    cdef const float* grey_bound = &bounds[0, at]
    cdef const float* smoothed_bound = &bounds[1, at]
    cdef const float* colour = &channels[0, at] if tested else NULL
    cdef const float* channel_bound = &bounds[2, at] if tested else NULL
    cdef const float* other
    cdef Py_ssize_t plane = channels.strides[0] // sizeof(float)
    cdef floats own[2][4]  # read once: the compiler must assume that stores change them
    cdef ints inside[2]
    cdef ints member
    cdef shorts count = splat_like(window.ranks, 0)
    cdef int16_t lanes[SHORT_LANES]
    cdef const Py_ssize_t* offsets = window.offsets
    cdef shorts* floors = window.floors
    cdef floats bound, widest
    for i in range(2):
        own[i][0], own[i][1] = load(grey + i * LANES), load(smoothed + i * LANES)
        own[i][2], own[i][3] = load(grey_bound + i * LANES), load(smoothed_bound + i * LANES)
    for k in range(size):
        for i in range(2):
            there = offsets[k] + i * LANES
            bound = load(grey_bound + there) if reverse else own[i][2]
            inside[i] = within(own[i][0], grey + there, bound)
            bound = load(smoothed_bound + there) if reverse else own[i][3]
            inside[i] &= within(own[i][1], smoothed + there, bound)
            if tested:
                bound = load(channel_bound + (there if reverse else i * LANES))
                widest = gap(load(colour + i * LANES), load(colour + there))
                for channel in range(1, tested):
                    other = colour + channel * plane
                    widest = maximum(widest, gap(load(other + i * LANES), load(other + there)))
                inside[i] &= at_most(widest, bound)
        member = join_tests(inside[0], inside[1])
        count = count_where(count, member)
        floors[k] = <shorts>member ^ highest_like(count)

    store(lanes, count)
    window.kept = 1
    for i in range(SHORT_LANES):
        lanes[i] = rank_of_count[lanes[i]]
        window.kept = max(window.kept, lanes[i] + 1)
    window.ranks = load_like(count, lanes)


cdef inline ints within(floats centre, const float* neighbour, floats bound) noexcept nogil:
    return at_most(magnitude(centre - load(neighbour)), bound)


cdef inline shorts candidate(
    const Window* window, Py_ssize_t k, const int16_t* codes, shorts origin, bint from_top
) noexcept nogil:
    cdef shorts code = load_like(origin, codes + window.offsets[k])
    if from_top:  # ~(code - origin), which reverses the order
        code = wrapping_difference(wrapping_difference(origin, splat_like(origin, 1)), code)
    else:
        code = wrapping_difference(code, origin)
    return maximum(code, window.floors[k])


cdef inline shorts among_lowest(
    Py_ssize_t kept, const Window* window, const int16_t* codes, shorts origin, bint from_top
) noexcept nogil:
    """By insertion, straight from the plane."""
    cdef Py_ssize_t k
    cdef shorts smallest[MAX_KEPT]
    cdef shorts larger[MAX_KEPT]
    cdef shorts first, second
    start_insertion(kept, &smallest[0], &larger[0])
    smallest[0] = candidate(window, 0, codes, origin, from_top)  # a window's size is odd
    for k in range(1, window.size, 2):
        first = candidate(window, k, codes, origin, from_top)
        second = candidate(window, k + 1, codes, origin, from_top)
        insert_pair(kept, &smallest[0], &larger[0], first, second)
    return finish_insertion(kept, &smallest[0], &larger[0], window.ranks)


cdef inline shorts among_all(
    const Window* window, const int16_t* codes, shorts origin, bint from_top
) noexcept nogil:
    """By bisection of the range that each mask's values span, which is seldom all 16 bits."""
    cdef Py_ssize_t k, length = (window.size + SUMS - 1) // SUMS * SUMS
    cdef shorts* values = window.values
    cdef shorts value, low = highest_like(origin), high = lowest_like(origin)
    for k in range(window.size):
        value = candidate(window, k, codes, origin, from_top)
        values[k] = value
        low = minimum(low, value)
        high = maximum(high, minimum(value, ~window.floors[k]))
    for k in range(window.size, length):
        values[k] = highest_like(origin)
    return by_bisection(values, length, window.ranks, low, high)


cdef inline shorts select_code(
    const Window* window, const int16_t* codes, shorts origin, bint from_top
) noexcept nogil:
    """The wanted code less `origin`. Constant counts let the compiler keep lists in registers."""
    cdef shorts found
    if window.kept <= 3:
        found = among_lowest(3, window, codes, origin, from_top)
    elif window.kept <= 4:
        found = among_lowest(4, window, codes, origin, from_top)
    elif window.kept <= 5:
        found = among_lowest(5, window, codes, origin, from_top)
    elif window.kept <= 6:
        found = among_lowest(6, window, codes, origin, from_top)
    elif window.kept <= 7:
        found = among_lowest(7, window, codes, origin, from_top)
    elif window.kept <= 9:
        found = among_lowest(9, window, codes, origin, from_top)
    elif window.kept <= 11:
        found = among_lowest(11, window, codes, origin, from_top)
    elif window.kept <= MAX_KEPT:
        found = among_lowest(MAX_KEPT, window, codes, origin, from_top)
    else:
        found = among_all(window, codes, origin, from_top)
    if from_top:
        return ~found
    return found


ctypedef fused result_t:
    int16_t
    float


cdef void select_into(
    const Window* window, const int16_t* codes, const shorts* origin, bint from_top, shorts* found
) noexcept nogil:
    if from_top:
        found[0] = select_code(window, codes, origin[0], True)
    else:
        found[0] = select_code(window, codes, origin[0], False)


cdef void rank_row(
    code_planes_t codes, code_planes_t origins, const Py_ssize_t[:, ::1] jobs, bint reverse,
    planes_t guides, planes_t channels, planes_t bounds, positions_t offsets,
    const int16_t[::1] rank_of_count, float step, result_t[:, ::1] out, shorts* scratch,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, job, i, tested = 0 if channels is None else channels.shape[0]
    cdef shorts zero = splat_like(scratch[0], 0), origin = zero, found
    cdef Py_ssize_t last = offsets[offsets.shape[0] - 1]  # in the row that is not yet in the cache
    cdef Window window
    window.size = offsets.shape[0]
    window.offsets = &offsets[0]
    window.floors = scratch
    window.values = scratch + window.size
    for at from start <= at < start + width by SHORT_LANES:
        for i in range(2):
            prefetch(&guides[i, at] + last + FORESIGHT)
            prefetch(&bounds[i, at] + (last if reverse else 0) + FORESIGHT)
        if tested == 3:  # constant arguments give the common cases loops of their own
            find_masks(reverse, 3, guides, channels, bounds, rank_of_count, at, &window)
        elif tested:
            find_masks(reverse, tested, guides, channels, bounds, rank_of_count, at, &window)
        elif reverse:
            find_masks(True, 0, guides, channels, bounds, rank_of_count, at, &window)
        else:
            find_masks(False, 0, guides, channels, bounds, rank_of_count, at, &window)
        for job in range(jobs.shape[0]):
            if origins is not None:
                origin = load_like(zero, &origins[jobs[job, 1], at])
                prefetch(&origins[jobs[job, 1], at] + FORESIGHT)
            prefetch(&out[job, at] + FORESIGHT)
            prefetch(&codes[jobs[job, 0], at] + last + FORESIGHT)
            select_into(&window, &codes[jobs[job, 0], at], &origin, jobs[job, 2], &found)
            if result_t is int16_t:
                store(&out[job, at], wrapping_sum(found, origin))
            else:
                for i in range(2):
                    store(&out[job, at + i * LANES], widen(found, i) * splat(step))


def rank_over_masks(
    code_planes_t codes,  # IN (plane)
    code_planes_t origins,  # IN (plane), or None
    const Py_ssize_t[:, ::1] jobs,  # IN (job, 3): plane of codes, plane of origins, from the top?
    bint reverse,
    planes_t guides,  # IN (2): grey and smoothed grey; a pixel with NaN is in no mask
    planes_t channels,  # IN (channel), or None for no test of them
    planes_t bounds,  # IN (2 or 3)
    positions_t offsets,  # IN (neighbour), odd in number
    const int16_t[::1] rank_of_count,  # IN (neighbour + 1)
    float step,
    result_t[:, ::1] out,  # OUT (job): the code, or as floats (code - origin) * `step`
    positions_t rows, Py_ssize_t width, int workers,
):
    """Rank the neighbours that are within `bounds` of a pixel in `guides` and `channels`.

    O(neighbours * min(rank, bits of the range)) a job and pixel.
    """
    cdef int16_t[:, ::1] scratch = np.empty(
        (workers, (2 * offsets.shape[0] + 16) * SHORT_LANES), np.int16
    )
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        rank_row(
            codes, origins, jobs, reverse, guides, channels, bounds, offsets, rank_of_count,
            step, out, <shorts*>aligned(&scratch[threadid(), 0]), rows[row], width,
        )


cdef void encode_row(
    planes_t values, float step, out_code_planes_t out, Py_ssize_t start, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t plane, at
    cdef floats scaled, largest = splat(1 << 30)
    for plane in range(values.shape[0]):
        for at from start <= at < start + width by LANES:
            scaled = load(&values[plane, at]) * splat(1 / step)
            store_rounded(&out[plane, at], minimum(maximum(scaled, -largest), largest))


def encode_wrapping(
    planes_t values,  # IN (plane)
    float step,
    out_code_planes_t out,  # OUT (plane)
    positions_t rows, Py_ssize_t width, int workers,
):
    """values / step, rounded, modulo 2^16. O(1) a value."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        encode_row(values, step, out, rows[row], width)
