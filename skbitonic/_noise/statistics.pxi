# Groups of blocks, and their statistics.

cdef enum:
    BANDS = 8  # of a group's statistics: a whole number of vectors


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


cdef void soft_means(
    const float* rows, Py_ssize_t count, Py_ssize_t width, Py_ssize_t guide, float scale, float* out
) noexcept nogil:
    """Of (count, width), over the rows in which `scale` times the `guide` is softly below 1."""
    cdef Py_ssize_t i, k, x, at
    cdef float weight, total
    cdef floats sums
    for x from 0 <= x < width by LANES:
        at, sums, total = min(x, width - LANES), splat(0), 0
        for i in range(count):
            weight = min(rows[i * width + guide] * scale, <float>100)
            for k in range(3):
                weight *= weight
            weight = <float>1 / (<float>1 + weight)
            total += weight
            sums += splat(weight) * load(rows + i * width + at)
        store(out + at, sums / splat(total))


def summarise_groups(
    const float[:, :] energies,  # IN (8 bands, block)
    const float[:, :] traits,  # IN (trait, block)
    const Py_ssize_t[:, ::1] members,  # IN (group, n): its blocks
    positions_t ranks,  # IN
    positions_t guides,  # IN: bands
    float reach,
    float[:, :, ::1] ranked,  # OUT (group, band, rank)
    float[:, :, ::1] means,  # OUT (group, guide + 1, band + trait)
    int workers,
):
    """Ranks and means within groups of blocks. O(n log^2 n) a group.

    The last mean is a plain one. That of a guide is over the blocks in which its band is softly
    below `reach` times its value at the first rank.
    """
    cdef Py_ssize_t group, i, k, size = members.shape[1], width = means.shape[2]
    cdef float[:, ::1] scratch = np.empty((workers, size * (width + BANDS)), np.float32)
    cdef float* rows
    cdef float* ordered
    cdef float scale
    for group in prange(members.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        rows = &scratch[threadid(), 0]
        ordered = rows + size * width
        for i in range(size):
            for k in range(BANDS):
                ordered[i * BANDS + k] = min(energies[k, members[group, i]], <float>1e10)
                rows[i * width + k] = ordered[i * BANDS + k]
            for k in range(BANDS, width):
                rows[i * width + k] = traits[k - BANDS, members[group, i]]
        sort_columns(ordered, size)
        for k in range(BANDS):
            for i in range(ranks.shape[0]):
                ranked[group, k, i] = ordered[ranks[i] * BANDS + k]
        for i in range(guides.shape[0]):
            scale = 1 / (reach * max(ranked[group, guides[i], 0], <float>1e-4))
            soft_means(rows, size, width, guides[i], scale, &means[group, i, 0])
        soft_means(rows, size, width, 0, 0, &means[group, guides.shape[0], 0])
