# Trials of all the masks on one ranking of their hull, Treece (2018) section 2.4.2.
#
# Each mask has a counter of the members that it holds, which overflows at the one of its rank: the
# mask has then *fired*. A counter is a lane one bit wide in each of a few vectors, one for each
# binary digit, so five logical operations add a member to all 256 of them.

cdef enum:
    LOW_DIGITS = 4  # those that one block can change without a carry
    MAX_DIGITS = 32

# The counters between two blocks, less their high digits
cdef struct Snapshot:
    mask_bits digits[LOW_DIGITS]
    mask_bits fired

cdef struct Counters:
    const uint8_t* table  # moved so that a label is an offset into it
    int depth  # the number of digits
    mask_bits every  # the masks that there are
    mask_bits digits[MAX_DIGITS]  # of which the low ones are kept in `history`
    Snapshot* history  # before each block that has been counted, and after the last
    Py_ssize_t blocks
    Py_ssize_t replayed  # a block, and the masks that had fired before each member and after all
    mask_bits fired[BLOCK + 1]


cdef inline mask_bits holders_of(
    const uint8_t* table, const uint32_t* labels, uint32_t member
) noexcept nogil:
    """Beyond the masks that there are, the bits are those of the next rows."""
    return (<const mask_bits*>(table + labels[member]))[0]


cdef inline mask_bits add_two(mask_bits* digit, mask_bits a, mask_bits b) noexcept nogil:
    """A full adder. Returns the carry."""
    cdef mask_bits either = a ^ b, carry = (a & b) | (either & digit[0])
    digit[0] ^= either
    return carry


cdef inline mask_bits add_one(mask_bits* digits, int depth, mask_bits carry) noexcept nogil:
    """Returns the overflow."""
    cdef mask_bits before
    cdef int i
    for i in range(depth):
        before = digits[i]
        digits[i] = before ^ carry
        carry &= before
    return carry


cdef inline mask_bits add_four(
    mask_bits* digits, const uint8_t* table, const uint32_t* labels, const uint32_t* members
) noexcept nogil:
    cdef mask_bits first = add_two(
        digits, holders_of(table, labels, members[0]), holders_of(table, labels, members[1])
    )
    cdef mask_bits second = add_two(
        digits, holders_of(table, labels, members[2]), holders_of(table, labels, members[3])
    )
    return add_two(digits + 1, first, second)


cdef inline mask_bits add_eight(
    mask_bits* digits, const uint8_t* table, const uint32_t* labels, const uint32_t* members
) noexcept nogil:
    cdef mask_bits first = add_four(digits, table, labels, members)
    return add_two(digits + 2, first, add_four(digits, table, labels, members + 4))


cdef void count_up_to(Counters* counters, Superset* superset, Py_ssize_t wanted) noexcept nogil:
    """Count whole blocks until so many members are in, or every mask has fired."""
    cdef Py_ssize_t block = counters.blocks
    cdef const uint8_t* table = counters.table
    cdef const uint32_t* labels = superset.labels
    cdef const uint32_t* members
    cdef Snapshot* history = counters.history
    cdef mask_bits low[LOW_DIGITS]
    cdef mask_bits carry, fired = history[block].fired, every = counters.every
    cdef int i, high = counters.depth - LOW_DIGITS
    for i in range(LOW_DIGITS):
        low[i] = history[block].digits[i]
    while block * BLOCK < wanted and any_mask(every & ~fired):
        members = block_at(superset, block * BLOCK)
        carry = add_eight(low, table, labels, members)
        carry = add_two(low + 3, carry, add_eight(low, table, labels, members + 8))
        fired |= every & add_one(counters.digits + LOW_DIGITS, high, carry)
        block += 1
        for i in range(LOW_DIGITS):
            history[block].digits[i] = low[i]
        history[block].fired = fired
    counters.blocks = block


cdef inline void start_counting(
    Counters* counters, const mask_bits* digits, int depth
) noexcept nogil:
    cdef int i
    for i in range(LOW_DIGITS):
        counters.history[0].digits[i] = digits[i]
    for i in range(LOW_DIGITS, depth):
        counters.digits[i] = digits[i]
    counters.history[0].fired = no_masks()
    counters.depth, counters.blocks, counters.replayed = depth, 0, -1


