# The two passes of an opening on the ranked hull, Treece (2018) sections 2.1.3 and 2.2.1.
#
# The results are those of ranking.pxi. A label is here a bit of the table. The forward pass adds
# the mask of the window's own pixel to it; in reverse each member's label holds its own mask.

cdef struct Holding:
    const uint32_t* table  # NULL if every member counts
    const uint32_t* labels
    uint32_t shift  # from a label to its bit


cdef inline uint32_t is_held(Holding holding, uint32_t member) noexcept nogil:
    cdef uint32_t bit = holding.labels[member] + holding.shift
    return holding.table[bit >> 5] >> (bit & 31) & 1


cdef inline Py_ssize_t held_in_block(Holding holding, const uint32_t* members) noexcept nogil:
    cdef uint32_t i, count = 0
    for i in range(BLOCK):
        count += is_held(holding, members[i])
    return count


cdef Py_ssize_t missing_held(Superset* superset, Holding holding, Py_ssize_t count) noexcept nogil:
    """How many of the hull's `count` missing pixels are in the mask."""
    cdef Py_ssize_t first, held = 0
    start_list(superset, True)
    list_members(superset, count)
    for first from 0 <= first < count by BLOCK:
        held += held_in_block(holding, superset.ranked + first)
    return held


cdef uint32_t held_of_rank(
    Superset* superset, Holding holding, Py_ssize_t rank, Py_ssize_t* recent
) noexcept nogil:
    """The ordinal of that rank among the members that are held. `recent` is how far it was."""
    cdef Py_ssize_t i, count, first = 0, place = 0
    cdef const uint32_t* members
    start_list(superset, False)
    list_members(superset, recent[0])
    while True:
        members = block_at(superset, first)
        count = held_in_block(holding, members)
        first += BLOCK
        if count > rank:
            break
        rank -= count
    for i in range(BLOCK - 1):
        rank -= is_held(holding, members[i])
        place += rank >= 0
    recent[0] = first
    return members[place]


cdef inline Py_ssize_t ordinals_below(const Superset* superset, int64_t code) noexcept nogil:
    cdef Py_ssize_t half, first = 0, length = superset.count
    while length > 1:
        half = length // 2
        first += half if superset.codes[first + half - 1] < code else 0
        length -= half
    return first + (superset.codes[first] < code)


cdef Py_ssize_t held_within(
    const Superset* superset, Holding holding, int64_t low, int64_t high, bint highest
) noexcept nogil:
    """The lowest or `highest` ordinal that is held and whose code is within the limits, or -1."""
    cdef Py_ssize_t first = ordinals_below(superset, low), stop = ordinals_below(superset, high + 1)
    cdef Py_ssize_t word, place
    cdef uint64_t bits
    while first < stop:
        word = max(stop - WORD, first) if highest else first
        bits = member_bits(superset.window.members + word)
        if stop - word < WORD:
            bits &= (<uint64_t>1 << (stop - word)) - 1
        while bits:
            place = bit_length(bits if highest else bits & -bits) - 1
            if holding.table == NULL or is_held(holding, word + place):
                return word + place
            bits ^= <uint64_t>1 << place
        if highest:
            stop = word
        else:
            first = word + WORD
    return -1


