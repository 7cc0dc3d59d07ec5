# The mask that fits best at each pixel, Treece (2018) section 2.4.2.


cdef inline void rank_in(
    Py_ssize_t mask, const code_t* centre, positions_t offsets, positions_t starts,
    const int32_t[:, ::1] rank_of_count, Pool* pool, code_lanes_t* out,
) noexcept nogil:
    """The code of each lane's rank in one mask; the highest where the mask holds none."""
    cdef Py_ssize_t i, length = starts[mask + 1] - starts[mask]
    cdef code_t lanes[VECTOR_BYTES]
    cdef code_lanes_t ranks = splat_like(out[0], rank_of_count[mask, length])
    cdef code_lanes_t counts, nothing = highest_like(ranks), lowest = ~nothing
    fill_pool(pool, centre, &offsets[starts[mask]], length, <code_lanes_t*>NULL)
    counts = <code_lanes_t>pool.count
    if any_lane(less(counts, splat_like(counts, length))):
        store(lanes, counts)
        for i in range(<Py_ssize_t>(VECTOR_BYTES // sizeof(code_t))):
            lanes[i] = rank_of_count[mask, lanes[i]]
        ranks = load_like(ranks, lanes)
    ranks = select_rank(pool, ranks, lowest, nothing)
    out[0] = choose(equal(counts, splat_like(counts, 0)), nothing, ranks)


cdef inline double distance(code_t code, code_t median, const double[::1] levels) noexcept nogil:
    if levels is None:
        return fabs(<double>code - median)
    return fabs(levels[code] - levels[median])


cdef void choose_row(
    const code_t[::1] grey, positions_t offsets, positions_t starts,
    const int32_t[:, ::1] rank_of_count, const double[::1] levels, uint8_t[::1] out,
    code_lanes_t* scratch, Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    """Codes tell which result is nearest on each side of the median. Levels decide between two."""
    cdef Py_ssize_t at, mask, i, side, hull = starts.shape[0] - 2
    cdef Py_ssize_t lanes = VECTOR_BYTES // sizeof(code_t)
    cdef code_lanes_t median, found, nothing = highest_like(scratch[0])
    cdef ints farther
    cdef code_lanes_t nearest[2]  # from above, and from below
    cdef code_lanes_t masks[2]  # that gave those; -1 for none
    cdef code_t medians[VECTOR_BYTES]
    cdef code_t lane_nearest[2][VECTOR_BYTES]
    cdef code_t lane_masks[2][VECTOR_BYTES]
    cdef double distances[2]
    cdef Pool pool
    pool.values, pool.span = <ints*>scratch, 256
    for at from start <= at < start + width by lanes:
        rank_in(hull, &grey[at], offsets, starts, rank_of_count, &pool, &median)
        nearest[0] = nothing
        nearest[1] = ~nothing
        masks[0] = splat_like(nothing, -1)
        masks[1] = masks[0]
        for mask in range(hull):
            rank_in(mask, &grey[at], offsets, starts, rank_of_count, &pool, &found)
            for side in range(2):
                if side == 0:
                    farther = less(found, median) | less(nearest[0], found)
                else:
                    farther = less(median, found) | less(found, nearest[1])
                farther |= equal(found, nothing)
                nearest[side] = choose(farther, nearest[side], found)
                masks[side] = choose(farther, masks[side], splat_like(nothing, mask))

        store(medians, median)
        for side in range(2):
            store(lane_nearest[side], nearest[side])
            store(lane_masks[side], masks[side])
        for i in range(lanes):
            for side in range(2):
                distances[side] = INFINITY
                if lane_masks[side][i] >= 0:
                    distances[side] = distance(lane_nearest[side][i], medians[i], levels)
            side = distances[1] < distances[0]
            side |= (distances[1] == distances[0]) & (lane_masks[1][i] > lane_masks[0][i])
            out[at + i] = lane_masks[side][i] if lane_masks[side][i] >= 0 else hull - 1


def choose_by_trials(
    const code_t[::1] grey,  # IN: one plane
    positions_t offsets,  # IN: those of each mask in turn, then those of the hull
    positions_t starts,  # IN (mask + 2): where they begin in `offsets`, and its length
    const int32_t[:, ::1] rank_of_count,  # IN (mask + 1, number of values)
    const double[::1] levels,  # IN: the value of each code, or None if they are evenly spaced
    uint8_t[::1] out,  # OUT: one plane
    positions_t rows, Py_ssize_t width, int workers,
):
    """The last of the masks whose ranked value is nearest to the hull's. O(offsets) a pixel."""
    cdef uint8_t[:, ::1] scratch = np.empty(
        (workers, 2 * (rank_of_count.shape[1] + 2 * GROUP) * VECTOR_BYTES), np.uint8
    )
    cdef Py_ssize_t row, at
    cdef void* room
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        room, at = aligned(&scratch[threadid(), 0]), rows[row]
        if code_t is int16_t:
            choose_row(
                grey, offsets, starts, rank_of_count, levels, out, <shorts*>room, at, width
            )
        else:
            choose_row(
                grey, offsets, starts, rank_of_count, levels, out, <ints*>room, at, width
            )
