"""Minimum, maximum and median over bilateral structuring elements and functions (Angulo 2013).

Rows are read and written up to a whole vector, which is at most WIDEST_VECTOR pixels.
"""

from cython cimport floating
from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t, uint16_t

from .falloff cimport GAUSSIAN, LAPLACE
from .lanes cimport any_lane, floats, ints
from .typed_lanes cimport (
    VECTOR_BYTES, binary_log, count_where, doubles, gap, greater, halved, lesser, not_above,
    octets, pick, read_like, reals_t, spread_like, unsigned_shorts, value_t, vector_t, write_lanes,
)

cdef enum:
    TALLY = 255  # the most that a counter as narrow as the values can take

WIDEST_VECTOR = 32


cdef inline value_t neutral(const value_t* _like, bint dilate) noexcept nogil:
    if value_t is float or value_t is double:
        return -INFINITY if dilate else INFINITY
    else:
        return <value_t>(0 if dilate else -1)


cdef inline void flat_row(
    vector_t* _like,
    const value_t[::1] values,
    const value_t[::1] pilot,
    const Py_ssize_t[::1] offsets,
    const value_t[::1] limits,
    bint dilate,
    value_t[::1] out,
    Py_ssize_t first,
    Py_ssize_t width,
) noexcept nogil:
    cdef vector_t best, own, limit, ahead, behind
    cdef vector_t nothing = spread_like(_like[0], neutral(&values[0], dilate))
    cdef Py_ssize_t i, step, x = first
    while x < first + width:
        best = read_like(nothing, &values[x])
        own = read_like(nothing, &pilot[x])
        for i in range(offsets.shape[0]):
            step = offsets[i]
            limit = spread_like(own, limits[i])
            ahead = read_like(own, &pilot[x + step])
            behind = read_like(own, &pilot[x - step])
            ahead = pick(
                not_above(gap(ahead, own), limit), read_like(own, &values[x + step]), nothing
            )
            behind = pick(
                not_above(gap(behind, own), limit), read_like(own, &values[x - step]), nothing
            )
            if dilate:
                best = greater(best, greater(ahead, behind))
            else:
                best = lesser(best, lesser(ahead, behind))
        write_lanes(&out[x], best)
        x += VECTOR_BYTES // sizeof(value_t)


cdef inline void flat_row_of(
    const value_t[::1] values,
    const value_t[::1] pilot,
    const Py_ssize_t[::1] offsets,
    const value_t[::1] limits,
    bint dilate,
    value_t[::1] out,
    Py_ssize_t first,
    Py_ssize_t width,
) noexcept nogil:
    if value_t is uint8_t:
        flat_row(<octets*>NULL, values, pilot, offsets, limits, dilate, out, first, width)
    elif value_t is uint16_t:
        flat_row(<unsigned_shorts*>NULL, values, pilot, offsets, limits, dilate, out, first, width)
    elif value_t is float:
        flat_row(<floats*>NULL, values, pilot, offsets, limits, dilate, out, first, width)
    else:
        flat_row(<doubles*>NULL, values, pilot, offsets, limits, dilate, out, first, width)


def flat_extreme(
    const value_t[::1] values,
    const value_t[::1] pilot,
    const Py_ssize_t[::1] offsets,
    const value_t[::1] limits,
    bint dilate,
    value_t[::1] out,
    const Py_ssize_t[::1] rows,
    Py_ssize_t width,
    int workers,
):
    """The extreme of a pixel and the neighbours whose pilot is within their limit of its own.

    Each offset stands for itself and its negative.
    """
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="static"):
        if dilate:
            flat_row_of(values, pilot, offsets, limits, True, out, rows[row], width)
        else:
            flat_row_of(values, pilot, offsets, limits, False, out, rows[row], width)


