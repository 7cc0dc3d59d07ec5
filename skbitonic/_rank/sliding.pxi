# One rank of any window, in any type, with pixels left out.
#
# A tile is sorted once, which gives each pixel an ordinal of its own. The window is then a set of
# ordinals: a histogram whose bins hold 0 or 1, so that an update is a plain store and 64 bins are
# counted at a time. As the window slides, only the ends of its runs change, and the search for the
# rank starts where the last one ended.

cdef enum:
    DIGIT_BITS = 11  # three digits cover 32 bits, and their counters fit in L1
    FEW = 24  # items, sorted faster by insertion than by clearing and summing counters
    WORD = 64
    # A load can be held up by an earlier store whose address is not yet known. So the loops that
    # scatter read this many items before they write, which saves about a quarter of the time.
    BATCH = 4

# See `methods.Walk`.
cdef struct Walk:
    Py_ssize_t area
    Py_ssize_t steps
    Py_ssize_t size
    const Py_ssize_t* places
    const Py_ssize_t* targets
    const int32_t* path
    const uint8_t* moves
    const Py_ssize_t* first_ends
    const int32_t* ends
    const int32_t* offsets
    Py_ssize_t anchor
    const int32_t* ranks

ctypedef fused bits_t:
    uint8_t
    uint16_t
    uint32_t
    uint64_t


cdef inline uint64_t key_of(bits_t bits, char kind) noexcept nogil:
    """An unsigned integer that sorts as the value does whose dtype has this `kind`."""
    cdef bits_t sign = <bits_t>1 << (8 * sizeof(bits_t) - 1)
    if kind == b"f":
        return <bits_t>(bits ^ (-(bits >> (8 * sizeof(bits_t) - 1)) | sign))
    return bits ^ (sign if kind == b"i" else 0)


cdef inline void sort_few(uint64_t* items, Py_ssize_t count, const uint64_t* keys) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef uint64_t item
    for i in range(1, count):
        item, j = items[i], i
        while j and keys[<uint32_t>items[j - 1]] > keys[<uint32_t>item]:
            items[j] = items[j - 1]
            j -= 1
        items[j] = item


cdef inline void count_digits(
    const uint64_t* items, int count, int shift, uint32_t last, uint32_t* counts
) noexcept nogil:
    cdef uint32_t digits[2 * BATCH]
    cdef int i
    for i in range(count):
        digits[i] = (items[i] >> shift) & last
    for i in range(count):
        counts[digits[i]] += 1


cdef inline void place_items(
    const uint64_t* items, int count, int shift, uint32_t last, uint32_t* starts, uint64_t* target
) noexcept nogil:
    cdef uint64_t held[BATCH]
    cdef uint32_t places[BATCH]
    cdef int i
    for i in range(count):
        held[i] = items[i]
    for i in range(count):
        places[i] = starts[(held[i] >> shift) & last]
        starts[(held[i] >> shift) & last] = places[i] + 1
    for i in range(count):
        target[places[i]] = held[i]


cdef inline void number_items(
    const uint64_t* items, Py_ssize_t start, int count, uint32_t* ordinals
) noexcept nogil:
    cdef uint32_t held[2 * BATCH]
    cdef int i
    for i in range(count):
        held[i] = <uint32_t>items[start + i]
    for i in range(count):
        ordinals[held[i]] = start + i


