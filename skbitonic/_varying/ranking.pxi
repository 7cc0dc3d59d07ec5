# Ranking over one of a set of masks at each pixel, Treece (2018) sections 2.1.3 and 2.2.1.
#
# Neighbouring pixels are the lanes of a vector, and all walk the hull of the masks together. Ranks
# count from the bottom and results are negated, so two passes make an opening. The largest code
# marks pixels that are missing or outside.


cdef class Hull:
    """The neighbours that one pass walks, and the masks among them."""

    cdef positions_t offsets  # (neighbour)
    # (neighbour, word): the bits of the masks that hold it; twice over if codes have 16 bits
    cdef const int32_t[:, ::1] holders
    cdef const int32_t[:, ::1] rank_of_count  # (mask, number of values)
    cdef const uint8_t[::1] choice  # one plane of rows of that, or None for the first
    cdef bint reverse  # rank the neighbours whose own masks hold the pixel

    def __init__(self, *, offsets, holders, rank_of_count, choice, reverse):
        self.offsets, self.holders, self.rank_of_count = offsets, holders, rank_of_count
        self.choice, self.reverse = choice, reverse


cdef inline void floors_from_words(
    Py_ssize_t words, bint reverse, const code_t* flags, Py_ssize_t plane, const int32_t* holders,
    const Py_ssize_t* offsets, Py_ssize_t length, code_lanes_t* floors,
) noexcept nogil:
    cdef Py_ssize_t k, word
    cdef const code_t* owner
    cdef code_lanes_t zero = splat_like(floors[0], 0)
    cdef ints held
    for k in range(length):
        owner, held = flags + offsets[k] if reverse else flags, <ints>zero
        for word in range(words):
            held |= load_like(held, owner + word * plane) & splat_like(held, holders[word])
        floors[k] = <code_lanes_t>equal(<code_lanes_t>held, zero) ^ lowest_like(zero)
        holders += words


cdef void find_floors(
    Hull hull, const code_t[:, ::1] flags, Py_ssize_t at, code_lanes_t* floors
) noexcept nogil:
    """For each neighbour: the lowest code in lanes that take it, and the highest in the others."""
    cdef Py_ssize_t words = flags.shape[0], plane = flags.shape[1], length = hull.offsets.shape[0]
    cdef const code_t* own = &flags[0, at]
    cdef const int32_t* holders = &hull.holders[0, 0]
    cdef const Py_ssize_t* offsets = &hull.offsets[0]
    # A loop over a few words costs more than the words, unless their number is a constant.
    if words == 1:
        floors_from_words(1, hull.reverse, own, plane, holders, offsets, length, floors)
    elif words == 2:
        floors_from_words(2, hull.reverse, own, plane, holders, offsets, length, floors)
    elif words == 3:
        floors_from_words(3, hull.reverse, own, plane, holders, offsets, length, floors)
    else:
        floors_from_words(words, hull.reverse, own, plane, holders, offsets, length, floors)


cdef inline ints outside(code_lanes_t value, code_lanes_t low, code_lanes_t high) noexcept nogil:
    return less(value, low) | less(high, value)


cdef inline code_lanes_t first_from(
    const Pool* pool, code_lanes_t start, code_lanes_t down
) noexcept nogil:
    """The first code met on the way up from `start`, or `down`, wrapping round at the end."""
    cdef Py_ssize_t k, i
    cdef code_lanes_t* values = <code_lanes_t*>pool.values
    cdef code_lanes_t nearest[SUMS]
    cdef code_lanes_t origin = (start ^ down) ^ lowest_like(start)  # makes `start` the lowest code
    for i in range(SUMS):
        nearest[i] = highest_like(start)
    for k from 0 <= k < pool.length by SUMS:
        for i in range(SUMS):
            nearest[i] = minimum(nearest[i], wrapping_difference(values[k + i] ^ down, origin))
    for i in range(1, SUMS):
        nearest[0] = minimum(nearest[0], nearest[i])
    return wrapping_sum(nearest[0], origin) ^ down


cdef inline code_lanes_t bring_within(
    const Pool* pool, code_lanes_t found, code_lanes_t low, code_lanes_t high, code_lanes_t fallback
) noexcept nogil:
    """The code from `low` to `high` whose rank is nearest to that of `found`, or `fallback`."""
    cdef ints over = less(high, found), beyond = outside(found, low, high)
    if not any_lane(beyond):
        return found
    cdef code_lanes_t start = choose(over, high, low)
    found = choose(beyond, first_from(pool, start, <code_lanes_t>over), found)
    return choose(outside(found, low, high), fallback, found)


