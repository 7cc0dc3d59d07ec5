# What clipping does to normal noise.


cpdef (double, double, double) clipped_normal(double low, double high) noexcept nogil:
    """The unclipped share, mean and variance of a standard normal clipped to `low` and `high`."""
    low, high = min(max(low, -8), 8), min(max(high, -8), 8)
    cdef double below = erfc(-low / sqrt(2)) / 2, above = erfc(high / sqrt(2)) / 2
    cdef double at_low = exp(-low * low / 2) / sqrt(2 * pi)
    cdef double at_high = exp(-high * high / 2) / sqrt(2 * pi)
    cdef double inside = 1 - below - above, mean = low * below + high * above + at_low - at_high
    cdef double square = inside + low * (low * below + at_low) + high * (high * above - at_high)
    return inside, mean, square - mean * mean


def unclipped_normal(double mean, double level, double low, double high):
    """Of the normal noise that has this `mean` and `level` (log deviation) once it is clipped.

    Its own level, the share of it that is not clipped, and the share of its variance that is kept.
    """
    cdef double deviation, inside = 1, shift, kept = 1, true_mean = mean, true_level = level
    for _ in range(10):
        deviation = exp(true_level)
        inside, shift, kept = clipped_normal(
            (low - true_mean) / deviation, (high - true_mean) / deviation
        )
        kept = max(kept, 0.1)
        true_mean += (mean - true_mean - shift * deviation) / max(inside, 0.3)
        true_level = level - log(kept) / 2
    return true_level, inside, kept