cdef inline void shaped_row(
    reals_t* _like,
    const floating[::1] values,
    const floating[::1] pilot,
    const Py_ssize_t[::1] offsets,
    const floating[::1] drops,
    int kernel,
    double scale,
    double height,
    bint dilate,
    floating[::1] out,
    Py_ssize_t first,
    Py_ssize_t width,
) noexcept nogil:
    cdef reals_t best, own, drop, one = spread_like(_like[0], 1)
    cdef reals_t stretch = spread_like(one, scale), unit = spread_like(one, height)
    # An erosion is the dilation of the negative, negated.
    cdef reals_t sign = spread_like(one, 2 * dilate - 1)
    cdef Py_ssize_t i, x = first
    while x < first + width:
        best = sign * read_like(one, &values[x])
        own = read_like(one, &pilot[x])
        for i in range(offsets.shape[0]):
            drop = stretch * gap(read_like(one, &pilot[x + offsets[i]]), own)
            if kernel == GAUSSIAN:
                drop = drop * drop
            elif kernel != LAPLACE:
                drop = binary_log(one + drop * drop)
            drop = unit * drop + spread_like(one, drops[i])
            best = greater(sign * read_like(one, &values[x + offsets[i]]) - drop, best)
        write_lanes(&out[x], sign * best)
        x += VECTOR_BYTES // sizeof(floating)


def shaped_extreme(
    const floating[::1] values,
    const floating[::1] pilot,
    const Py_ssize_t[::1] offsets,
    const floating[::1] drops,
    int kernel,
    double scale,
    double height,
    bint dilate,
    floating[::1] out,
    const Py_ssize_t[::1] rows,
    Py_ssize_t width,
    int workers,
):
    """Eqs. (4.1) and (4.2), with -b = drop + height * g(scale * pilot difference).

    By `kernel`, g(t) is t^2, t or log2(1 + t^2). The pixel itself always counts, with b = 0.
    """
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="static"):
        if floating is float:
            shaped_row(
                <floats*>NULL, values, pilot, offsets, drops, kernel, scale, height, dilate, out,
                rows[row], width,
            )
        else:
            shaped_row(
                <doubles*>NULL, values, pilot, offsets, drops, kernel, scale, height, dilate, out,
                rows[row], width,
            )


