"""One rank of any window, in any type, with pixels left out.

A tile is sorted once, which gives each pixel an ordinal of its own. The window is then a set of
ordinals: a histogram whose bins hold 0 or 1, so that an update is a plain store and 64 bins are
counted at a time. As the window slides, only the ends of its runs change, and the search for the
rank starts where the last one ended.
"""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from skbitonic._kernels.ordered cimport ordered_t
from skbitonic._kernels.tallies cimport bit_length, count_bits, member_bits, place_of_bit

cdef enum:
    DIGIT_BITS = 11  # three digits cover 32 bits, and their counters fit in L1
    FEW = 24  # items, sorted faster by insertion than by clearing and summing counters
    WORD = 64
    # A load can be held up by an earlier store whose address is not yet known. So the loops that
    # scatter read this many items before they write, which saves about a quarter of the time.
    BATCH = 4

cdef struct Walk:
    Py_ssize_t steps
    const int32_t* path  # the window's corner at each step
    const uint8_t* moves  # the kind of move that leads to each step
    const Py_ssize_t* first_ends  # where the ends of each kind of move start
    const int32_t* ends  # pairs of offsets from the new corner: one leaves, one enters
    Py_ssize_t size
    const int32_t* offsets  # of the whole window
    Py_ssize_t anchor
    const int32_t* ranks  # for each number of pixels in the window


cdef inline uint64_t key_of(ordered_t value) noexcept nogil:
    """An unsigned integer that sorts as `value` does."""
    cdef uint64_t bits, top = <uint64_t>1 << 63
    cdef uint32_t short_bits
    if ordered_t is float:
        memcpy(&short_bits, &value, 4)
        return short_bits ^ (<uint32_t>(<int32_t>short_bits >> 31) | <uint32_t>(top >> 32))
    elif ordered_t is double:
        memcpy(&bits, &value, 8)
        return bits ^ (<uint64_t>(<int64_t>bits >> 63) | top)
    elif ordered_t is uint64_t:
        return value
    else:
        return <uint64_t><int64_t>value ^ top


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
    const uint32_t* corner,
    const int32_t* ends,
    int count,
    uint8_t* members,
    uint32_t pivot,
    Py_ssize_t* below,
    uint32_t missing,
    Py_ssize_t* present,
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
    const Walk* walk,
    const uint32_t* ordinals,
    uint32_t missing,
    bint gaps,
    uint8_t* members,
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


cdef void select_tile(
    const ordered_t* source,
    const uint8_t* usable,
    ordered_t* result,
    const Py_ssize_t[::1] places,
    const Py_ssize_t[::1] targets,
    const Walk* walk,
    uint64_t* scratch,
) noexcept nogil:
    cdef Py_ssize_t area = places.shape[0], count = 0, i, chosen
    cdef ordered_t* values = <ordered_t*>(scratch + 3 * area)  # where the ordinals were
    cdef uint64_t* items = scratch + area
    cdef const uint64_t* picked = scratch + 2 * area
    for i in range(area):
        scratch[i] = key_of(source[places[i]])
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


def select(
    const ordered_t[::1] source,
    const uint8_t[::1] usable,
    ordered_t[::1] result,
    const Py_ssize_t[::1] corners,
    const Py_ssize_t[::1] places,
    const Py_ssize_t[::1] targets,
    const int32_t[::1] path,
    const uint8_t[::1] moves,
    const Py_ssize_t[::1] first_ends,
    const int32_t[:, ::1] ends,
    const int32_t[::1] offsets,
    Py_ssize_t anchor,
    const int32_t[::1] ranks,
    uint64_t[:, ::1] scratch,
):
    """Fill the tile at each of `corners`. `usable` is like `source`, or None for all pixels.

    `places` says where each pixel that a tile reads lies in `source`, and `targets` where each
    step's result goes. The arguments after them (see Walk) count in the tile's own pixels. A window
    with nothing usable gives the pixel at `anchor`.
    Each row of `scratch` is one thread's, with four values for each place and eight more.
    """
    cdef Walk walk = Walk(
        path.shape[0],
        &path[0],
        &moves[0],
        &first_ends[0],
        &ends[0, 0],
        offsets.shape[0],
        &offsets[0],
        anchor,
        &ranks[0],
    )
    cdef const uint8_t* flags = NULL
    cdef Py_ssize_t tile
    cdef int workers = scratch.shape[0]
    if usable is not None:
        flags = &usable[0]
    for tile in prange(corners.shape[0], nogil=True, num_threads=workers, schedule="dynamic"):
        select_tile(
            &source[corners[tile]],
            flags + corners[tile] if flags else flags,
            &result[corners[tile]],
            places,
            targets,
            &walk,
            &scratch[threadid(), 0],
        )