cdef void rank_row(
    const code_t[:, ::1] values, const code_t[:, ::1] image, Hull hull, const code_t[:, ::1] flags,
    const code_t[:, :, ::1] limits, code_t[:, ::1] own, code_t[:, ::1] out, code_lanes_t* floors,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, plane, i, lanes = VECTOR_BYTES // sizeof(code_t)
    cdef Py_ssize_t length = hull.offsets.shape[0]
    cdef bint reverse = hull.reverse
    cdef code_t counts[VECTOR_BYTES]
    cdef code_lanes_t zero = splat_like(floors[0], 0), one = splat_like(zero, 1)
    cdef code_lanes_t centre, ranks, low, high, found, fallback, nothing = highest_like(zero)
    cdef ints missing
    cdef Pool pool
    pool.values, pool.span = <ints*>(floors + length), 256
    if flags is None:
        floors = NULL
    for at from start <= at < start + width by lanes:
        if flags is not None:
            find_floors(hull, flags, at, floors)
        for plane in range(values.shape[0]):
            fill_pool(&pool, &values[plane, at], &hull.offsets[0], length, floors)
            ranks = <code_lanes_t>pool.count
            if hull.choice is None and not any_lane(less(ranks, splat_like(zero, length))):
                ranks = splat_like(zero, hull.rank_of_count[0, length])
            else:
                store(counts, ranks)
                for i in range(lanes):
                    counts[i] = hull.rank_of_count[
                        0 if hull.choice is None else hull.choice[at + i], counts[i]
                    ]
                ranks = load_like(zero, counts)

            centre = load_like(zero, &image[plane, at])
            missing = equal(centre, nothing)
            if reverse:
                centre = wrapping_difference(zero, centre)
            low = ~nothing
            high = nothing
            if limits is not None:  # one code beyond them
                i = plane if limits.shape[1] > 1 else 0
                low = wrapping_difference(centre, load_like(zero, &limits[reverse, i, at]) + one)
                high = wrapping_sum(centre, load_like(zero, &limits[1 - reverse, i, at]) + one)
            found = select_rank(&pool, ranks, low, high)
            found = choose(equal(<code_lanes_t>pool.count, zero), nothing, found)

            if limits is not None:
                low = wrapping_sum(low, one)
                high = wrapping_difference(high, one)
                if reverse:
                    fallback = load_like(zero, &own[plane, at])
                    found = bring_within(&pool, found, low, high, fallback)
                else:
                    centre = bring_within(&pool, found, low, high, centre)
                    store(&own[plane, at], wrapping_difference(zero, centre))
                    missing |= outside(found, low, high)
            elif reverse:
                found = choose(equal(found, nothing), centre, found)
            missing |= equal(found, nothing)
            store(&out[plane, at], choose(missing, nothing, wrapping_difference(zero, found)))


def rank_over_set(
    const code_t[:, ::1] values,  # IN (plane): `image`, or in reverse the first pass's result
    const code_t[:, ::1] image,  # IN (plane)
    Hull hull,
    const code_t[:, ::1] flags,  # IN (word): one bit for each pixel's mask; None if there is one
    const code_t[:, :, ::1] limits,  # IN (2, 1 or plane): below and above the pixel; or None
    code_t[:, ::1] own,  # with `limits`, OUT (plane), and IN in reverse
    code_t[:, ::1] out,  # OUT (plane)
    positions_t rows, Py_ssize_t width, int workers,
):
    """One of the two passes of an opening. O(hull) a value.

    A first result that the `limits` change is missing in `out`. It counts only in `own`, which the
    reverse pass falls back on where it finds no value within them.
    """
    cdef uint8_t[:, ::1] scratch = np.empty(
        (workers, 3 * (hull.offsets.shape[0] + 2 * GROUP) * VECTOR_BYTES), np.uint8
    )
    cdef Py_ssize_t row
    cdef void* room
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        room = aligned(&scratch[threadid(), 0])
        if code_t is int16_t:
            rank_row(
                values, image, hull, flags, limits, own, out, <shorts*>room, rows[row], width
            )
        else:
            rank_row(
                values, image, hull, flags, limits, own, out, <ints*>room, rows[row], width
            )
