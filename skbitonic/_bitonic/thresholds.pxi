# The per-pixel thresholds that shape the masks of Bitonic X, Treece (2021) eqs. (12) to (18).

cdef struct Rule:
    float grey  # t_g before the factor f
    float smoothed  # t_sg / (f t_g) where the smoothed grey value is trusted
    float trusted  # how far, in t_g, it may lie from the grey value and still be
    float colour  # t_rgb
    float low_factor  # f where the window's range, in t_g, is at least `high_range`
    float high_factor  # f where it is at most `low_range`
    float low_range
    float high_range


cdef inline floats local_factor(Rule rule, floats span, floats to_extreme) noexcept nogil:
    """f of eqs. (13) and (14), from r_g and m_g in units of t_g."""
    cdef floats low = splat(rule.low_factor), high = splat(rule.high_factor), one = splat(1)
    cdef floats busy = (span - splat(rule.low_range)) / splat(rule.high_range - rule.low_range)
    cdef floats factor = high + (low - high) * minimum(maximum(busy, splat(0)), one)
    return choose(less(factor, one), one - minimum(to_extreme / low, one) * (one - factor), factor)


cdef void bounds_row(
    planes_t guides, positions_t offsets, Rule rule, planes_t noise, out_planes_t out,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, k
    cdef floats level, threshold, grey, lowest, highest, value, adapted, doubt
    for at from start <= at < start + width by LANES:
        level = splat(1)
        if noise is not None:
            level = load(&noise[0, at])
        adapted = threshold = splat(rule.grey) * level
        grey = lowest = highest = load(&guides[0, at])
        if offsets is not None:
            for k in range(offsets.shape[0]):
                value = load(&guides[0, at + offsets[k]])
                lowest = minimum(value, lowest)
                highest = maximum(value, highest)
            adapted *= local_factor(
                rule,
                (highest - lowest) / threshold,
                minimum(highest - grey, grey - lowest) / threshold,
            )
        doubt = magnitude(grey - load(&guides[1, at])) - splat(rule.trusted) * threshold
        store(&out[0, at], adapted)
        store(&out[1, at], splat(rule.smoothed) * adapted + splat(2) * maximum(doubt, splat(0)))
        if out.shape[0] > 2:
            store(&out[2, at], splat(rule.colour) * level)


def mask_bounds(
    planes_t guides,  # IN (2): grey and smoothed grey
    positions_t offsets,  # IN (neighbour), or None for f = 1
    Rule rule,
    planes_t noise,  # IN (1), or None: a factor on the thresholds
    out_planes_t out,  # OUT (2 or 3): t_g, t_sg and t_rgb
    positions_t rows, Py_ssize_t width, int workers,
):
    """The thresholds of each pixel. O(neighbours) a pixel."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        bounds_row(guides, offsets, rule, noise, out, rows[row], width)
