# One rank of any window, in any type, with pixels left out.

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


cdef inline void slide_set(
    const Walk* walk, const int32_t* ranks, const uint32_t* ordinals, uint32_t missing, bint gaps,
    uint8_t* members, uint64_t* picked,
) noexcept nogil:
    cdef Py_ssize_t step
    cdef OrderedSet window
    window.ordinals, window.members, window.missing = ordinals, members, missing
    start_window(&window, walk)
    cdef Py_ssize_t rank = ranks[window.present]
    for step in range(walk.steps):
        move_window(&window, walk, step, gaps)
        if gaps:
            if not window.present:
                picked[step] = missing
                continue
            rank = ranks[window.present]
        picked[step] = member_of_rank(&window, rank)


cdef void pick_ordinals(
    const Walk* walk, const int32_t* ranks, Py_ssize_t area, Py_ssize_t count, uint64_t* scratch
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
    give_ordinals(items, count, 0, ordinals)
    if count < area:
        slide_set(walk, ranks, ordinals, count, True, members, picked)
    else:
        slide_set(walk, ranks, ordinals, count, False, members, picked)


cdef void slide_over_tile(
    const bits_t* source, char kind, const uint8_t* usable, const Walk* walk, const int32_t* ranks,
    uint64_t* scratch, bits_t* result,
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
    pick_ordinals(walk, ranks, area, count, scratch)
    for i in range(walk.steps):
        if picked[i] < <uint64_t>count:
            chosen = <uint32_t>items[picked[i]]
        else:
            chosen = walk.path[i] + walk.anchor
        values[i] = source[places[chosen]]
    for i in range(walk.steps):
        result[targets[i]] = values[i]


def rank_by_sliding(
    const bits_t[::1] source,  # IN (place): the bits of values whose dtype has this `kind`
    str kind,
    const uint8_t[::1] usable,  # IN (place), or None for all
    const Py_ssize_t[::1] corners,  # IN (tile)
    given,  # IN: a `walk.Walk`
    const int32_t[::1] ranks,  # IN: for each number of pixels in the window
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
            &source[at], code, flags + at if flags else flags, &walk, &ranks[0],
            &scratch[threadid(), 0], &result[at],
        )