cdef inline void add_tally(const value_t* tally, int32_t* counts) noexcept nogil:
    cdef Py_ssize_t lane
    for lane in range(<Py_ssize_t>(VECTOR_BYTES // sizeof(value_t))):
        counts[lane] += <int32_t>tally[lane]


cdef inline void gather_members(
    const value_t[::1] values,
    const value_t[::1] pilot,
    const value_t[::1] inside,
    const Py_ssize_t[::1] offsets,
    const value_t[::1] limits,
    Py_ssize_t x,
    vector_t* members,
    int32_t* sizes,
    vector_t* bounds,
) noexcept nogil:
    """Each pixel's window, with the top value for non-members; the members' count and range."""
    cdef vector_t top = spread_like(bounds[0], neutral(&values[0], False))
    cdef vector_t bottom = spread_like(top, neutral(&values[0], True)), one = spread_like(top, 1)
    cdef vector_t own = read_like(top, &pilot[x]), low = top, high = bottom, sample, tally
    cdef value_t tallies[VECTOR_BYTES]
    cdef ints member
    cdef Py_ssize_t part, i, at, count = offsets.shape[0]
    for part in range((count + TALLY - 1) // TALLY):
        tally = spread_like(top, 0)
        for i in range(part * TALLY, min(count, (part + 1) * TALLY)):
            at = x + offsets[i]
            member = not_above(gap(read_like(top, &pilot[at]), own), spread_like(top, limits[i]))
            member &= not_above(one, read_like(top, &inside[at]))
            sample = read_like(top, &values[at])
            tally = count_where(tally, member)
            high = greater(high, pick(member, sample, bottom))
            members[i] = pick(member, sample, top)
            low = lesser(low, members[i])
        write_lanes(tallies, tally)
        add_tally(&tallies[0], sizes)
    bounds[0], bounds[1] = low, high


cdef inline bint narrow(
    const value_t* _like, vector_t* members, Py_ssize_t count, int32_t* sizes, vector_t* bounds
) noexcept nogil:
    """Halve the range that holds each median. Returns whether any is still more than one value.

    Both ends always move on to a member (Torben Mogensen's method), so the rounds needed follow
    the number of members rather than the bits of the dtype.
    """
    cdef vector_t top = spread_like(bounds[0], neutral(_like, False))
    cdef vector_t bottom = spread_like(top, neutral(_like, True))
    cdef vector_t low = bounds[0], high = bounds[1], below = low, above = high, pivot, tally
    cdef value_t tallies[VECTOR_BYTES]
    cdef int32_t surplus[VECTOR_BYTES]
    cdef ints under
    cdef Py_ssize_t part, i, lanes = VECTOR_BYTES // sizeof(value_t)
    # From `low` up to, but not including, a greater `high`.
    pivot = halved(low) + halved(high)
    pivot = greater(pick(not_above(high, pivot), low, pivot), low)
    for i in range(lanes):
        surplus[i] = -(sizes[i] >> 1)
    for part in range((count + TALLY - 1) // TALLY):
        tally = spread_like(top, 0)
        for i in range(part * TALLY, min(count, (part + 1) * TALLY)):
            under = not_above(members[i], pivot)
            tally = count_where(tally, under)
            below = greater(below, pick(under, members[i], bottom))
            above = lesser(above, pick(under, top, members[i]))
        write_lanes(tallies, tally)
        add_tally(&tallies[0], surplus)
    for i in range(lanes):
        tallies[i] = surplus[i] > 0
    under = not_above(spread_like(top, 1), read_like(top, tallies))
    bounds[0] = pick(under, low, above)
    bounds[1] = pick(under, below, high)
    return any_lane(~not_above(bounds[1], bounds[0]))


cdef inline void median_row(
    const value_t[::1] values,
    const value_t[::1] pilot,
    const value_t[::1] inside,
    const Py_ssize_t[::1] offsets,
    const value_t[::1] limits,
    vector_t* members,
    value_t[::1] out,
    Py_ssize_t first,
    Py_ssize_t width,
) noexcept nogil:
    cdef vector_t bounds[2]
    cdef int32_t sizes[VECTOR_BYTES]
    cdef Py_ssize_t lane, lanes = VECTOR_BYTES // sizeof(value_t), x = first
    while x < first + width:
        for lane in range(lanes):
            sizes[lane] = 0
        gather_members(values, pilot, inside, offsets, limits, x, members, &sizes[0], &bounds[0])
        # A lane without members starts with its bounds crossed, and counts as settled.
        while narrow(&values[0], members, offsets.shape[0], &sizes[0], &bounds[0]):
            pass
        write_lanes(&out[x], bounds[0])
        x += lanes


def flat_median(
    const value_t[::1] values,
    const value_t[::1] pilot,
    const value_t[::1] inside,
    const Py_ssize_t[::1] offsets,
    const value_t[::1] limits,
    uint8_t[:, ::1] scratch,
    value_t[::1] out,
    const Py_ssize_t[::1] rows,
    Py_ssize_t width,
    int workers,
):
    """The upper median of the neighbours that are `inside` (1, else 0) and within their limit.

    `scratch` has a row per worker, of WIDEST_VECTOR bytes per offset.
    """
    cdef Py_ssize_t row, x
    cdef uint8_t* own
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="dynamic"):
        own, x = &scratch[threadid(), 0], rows[row]
        if value_t is uint8_t:
            median_row(values, pilot, inside, offsets, limits, <octets*>own, out, x, width)
        elif value_t is uint16_t:
            median_row(values, pilot, inside, offsets, limits, <unsigned_shorts*>own, out, x, width)
        elif value_t is float:
            median_row(values, pilot, inside, offsets, limits, <floats*>own, out, x, width)
        else:
            median_row(values, pilot, inside, offsets, limits, <doubles*>own, out, x, width)
