# Pixels that stand out further than their neighbours can explain.

cdef struct Tolerance:
    float flank  # how high the sharpest true peak is beside its centre, as a share of that
    float lopsided  # the least share of its higher flank that its lower one has


cdef inline floats highest_plausible(
    const float* centre, const Py_ssize_t* ways, floats sign,
    const Tolerance* tolerance, floats* plain,
) noexcept nogil:
    """For the values times `sign`. `plain` gets the bound that lines and corners alone give."""
    cdef Py_ssize_t k
    cdef floats ahead, behind, value, lower, base = lowest_like(sign)
    cdef floats first = base, second = base, third = base, line = base
    cdef floats flanks[2]
    for k in range(4):
        ahead, behind = sign * load(centre + ways[k]), sign * load(centre - ways[k])
        line = maximum(line, minimum(ahead, behind))
        value = maximum(ahead, behind)
        third = maximum(third, minimum(second, value))
        second = maximum(second, minimum(first, value))
        first = maximum(first, value)
        value = minimum(ahead, behind)
        third = maximum(third, minimum(second, value))
        second = maximum(second, minimum(first, value))
        ahead, behind = sign * load(centre + 2 * ways[k]), sign * load(centre - 2 * ways[k])
        base = maximum(base, minimum(ahead, behind))
    plain[0] = maximum(third, line)
    # The geometric mean of a Gaussian's two flanks is the same wherever it lies between pixels.
    # Two faults side by side have flanks along one axis only.
    for k in range(2):
        ahead, behind = sign * load(centre + ways[k]), sign * load(centre - ways[k])
        value = maximum(<floats>maximum(ahead, behind) - base, splat(0))
        lower = maximum(<floats>minimum(ahead, behind) - base, value * splat(tolerance.lopsided))
        flanks[k] = root(value * lower)
    value = <floats>root(flanks[0] * flanks[1]) * splat(1 / tolerance.flank)
    return maximum(plain[0], choose(less(splat(0), value), base + value, plain[0]))


cdef void outliers_row(
    planes_t values, positions_t ways, const Tolerance* tolerance,
    out_planes_t out, out_planes_t rough, Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t plane, at
    cdef floats above, below, high, low, value
    cdef const float* centre
    for plane in range(values.shape[0]):
        for at from start <= at < start + width by LANES:
            centre = &values[plane, at]
            above = highest_plausible(centre, &ways[0], splat(1), tolerance, &high)
            below = highest_plausible(centre, &ways[0], splat(-1), tolerance, &low)
            value = load(centre)
            store(&out[plane, at], maximum(value - above, -value - below))
            value = maximum(maximum(value - high, -value - low), splat(0))
            store(&rough[plane, at], root(value))


def excess_of_outliers(
    planes_t values,  # IN (plane), finite, with a margin of 2
    positions_t ways,  # IN (4): the offsets along both axes, then both diagonals
    Tolerance tolerance,
    out_planes_t out,  # OUT (plane): by how much each pixel lies beyond that
    out_planes_t rough,  # OUT (plane): the root of the same without the peak, or 0
    positions_t rows, Py_ssize_t width, int workers,
):
    """A pixel may be as far out as a line through it, a corner, or a round peak. O(1) a value."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        outliers_row(values, ways, &tolerance, out, rough, rows[row], width)
