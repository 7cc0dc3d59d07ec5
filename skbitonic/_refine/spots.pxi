# Faint spots in what the filters have removed, in up to three channels at once.

cdef struct Odds:
    float height  # from the height of a bump in the estimate to a blurred remainder
    float boost  # the most that a bump can add, in deviations
    float prior  # the base-2 logarithm of the odds of a spot, before the remainder is seen

cdef extern from *:
    const float HALF_LOG2_E "0.721347520f"
    const float SLIGHT_ODDS "0.01f"  # and less count as none
    const float MOST_LOG_ODDS "50.0f"


cdef inline floats bump_along(
    Py_ssize_t channels, const float* centre, Py_ssize_t plane, Py_ssize_t offset,
    const floats* colour,
) noexcept nogil:
    cdef Py_ssize_t c
    cdef floats total = splat(0)
    for c in range(channels):
        total += colour[c] * (
            splat(2) * load(centre) - (load(centre + offset) + load(centre - offset))
        )
        centre += plane
    return total


cdef inline void odds_row(
    Py_ssize_t channels, planes_t remainder, planes_t estimate, planes_t noise, taps_t scales,
    positions_t ring, Odds odds, float* out, Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, k, c, plane = estimate.shape[1]
    cdef floats seen, most, bump, unit = splat(1), boost = splat(odds.boost)
    cdef floats colour[3]
    cdef floats slight = splat((log2f(SLIGHT_ODDS / 2) - odds.prior) / HALF_LOG2_E)  # with room
    for at from start <= at < start + width by LANES:
        if noise is not None:
            unit = splat(1) / load(&noise[0, at])
        seen = splat(1e-12)
        for c in range(channels):
            colour[c] = load(&remainder[c, at]) * splat(scales[c])
            seen += colour[c] * colour[c]
            colour[c] *= splat(scales[c] * odds.height / 2)
        # The estimate's bump in the remainder's colour, times the root of `seen`. An edge or a line
        # is level in some direction, and so is no bump. One direction rules out most places.
        bump = bump_along(channels, &estimate[0, at], plane, ring[0], colour)
        most = (seen + <floats>maximum(bump, splat(0))) * unit
        if not any_lane(less(slight * seen, most * most)):
            store(out + at, splat(0))
            continue
        for k in range(1, ring.shape[0]):
            bump = minimum(bump, bump_along(channels, &estimate[0, at], plane, ring[k], colour))
        bump = maximum(bump * unit, splat(0))
        seen = root(seen)
        seen = seen * unit + boost * bump / (boost * seen + bump)
        seen = splat(HALF_LOG2_E) * seen * seen + splat(odds.prior - MOST_LOG_ODDS)
        seen = <floats>decay(minimum(seen, splat(0))) * splat(2.0 ** MOST_LOG_ODDS)
        store(out + at, maximum(seen - splat(SLIGHT_ODDS), splat(0)))


def odds_of_spots(
    planes_t remainder,  # IN (channel): noisy - estimate, blurred by the spot's shape
    planes_t estimate,  # IN (channel)
    planes_t noise,  # IN (1), or None
    taps_t scales,  # IN (channel): from `remainder` to deviations of its noise
    positions_t ring,  # IN (pair): one of each two opposite pixels just outside the spot
    Odds odds,
    float[::1] out,  # OUT: one plane
    positions_t rows, Py_ssize_t width, int workers,
):
    """The odds that the remainder holds a spot at each pixel. O(pairs) a value."""
    cdef Py_ssize_t row, count = remainder.shape[0]
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        if count == 1:
            odds_row(
                1, remainder, estimate, noise, scales, ring, odds, &out[0], rows[row], width
            )
        elif count == 3:
            odds_row(
                3, remainder, estimate, noise, scales, ring, odds, &out[0], rows[row], width
            )
        else:
            odds_row(
                2, remainder, estimate, noise, scales, ring, odds, &out[0], rows[row], width
            )


cdef float sum_around(const float* centre, positions_t offsets) noexcept nogil:
    cdef Py_ssize_t k
    cdef float total = 0
    for k in range(offsets.shape[0]):
        total += centre[offsets[k]]
    return total


cdef float unrest(const float* centre, positions_t offsets, float scale) noexcept nogil:
    """The mean square of the scaled values, in which other spots count for little."""
    cdef Py_ssize_t k
    cdef float value, total = 0
    for k in range(offsets.shape[0]):
        value = centre[offsets[k]] * scale
        total += min(value * value, <float>9)
    return total / offsets.shape[0]


def add_spots(
    planes_t odds,  # IN (size), 0 in the margins
    Py_ssize_t size,  # of the spots to add
    planes_t remainder,  # IN (channel), as for `odds_of_spots` of that size
    planes_t noise,  # IN (1), or None
    taps_t scales,  # IN (channel)
    positions_t rivals,  # IN: the places where the same spot might lie
    positions_t surroundings,  # IN: where the remainder shows how strong the noise really is
    positions_t offsets,  # IN: the pixels of a spot
    taps_t shape,  # IN: its values, for a `remainder` of 1
    float calm, float wariness, float softness,
    bint dark,  # add spots that are dark in the first channel too?
    out_planes_t out,  # IN and OUT (channel)
    positions_t rows, Py_ssize_t width, int _workers,
):
    """Add each spot in proportion to its probability. O(1) a pixel, and O(offsets) a spot.

    The odds of no spot are 1, times e^wariness for each unit by which the variance around exceeds
    `calm`. The ratio of all rivals' odds to those counts only to the power `softness`, so that a
    doubtful spot comes back in part. Spots overlap and are few, so one thread adds them all.
    """
    cdef Py_ssize_t row, start, at, k, c, channels = remainder.shape[0]
    cdef float total, doubt, share, amount, unit, variance
    with nogil:
        for row in range(rows.shape[0]):
            for start from rows[row] <= start < rows[row] + width by LANES:
                if not any_lane(less(splat(0), load(&odds[size, start]))):
                    continue
                for at in range(start, min(start + LANES, rows[row] + width)):
                    if odds[size, at] == 0 or not (dark or remainder[0, at] > 0):
                        continue
                    unit, variance = 1 if noise is None else 1 / noise[0, at], 0
                    for c in range(channels):
                        variance += unrest(&remainder[c, at], surroundings, scales[c] * unit)
                    doubt = expf(min(wariness * max(variance / channels - calm, 0), 60))
                    total = 0
                    for k in range(odds.shape[0]):
                        total += sum_around(&odds[k, at], rivals)
                    share = odds[size, at] / total / (1 + powf(doubt / total, softness))
                    for c in range(channels):
                        amount = remainder[c, at] * share
                        for k in range(offsets.shape[0]):
                            out[c, at + offsets[k]] += amount * shape[k]
