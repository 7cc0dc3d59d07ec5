# Minimum and maximum over bilateral structuring elements and functions (Angulo 2013).


cdef inline void flat_row(
    pixel_lanes_t* _like, const pixel_t[::1] values, const pixel_t[::1] pilot, positions_t offsets,
    const pixel_t[::1] limits, bint dilate, pixel_t[::1] out, Py_ssize_t first, Py_ssize_t width,
) noexcept nogil:
    cdef pixel_lanes_t best, own, limit, ahead, behind
    cdef pixel_lanes_t nothing = highest_like(_like[0])
    cdef Py_ssize_t i, step, x = first
    if dilate:
        nothing = lowest_like(nothing)
    while x < first + width:
        best = load_like(nothing, &values[x])
        own = load_like(nothing, &pilot[x])
        for i in range(offsets.shape[0]):
            step = offsets[i]
            limit = splat_like(own, limits[i])
            ahead = load_like(own, &pilot[x + step])
            behind = load_like(own, &pilot[x - step])
            ahead = choose(
                at_most(gap(ahead, own), limit), load_like(own, &values[x + step]), nothing
            )
            behind = choose(
                at_most(gap(behind, own), limit), load_like(own, &values[x - step]), nothing
            )
            if dilate:
                best = maximum(best, maximum(ahead, behind))
            else:
                best = minimum(best, minimum(ahead, behind))
        store(&out[x], best)
        x += VECTOR_BYTES // sizeof(pixel_t)


cdef inline void flat_row_of(
    const pixel_t[::1] values, const pixel_t[::1] pilot, positions_t offsets,
    const pixel_t[::1] limits, bint dilate, pixel_t[::1] out, Py_ssize_t first, Py_ssize_t width,
) noexcept nogil:
    if pixel_t is uint8_t:
        flat_row(<octets*>NULL, values, pilot, offsets, limits, dilate, out, first, width)
    elif pixel_t is uint16_t:
        flat_row(<unsigned_shorts*>NULL, values, pilot, offsets, limits, dilate, out, first, width)
    elif pixel_t is float:
        flat_row(<floats*>NULL, values, pilot, offsets, limits, dilate, out, first, width)
    else:
        flat_row(<doubles*>NULL, values, pilot, offsets, limits, dilate, out, first, width)


def flat_extreme(
    const pixel_t[::1] values,  # IN: one plane
    const pixel_t[::1] pilot,  # IN: one plane
    positions_t offsets,  # IN (pair): one of each two opposite neighbours
    const pixel_t[::1] limits,  # IN (pair)
    bint dilate,
    pixel_t[::1] out,  # OUT: one plane
    positions_t rows, Py_ssize_t width, int workers,
):
    """The extreme of a pixel and the neighbours whose pilot is within their limit of its own.

    O(pairs) a pixel.
    """
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        if dilate:
            flat_row_of(values, pilot, offsets, limits, True, out, rows[row], width)
        else:
            flat_row_of(values, pilot, offsets, limits, False, out, rows[row], width)


cdef inline void shaped_row(
    real_lanes_t* _like, const floating[::1] values, const floating[::1] pilot, positions_t offsets,
    const floating[::1] drops, int kernel, double scale, double height, bint dilate,
    floating[::1] out, Py_ssize_t first, Py_ssize_t width,
) noexcept nogil:
    cdef real_lanes_t best, own, drop, one = splat_like(_like[0], 1)
    cdef real_lanes_t stretch = splat_like(one, scale), unit = splat_like(one, height)
    # An erosion is the dilation of the negative, negated.
    cdef real_lanes_t sign = splat_like(one, 2 * dilate - 1)
    cdef Py_ssize_t i, x = first
    while x < first + width:
        best = sign * load_like(one, &values[x])
        own = load_like(one, &pilot[x])
        for i in range(offsets.shape[0]):
            drop = stretch * gap(load_like(one, &pilot[x + offsets[i]]), own)
            if kernel == GAUSSIAN:
                drop = drop * drop
            elif kernel != LAPLACE:
                drop = binary_log(one + drop * drop)
            drop = unit * drop + splat_like(one, drops[i])
            best = maximum(sign * load_like(one, &values[x + offsets[i]]) - drop, best)
        store(&out[x], sign * best)
        x += VECTOR_BYTES // sizeof(floating)


def shaped_extreme(
    const floating[::1] values,  # IN: one plane
    const floating[::1] pilot,  # IN: one plane
    positions_t offsets,  # IN (neighbour)
    const floating[::1] drops,  # IN (neighbour)
    int kernel, double scale, double height, bint dilate,
    floating[::1] out,  # OUT: one plane
    positions_t rows, Py_ssize_t width, int workers,
):
    """Eqs. (4.1) and (4.2), with -b = drop + height * g(scale * pilot difference).

    By `kernel`, g(t) is t^2, t or log2(1 + t^2). The pixel itself always counts, with b = 0.
    O(neighbours) a pixel.
    """
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        if floating is float:
            shaped_row(
                <floats*>NULL, values, pilot, offsets, drops, kernel, scale, height, dilate,
                out, rows[row], width,
            )
        else:
            shaped_row(
                <doubles*>NULL, values, pilot, offsets, drops, kernel, scale, height, dilate,
                out, rows[row], width,
            )