cdef void rank_tile(
    const code_t[:, ::1] values, const code_t[:, ::1] image, SlidingHull hull,
    const uint8_t[::1] choice, const int32_t[:, ::1] holding_count, const code_t[:, :, ::1] limits,
    code_t[:, ::1] own, code_t[:, ::1] out, uint64_t* scratch, Py_ssize_t plane, Py_ssize_t corner,
) noexcept nogil:
    cdef const Walk* walk = &hull.walk
    cdef Py_ssize_t step, at, count, found, i, mask = 0, recent = 0
    cdef bint reverse = hull.reverse
    cdef int shift = hull.row_shift + 3
    cdef code_t centre, code, nothing = INT16_MAX if code_t is int16_t else INT32_MAX
    cdef int64_t low, high
    cdef Superset superset
    sort_tile(&superset, &values[plane, corner], walk, scratch)
    cdef OrderedSet window = superset.window
    cdef Holding holding = Holding(NULL, superset.labels, 0)
    if choice is not None:
        holding.table = <const uint32_t*>&hull.holders[0, 0]
        label_members(&superset, walk.area, shift)
        for i in range(superset.count if reverse else 0):
            superset.labels[i] += choice[corner + walk.places[<uint32_t>superset.items[i]]]

    for step in range(walk.steps):
        if choice is not None:
            slide(&superset, walk, step)
        elif superset.count < walk.area:
            move_window(&window, walk, step, True)
        else:
            move_window(&window, walk, step, False)
        at = corner + walk.targets[step] + hull.anchor
        if image[plane, at] == nothing:
            continue
        centre, found = -image[plane, at] if reverse else image[plane, at], -1

        if choice is None:
            if window.present:
                found = member_of_rank(&window, hull.rank_of_count[0, window.present])
        else:
            mask = 0 if reverse else choice[at]
            holding.shift = <uint32_t>(mask - (<Py_ssize_t>walk.path[step] << shift))
            superset.labels[superset.blank] = <uint32_t>(walk.path[step] + hull.blank_row) << shift
            count = holding_count[plane, at] if reverse else hull.sizes[mask]
            if not reverse and superset.window.present < walk.size:
                count -= missing_held(&superset, holding, walk.size - superset.window.present)
            if count:
                found = held_of_rank(&superset, holding, hull.rank_of_count[mask, count], &recent)

        code = superset.codes[found] if found >= 0 else nothing
        if limits is not None:
            i = plane if limits.shape[1] > 1 else 0
            low = <int64_t>centre - limits[reverse, i, at]
            high = <int64_t>centre + limits[1 - reverse, i, at]
            if found >= 0 and not low <= code <= high:
                found, code = held_within(&superset, holding, low, high, code > high), nothing
            if not reverse:
                own[plane, at] = -(superset.codes[found] if found >= 0 else centre)
            else:
                code = superset.codes[found] if found >= 0 else own[plane, at]
        elif reverse and found < 0:
            code = centre
        out[plane, at] = nothing if code == nothing else -code


def rank_in_superset(
    const code_t[:, ::1] values,  # IN (plane): `image`, or in reverse the first pass's result
    const code_t[:, ::1] image,  # IN (plane)
    SlidingHull hull,
    const uint8_t[::1] choice,  # IN: one plane of masks; None if the hull is the only one
    const int32_t[:, ::1] holding_count,  # IN (plane), in reverse with a choice: see `mark_runs`
    const code_t[:, :, ::1] limits,  # IN (2, 1 or plane): below and above the pixel; or None
    code_t[:, ::1] own,  # with `limits`, OUT (plane), and IN in reverse
    code_t[:, ::1] out,  # OUT (plane), left as it is at missing pixels
    positions_t corners,  # IN (tile): of the first window
    int workers,
):
    """As `rank_over_set`. O(hull) a value with a `choice`, and O(runs of the hull) without."""
    cdef uint64_t[:, ::1] scratch = hull.scratch(workers)
    cdef Py_ssize_t task, planes = values.shape[0], tasks = planes * corners.shape[0]
    for task in prange(tasks, nogil=True, num_threads=workers, schedule="dynamic"):
        rank_tile(
            values, image, hull, choice, holding_count, limits, own, out, &scratch[threadid(), 0],
            task % planes, corners[task // planes],
        )


def mark_runs(
    const code_t[::1] values,  # IN: one plane
    const uint8_t[::1] choice,  # IN: one plane
    positions_t starts,  # IN (mask + 1): where each mask's runs begin in `runs`
    const Py_ssize_t[:, ::1] runs,  # IN (run, 2): offsets of its first pixel, and past its last
    int32_t[:, ::1] changes,  # IN and OUT (worker, 1 more than a plane)
    positions_t rows, Py_ssize_t width, int workers,
):
    """Add 1 where a run of a pixel's mask starts, and -1 where it ends. O(runs) a pixel.

    Summed over the workers and along the plane, they count the values whose masks hold each place.
    """
    cdef Py_ssize_t row, at, run
    cdef int32_t* mine
    cdef code_t nothing = INT16_MAX if code_t is int16_t else INT32_MAX
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        mine = &changes[threadid(), 0]
        for at in range(rows[row], rows[row] + width):
            if values[at] != nothing:
                for run in range(starts[choice[at]], starts[choice[at] + 1]):
                    mine[at + runs[run, 0]] += 1
                    mine[at + runs[run, 1]] -= 1