cdef void replay(Counters* counters, const Superset* superset, Py_ssize_t block) noexcept nogil:
    """Count a block again, a member at a time. A mask that fired in it did so at its one carry."""
    if counters.replayed == block:
        return
    cdef const uint32_t* members = superset.ranked + block * BLOCK
    cdef const uint32_t* labels = superset.labels
    cdef const uint8_t* table = counters.table
    cdef mask_bits low[LOW_DIGITS]
    cdef mask_bits fired = counters.history[block].fired, last = counters.history[block + 1].fired
    cdef int i
    for i in range(LOW_DIGITS):
        low[i] = counters.history[block].digits[i]
    counters.replayed, counters.fired[0] = block, fired
    for i in range(BLOCK):
        fired |= last & add_one(low, LOW_DIGITS, holders_of(table, labels, members[i]))
        counters.fired[i + 1] = fired


cdef inline mask_bits fired_before(
    Counters* counters, const Superset* superset, Py_ssize_t rank
) noexcept nogil:
    """After `count_up_to` that rank."""
    cdef Py_ssize_t block = rank // BLOCK
    if block >= counters.blocks:
        return counters.history[counters.blocks].fired
    if not any_mask(counters.history[block].fired ^ counters.history[block + 1].fired):
        return counters.history[block].fired
    replay(counters, superset, block)
    return counters.fired[rank % BLOCK]


cdef inline Py_ssize_t last_firing(
    Counters* counters, const Superset* superset, Py_ssize_t block, mask_bits masks
) noexcept nogil:
    """The rank at which the last of the `masks` fired, in that block or before it."""
    while not any_mask(masks & ~counters.history[block].fired):
        block -= 1
    replay(counters, superset, block)
    cdef Py_ssize_t i, rank = block * BLOCK
    for i in range(1, BLOCK):
        rank += any_mask(masks & ~counters.fired[i])
    return rank


cdef inline double level_gap(int32_t code, int32_t median, const double* levels) noexcept nogil:
    return fabs(levels[code] - levels[median] if levels else <double>code - median)


cdef inline Py_ssize_t next_firing(
    Counters* counters, Superset* superset, Py_ssize_t middle, mask_bits masks,
    const double* levels, double farthest,
) noexcept nogil:
    """The rank at which the first of the `masks` fires, all of which do so after the `middle`.

    -1 if none does, and perhaps if it lies more than `farthest` from the median.
    """
    cdef Py_ssize_t i, rank, block = middle // BLOCK
    cdef int32_t median = code_of_rank(superset, middle)
    while not any_mask(masks & counters.history[block + 1].fired):
        block += 1
        if block * BLOCK >= superset.window.present:
            return -1
        if level_gap(code_of_rank(superset, block * BLOCK), median, levels) > farthest:
            return -1
        count_up_to(counters, superset, block * BLOCK + 1)
    replay(counters, superset, block)
    rank = block * BLOCK
    for i in range(1, BLOCK):
        rank += not any_mask(masks & counters.fired[i])
    return rank