cdef void sort_upper_halves(
    uint64_t* items, uint64_t* spare, Py_ssize_t count, int bits
) noexcept nogil:
    cdef int widest = min(DIGIT_BITS, bit_length(count))
    cdef int digits = (bits + widest - 1) // widest, width = (bits + digits - 1) // digits
    cdef int digit, shift
    cdef uint32_t starts[1 << DIGIT_BITS]
    cdef uint32_t total, last = (1 << width) - 1
    cdef uint64_t* unsorted = items
    cdef Py_ssize_t i, whole = count - count % (2 * BATCH)
    for digit in range(digits):
        shift = 32 + digit * width
        memset(starts, 0, sizeof(uint32_t) << width)
        for i in range(whole // (2 * BATCH)):
            count_digits(unsorted + i * 2 * BATCH, 2 * BATCH, shift, last, starts)
        for i in range(whole, count):
            count_digits(unsorted + i, 1, shift, last, starts)
        total = 0
        for i in range(last + 1):
            starts[i], total = total, total + starts[i]
        for i in range(whole // BATCH):
            place_items(unsorted + i * BATCH, BATCH, shift, last, starts, spare)
        for i in range(whole, count):
            place_items(unsorted + i, 1, shift, last, starts, spare)
        unsorted, spare = spare, unsorted
    if unsorted != items:
        memcpy(items, unsorted, count * sizeof(uint64_t))


cdef void sort_items(
    uint64_t* items, uint64_t* spare, Py_ssize_t count, const uint64_t* keys
) noexcept nogil:
    """Sort by key. The lower half of an item indexes `keys`; the upper half is working space."""
    cdef uint64_t least = <uint64_t>-1, greatest = 0, key
    cdef Py_ssize_t i, start = 0
    cdef int bits, dropped
    if count <= FEW:
        sort_few(items, count, keys)
        return
    for i in range(count):
        key = keys[<uint32_t>items[i]]
        least, greatest = min(least, key), max(greatest, key)
    if least == greatest:
        return
    bits = bit_length(greatest - least)
    dropped = max(bits - 32, 0)
    for i in range(count):
        items[i] = (keys[<uint32_t>items[i]] - least) >> dropped << 32 | <uint32_t>items[i]
    sort_upper_halves(items, spare, count, bits - dropped)
    if dropped:  # the leading bits settle nearly all; what they leave tied is sorted on the rest
        for i in range(1, count + 1):
            if i == count or items[i] >> 32 != items[start] >> 32:
                if i - start > 1:
                    sort_items(items + start, spare, i - start, keys)
                start = i


cdef inline void move_ends(
    const uint32_t* corner, const int32_t* ends, int count, uint8_t* members, uint32_t pivot,
    Py_ssize_t* below, uint32_t missing, Py_ssize_t* present,
) noexcept nogil:
    cdef uint32_t old[BATCH]
    cdef uint32_t new[BATCH]
    cdef int i
    for i in range(count):
        old[i], new[i] = corner[ends[2 * i]], corner[ends[2 * i + 1]]
    for i in range(count):
        members[old[i]] = 0
        members[new[i]] = 255
        below[0] += new[i] < pivot
        below[0] -= old[i] < pivot
        present[0] += new[i] < missing
        present[0] -= old[i] < missing


cdef inline void slide_set(
    const Walk* walk, const uint32_t* ordinals, uint32_t missing, bint gaps, uint8_t* members,
    uint64_t* picked,
) noexcept nogil:
    cdef Py_ssize_t step, i, rank, in_word, present = 0
    cdef Py_ssize_t below = 0  # members below the pivot
    cdef uint32_t pivot = 0, new
    cdef const uint32_t* corner
    cdef const int32_t* end
    cdef const int32_t* stop
    cdef uint64_t bits
    for i in range(walk.size):
        new = ordinals[walk.offsets[i]]
        members[new] = 255
        present += new < missing
    rank = walk.ranks[present]

    for step in range(walk.steps):
        corner = ordinals + walk.path[step]
        end = walk.ends + 2 * walk.first_ends[walk.moves[step]]
        stop = walk.ends + 2 * walk.first_ends[walk.moves[step] + 1]
        while stop - end >= 2 * BATCH:
            move_ends(corner, end, BATCH, members, pivot, &below, missing, &present)
            end += 2 * BATCH
        while end != stop:
            move_ends(corner, end, 1, members, pivot, &below, missing, &present)
            end += 2
        if gaps:
            if not present:
                picked[step] = missing
                continue
            rank = walk.ranks[present]

        bits = member_bits(members + pivot)
        while below > rank:
            pivot -= WORD
            bits = member_bits(members + pivot)
            below -= count_bits(bits)
        in_word = count_bits(bits)
        while below + in_word <= rank:
            below += in_word
            pivot += WORD
            bits = member_bits(members + pivot)
            in_word = count_bits(bits)
        picked[step] = pivot + place_of_bit(bits, rank - below)


cdef void pick_ordinals(
    const Walk* walk, Py_ssize_t area, Py_ssize_t count, uint64_t* scratch
) noexcept nogil:
    """From keys and `count` items in `scratch`, sorted items and the ordinal for each step."""
    cdef uint64_t* items = scratch + area
    cdef uint64_t* picked = scratch + 2 * area
    cdef uint32_t* ordinals = <uint32_t*>(scratch + 3 * area)
    cdef uint8_t* members = <uint8_t*>(ordinals + area)
    cdef Py_ssize_t i
    sort_items(items, picked, count, scratch)
    memset(members, 0, area + WORD)
    if count < area:
        for i in range(area):
            ordinals[i] = count  # above every rank, so no search reaches it
    for i in range(count // (2 * BATCH)):
        number_items(items, i * 2 * BATCH, 2 * BATCH, ordinals)
    for i in range(count - count % (2 * BATCH), count):
        number_items(items, i, 1, ordinals)
    if count < area:
        slide_set(walk, ordinals, count, True, members, picked)
    else:
        slide_set(walk, ordinals, count, False, members, picked)


cdef void slide_over_tile(
    const bits_t* source, char kind, const uint8_t* usable, const Walk* walk, uint64_t* scratch,
    bits_t* result,
) noexcept nogil:
    cdef Py_ssize_t area = walk.area, count = 0, i, chosen
    cdef const Py_ssize_t* places = walk.places
    cdef const Py_ssize_t* targets = walk.targets
    cdef bits_t* values = <bits_t*>(scratch + 3 * area)  # where the ordinals were
    cdef uint64_t* items = scratch + area
    cdef const uint64_t* picked = scratch + 2 * area
    for i in range(area):
        scratch[i] = key_of(source[places[i]], kind)
        if usable == NULL or usable[places[i]]:
            items[count] = i
            count += 1
    pick_ordinals(walk, area, count, scratch)
    for i in range(walk.steps):
        if picked[i] < <uint64_t>count:
            chosen = <uint32_t>items[picked[i]]
        else:
            chosen = walk.path[i] + walk.anchor
        values[i] = source[places[chosen]]
    for i in range(walk.steps):
        result[targets[i]] = values[i]


cdef Walk read_walk(walk) except *:
    cdef const Py_ssize_t[::1] places = walk.places, targets = walk.targets
    cdef const Py_ssize_t[::1] firsts = walk.first_ends
    cdef const int32_t[::1] path = walk.path, offsets = walk.offsets, ranks = walk.ranks
    cdef const int32_t[:, ::1] ends = walk.ends
    cdef const uint8_t[::1] moves = walk.moves
    return Walk(
        places.shape[0], path.shape[0], offsets.shape[0], &places[0], &targets[0], &path[0],
        &moves[0], &firsts[0], &ends[0, 0], &offsets[0], walk.anchor, &ranks[0],
    )


def rank_by_sliding(
    const bits_t[::1] source,  # IN (place): the bits of values whose dtype has this `kind`
    str kind,
    const uint8_t[::1] usable,  # IN (place), or None for all
    const Py_ssize_t[::1] corners,  # IN (tile)
    given,  # IN: a `methods.Walk`
    uint64_t[:, ::1] scratch,  # (thread, 4 for each pixel that a tile reads, and 8)
    bits_t[::1] result,  # OUT (place)
):
    """Fill the tile at each of `corners`. O(runs of the window) a pixel.

    A window with nothing usable gives the pixel at its anchor.
    """
    cdef Walk walk = read_walk(given)
    cdef const uint8_t* flags = NULL
    cdef char code = ord(kind)
    cdef Py_ssize_t tile, at
    cdef int workers = scratch.shape[0]
    if usable is not None:
        flags = &usable[0]
    for tile in prange(corners.shape[0], nogil=True, num_threads=workers, schedule="dynamic"):
        at = corners[tile]
        slide_over_tile(
            &source[at], code, flags + at if flags else flags, &walk, &scratch[threadid(), 0],
            &result[at],
        )
