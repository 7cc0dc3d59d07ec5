# The median over a bilateral structuring element, eq. (4.6), and over a plain 3 x 3 square.


cdef inline void median_row(
    const pixel_t[::1] values, const pixel_t[::1] pilot, const pixel_t[::1] inside,
    positions_t offsets, const pixel_t[::1] limits, pixel_lanes_t* members, pixel_t[::1] out,
    Py_ssize_t first, Py_ssize_t width,
) noexcept nogil:
    cdef pixel_lanes_t top = highest_like(members[0]), own, low, high, sample, tally
    cdef int32_t ranks[VECTOR_BYTES]
    cdef ints member
    cdef Py_ssize_t x, start, i, at, count = offsets.shape[0]
    cdef Py_ssize_t lanes = VECTOR_BYTES // sizeof(pixel_t)
    for x from first <= x < first + width by lanes:
        own = load_like(top, &pilot[x])
        low = top
        high = lowest_like(top)
        for i in range(lanes):
            ranks[i] = 0
        for start from 0 <= start < count by TALLY:
            tally = splat_like(top, 0)
            for i in range(start, min(count, start + TALLY)):
                at = x + offsets[i]
                member = at_most(gap(load_like(top, &pilot[at]), own), splat_like(top, limits[i]))
                member &= at_most(splat_like(top, 1), load_like(top, &inside[at]))
                sample = load_like(top, &values[at])
                tally = count_where(tally, member)
                high = maximum(high, choose(member, sample, lowest_like(top)))
                members[i] = choose(member, sample, top)
                low = minimum(low, members[i])
            add_to_counts(ranks, tally)
        for i in range(lanes):
            ranks[i] >>= 1
        sample = by_members(members, count, &ranks[0], lanes, low, high)
        store(&out[x], sample)


def flat_median(
    const pixel_t[::1] values,  # IN: one plane
    const pixel_t[::1] pilot,  # IN: one plane
    const pixel_t[::1] inside,  # IN: one plane of 1, with margins of 0
    positions_t offsets,  # IN (neighbour)
    const pixel_t[::1] limits,  # IN (neighbour)
    pixel_t[::1] out,  # OUT: one plane
    positions_t rows, Py_ssize_t width, int workers,
):
    """The upper median of the n neighbours whose pilot is within its limit. O(n log n) a pixel."""
    workers = min(workers, rows.shape[0])
    cdef uint8_t[:, ::1] scratch = np.empty((workers, offsets.shape[0] * VECTOR_BYTES), np.uint8)
    cdef Py_ssize_t row, x
    cdef uint8_t* own
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        own, x = &scratch[threadid(), 0], rows[row]
        if pixel_t is uint8_t:
            median_row(values, pilot, inside, offsets, limits, <octets*>own, out, x, width)
        elif pixel_t is uint16_t:
            median_row(
                values, pilot, inside, offsets, limits, <unsigned_shorts*>own, out, x, width
            )
        elif pixel_t is float:
            median_row(values, pilot, inside, offsets, limits, <floats*>own, out, x, width)
        else:
            median_row(values, pilot, inside, offsets, limits, <doubles*>own, out, x, width)


cdef inline void of_nine_row(
    pixel_lanes_t* _like, const pixel_t[::1] values, Py_ssize_t stride, pixel_t[::1] out,
    Py_ssize_t first, Py_ssize_t width,
) noexcept nogil:
    """With the columns sorted: the middle of the largest low, the middle middle, the least high."""
    cdef pixel_lanes_t nine[9]
    cdef pixel_lanes_t three[3]
    cdef Py_ssize_t column, row, x = first
    while x < first + width:
        for column in range(3):
            for row in range(3):
                nine[3 * column + row] = load_like(
                    nine[0], &values[x + (row - 1) * stride + column - 1]
                )
            sort_lanes(3, &nine[3 * column])
            three[column] = nine[3 * column + 1]
        sort_lanes(3, &three[0])
        three[0] = maximum(nine[0], maximum(nine[3], nine[6]))
        three[2] = minimum(nine[2], minimum(nine[5], nine[8]))
        sort_lanes(3, &three[0])
        store(&out[x], three[1])
        x += VECTOR_BYTES // sizeof(pixel_t)


def median_of_nine(
    const pixel_t[::1] values,  # IN: one plane
    Py_ssize_t stride,  # between rows
    pixel_t[::1] out,  # OUT: one plane
    positions_t rows, Py_ssize_t width, int workers,
):
    """The 3 x 3 median, which is the default pilot. O(1) a pixel.

    On a tile of 362 x 362 that is already a plane, `median_filter` took 7 to 13 times as long,
    which would double the time of an erosion of diameter 5.
    """
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        if pixel_t is uint8_t:
            of_nine_row(<octets*>NULL, values, stride, out, rows[row], width)
        elif pixel_t is uint16_t:
            of_nine_row(<unsigned_shorts*>NULL, values, stride, out, rows[row], width)
        elif pixel_t is float:
            of_nine_row(<floats*>NULL, values, stride, out, rows[row], width)
        else:
            of_nine_row(<doubles*>NULL, values, stride, out, rows[row], width)