cdef int best_mask(Counters* counters, Superset* superset, const double* levels) noexcept nogil:
    """The last of those whose result is nearest to the median; -1 if none has a result."""
    cdef Py_ssize_t present = superset.window.present, middle = (present - 1) // 2
    cdef Py_ssize_t under = -1, over = -1, first, stop  # ranks: of the nearest results, and around
    cdef int32_t median, code
    cdef double gap_under = INFINITY, gap_over
    count_up_to(counters, superset, middle + 1)
    cdef mask_bits last = fired_before(counters, superset, middle + 1)
    cdef mask_bits waiting = counters.every & ~last
    if any_mask(last):
        under = last_firing(counters, superset, min(middle // BLOCK, counters.blocks - 1), last)
    if any_mask(waiting):
        median = code_of_rank(superset, middle)
        if under >= 0:
            gap_under = level_gap(code_of_rank(superset, under), median, levels)
        over = next_firing(counters, superset, middle, waiting, levels, gap_under)
    if under >= 0 and over >= 0:
        # Equal codes decide first, since two huge integers can have one level.
        code = code_of_rank(superset, over)
        gap_over = level_gap(code, median, levels)
        if (code == median) != (code_of_rank(superset, under) == median):
            gap_under, gap_over = code == median, code != median
        if gap_under < gap_over:
            over = -1
        elif gap_over < gap_under:
            under = -1
    if under < 0 and over < 0:
        return -1

    # Masks tie if they fired anywhere among the members that have the same code.
    first = under if under >= 0 else over
    code = code_of_rank(superset, first)
    while first and superset.codes[superset.ranked[first - 1]] == code:
        first -= 1
    if over >= 0:
        code, stop = code_of_rank(superset, over), over + 1
        while stop < present and code_of_rank(superset, stop) == code:
            stop += 1
        count_up_to(counters, superset, stop)
        last = fired_before(counters, superset, stop)
    return last_mask(last & ~fired_before(counters, superset, first))


cdef void count_missing(
    Counters* counters, Superset* superset, Py_ssize_t count, int depth, mask_bits* digits
) noexcept nogil:
    """How many of the hull's `count` missing pixels each mask holds."""
    cdef int i
    for i in range(depth):
        digits[i] = no_masks()
    start_list(superset, True)
    list_members(superset, count)
    start_counting(counters, digits, depth)
    count_up_to(counters, superset, count)
    for i in range(depth):
        digits[i] = counters.digits[i]
    for i in range(LOW_DIGITS):
        digits[i] = counters.history[counters.blocks].digits[i]
    for i in range(depth):
        digits[i] &= counters.every


cdef int set_alarms(SlidingHull hull, const mask_bits* missing, mask_bits* digits) noexcept nogil:
    """The `digits` with which each counter overflows at its rank. Returns how many they are."""
    cdef int32_t numbers[MAX_MASKS]
    cdef int32_t mask, masks = hull.sizes.shape[0], ranks = 0
    memset(numbers, 0, sizeof(numbers))
    digits_to_numbers(missing, max(bit_length(hull.walk.size), LOW_DIGITS), masks, numbers)
    for mask in range(masks):
        numbers[mask] = ~hull.rank_of_count[mask, hull.sizes[mask] - numbers[mask]]
        ranks |= ~numbers[mask]
    cdef int depth = max(bit_length(ranks), LOW_DIGITS)
    numbers_to_digits(numbers, depth, masks, digits)
    return depth


cdef void try_masks(
    Superset* superset, SlidingHull hull, const double* levels, void* scratch, uint8_t* out
) noexcept nogil:
    cdef const Walk* walk = &hull.walk
    cdef const uint8_t* table = &hull.holders[0, 0]
    cdef Py_ssize_t step, absent, recent = 0
    cdef int i, best, depth, masks = hull.sizes.shape[0]
    cdef int count_depth = max(bit_length(walk.size), LOW_DIGITS)
    cdef size_t count_bytes = count_depth * sizeof(mask_bits)
    cdef bint complete = True  # nothing was missing when the alarms were set
    cdef mask_bits missing[MAX_DIGITS]
    cdef mask_bits missing_before[MAX_DIGITS]
    cdef mask_bits alarms[MAX_DIGITS]
    cdef Counters counters
    counters.history, counters.every = <Snapshot*>aligned(scratch), no_masks()
    for i in range(masks):
        (<uint64_t*>&counters.every)[i // 64] |= <uint64_t>1 << i % 64
    memset(missing_before, 0, count_bytes)
    depth = set_alarms(hull, missing_before, alarms)
    label_members(superset, walk.area, hull.row_shift)

    for step in range(walk.steps):
        slide(superset, walk, step)
        best, absent = -1, walk.size - superset.window.present
        if superset.window.present:
            counters.table = table - (walk.path[step] << hull.row_shift)
            superset.labels[superset.blank] = (walk.path[step] + hull.blank_row) << hull.row_shift
            if absent or not complete:
                count_missing(&counters, superset, absent, count_depth, missing)
                if memcmp(missing, missing_before, count_bytes):  # not along an edge
                    memcpy(missing_before, missing, count_bytes)
                    depth = set_alarms(hull, missing, alarms)
                complete = not absent
            start_list(superset, False)
            list_members(superset, recent)
            start_counting(&counters, alarms, depth)
            best = best_mask(&counters, superset, levels)
            recent = counters.blocks * BLOCK
        out[walk.targets[step]] = best if best >= 0 else masks - 1


cdef void choose_in_tile(
    const code_t* corner, SlidingHull hull, const double* levels, uint64_t* scratch, uint8_t* out
) noexcept nogil:
    cdef Superset superset
    cdef void* rest = sort_tile(&superset, corner, &hull.walk, scratch)
    try_masks(&superset, hull, levels, rest, out)


def choose_in_superset(
    const code_t[::1] grey,  # IN: one plane
    SlidingHull hull,
    const double[::1] levels,  # IN: the value of each code, or None if they are evenly spaced
    uint8_t[::1] out,  # OUT: one plane
    positions_t corners,  # IN (tile): of the first window
    int workers,
):
    """As `choose_by_trials`. O(hull) a pixel, however many masks there are."""
    cdef uint64_t[:, ::1] scratch = hull.scratch(workers)
    cdef const double* known = NULL
    cdef Py_ssize_t tile, at
    if levels is not None:
        known = &levels[0]
    for tile in prange(corners.shape[0], nogil=True, num_threads=workers, schedule="dynamic"):
        at = corners[tile]
        choose_in_tile(&grey[at], hull, known, &scratch[threadid(), 0], &out[at + hull.anchor])
