# Energies of transformed blocks, and their statistics in groups, for measuring noise.

cdef enum:
    FREQUENCIES = 64
    BANDS = 8  # of a group's statistics: a whole number of vectors


cdef inline float weighted_sum(const float* values, const float* weights) noexcept nogil:
    cdef Py_ssize_t k
    cdef float lanes[8]
    cdef floats total = splat(0)
    for k from 0 <= k < FREQUENCIES by LANES:
        total += load(values + k) * load(weights + k)
    store(lanes, total)
    if LANES == 8:
        for k in range(4):
            lanes[k] += lanes[k + 4]
    return (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])


def band_energies(
    const float[:, :, ::1] coefficients,  # IN (channel, block, 64)
    const Py_ssize_t[::1] chosen,  # IN: the blocks to read
    const float[:, :, ::1] mixes,  # IN (chosen, plane, channel), or None to leave the channels
    const float[:, ::1] bands,  # IN (band, 64)
    const float[::1] size_band,  # IN (64)
    float[:, :, ::1] squares,  # OUT (plane, chosen, 64), or None
    float[:, :, ::1] out,  # OUT (plane, band, chosen): the squares, summed with `bands`
    float[:, ::1] sizes,  # OUT (plane, chosen): the magnitudes, summed with `size_band`
):
    """Weighted sums over the frequencies of blocks. O(bands + channels) a coefficient."""
    cdef Py_ssize_t i, plane, channel, band, k
    cdef bint mixed = mixes is not None, kept = squares is not None
    cdef floats value
    cdef float magnitudes[FREQUENCIES]
    cdef float squared[FREQUENCIES]
    with nogil:
        for i in range(chosen.shape[0]):
            for plane in range(out.shape[0]):
                for k from 0 <= k < FREQUENCIES by LANES:
                    if mixed:
                        value = splat(0)
                        for channel in range(coefficients.shape[0]):
                            value += (
                                splat(mixes[i, plane, channel])
                                * load(&coefficients[channel, chosen[i], k])
                            )
                    else:
                        value = load(&coefficients[plane, chosen[i], k])
                    value = minimum(magnitude(value), splat(1e12))
                    store(magnitudes + k, value)
                    store(squared + k, value * value)
                    if kept:
                        store(&squares[plane, i, k], value * value)
                sizes[plane, i] = weighted_sum(magnitudes, &size_band[0])
                for band in range(bands.shape[0]):
                    out[plane, band, i] = weighted_sum(squared, &bands[band, 0])


cdef void sort_columns(float* rows, Py_ssize_t count) noexcept nogil:
    """Batcher's odd-even merge sort, down each column of (count, BANDS)."""
    cdef Py_ssize_t span = 1, gap, start, i, k
    cdef floats low, high
    while span < count:
        gap = span
        while gap:
            start = gap & (span - 1)
            while start + gap < count:
                for i in range(start, min(start + gap, count - gap)):
                    if (i ^ (i + gap)) < 2 * span:  # both lie in one run of twice the span
                        for k from i * BANDS <= k < (i + 1) * BANDS by LANES:
                            low, high = load(rows + k), load(rows + k + gap * BANDS)
                            store(rows + k, minimum(low, high))
                            store(rows + k + gap * BANDS, maximum(low, high))
                start += 2 * gap
            gap >>= 1
        span <<= 1


def summarise_groups(
    const float[:, :] energies,  # IN (8 bands, block)
    const float[:, :] traits,  # IN (trait, block)
    const Py_ssize_t[:, ::1] members,  # IN (group, n): its blocks
    const Py_ssize_t[::1] ranks,  # IN
    const Py_ssize_t[::1] guides,  # IN: bands
    float reach,
    float[:, :, ::1] ranked,  # OUT (group, band, rank)
    float[:, :, ::1] means,  # OUT (group, guide + 1, band + trait)
):
    """Ranks and means within groups of blocks. O(n log^2 n) a group.

    The last mean is a plain one. That of a guide is over the blocks in which its band is softly
    below `reach` times its value at the first rank.
    """
    cdef Py_ssize_t group, guide, i, k, size = members.shape[1], width = means.shape[2]
    cdef float[:, ::1] rows = np.empty((size, width), np.float32)
    cdef float[:, ::1] ordered = np.empty((size, BANDS), np.float32)
    cdef float weight, total, scale = 0
    with nogil:
        for group in range(members.shape[0]):
            for i in range(size):
                for k in range(BANDS):
                    rows[i, k] = ordered[i, k] = min(energies[k, members[group, i]], <float>1e10)
                for k in range(BANDS, width):
                    rows[i, k] = traits[k - BANDS, members[group, i]]
            sort_columns(&ordered[0, 0], size)
            for k in range(BANDS):
                for i in range(ranks.shape[0]):
                    ranked[group, k, i] = ordered[ranks[i], k]
            for guide in range(guides.shape[0] + 1):
                if guide < guides.shape[0]:
                    scale = 1 / (reach * max(ranked[group, guides[guide], 0], <float>1e-4))
                total = 0
                for k in range(width):
                    means[group, guide, k] = 0
                for i in range(size):
                    weight = 1
                    if guide < guides.shape[0]:
                        weight = min(rows[i, guides[guide]] * scale, <float>100)
                        weight *= weight
                        weight *= weight
                        weight = 1 / (1 + weight * weight)
                    total += weight
                    for k in range(width):
                        means[group, guide, k] += weight * rows[i, k]
                for k in range(width):
                    means[group, guide, k] /= total
