# Shrinkage in 8x8 DCT blocks at every second row and column.
#
# Adjacent blocks are the lanes, so rows are held with their even and odd columns apart. A task
# streams down a strip of the image, keeping the 8 rows under the current row of blocks in a ring.
# The vertical transform of a column is shared by the four blocks that hold it. A task recomputes
# the blocks on its rim rather than sharing them, so results do not depend on how the image is
# divided.

cdef enum:
    BLOCKS = 64  # across a strip; its buffers then stay in the second-level cache
    PAIRS = 80  # of columns in a buffer row: BLOCKS + 3, rounded up to whole vectors
    OVERLAP = 3  # pairs of rows or columns by which the blocks of a strip start before it

STRIP_WIDTH = 2 * (BLOCKS - OVERLAP)

cdef struct Rows:
    float values[8][2][PAIRS]

cdef struct Strip:
    Spectra block
    Rows noisy[3]  # rings
    Rows draft[3]
    Rows deviation
    Rows sums[3]
    float weight_sums[4][PAIRS]  # a ring of pairs of rows
    Rows noisy_columns[3]  # after the vertical transform
    Rows draft_columns[3]
    float results[3][8][8][PAIRS]  # by vertical frequency and column within the block
    float weights[PAIRS]

cdef struct Weighting:
    float guide  # the weight of the guide's squared coefficient
    float noisy  # and of the noisy one's
    float least_passed

cdef struct Rule:
    Py_ssize_t channels
    Py_ssize_t pairs  # of columns in this strip
    bint mapped
    bint draft_mean
    Weighting weighting
    float whitening[3][64]  # both with the transform's scales
    float deviations[3][64]


cdef inline void split_row(
    const float* row, Rows* ring, Py_ssize_t y, Py_ssize_t pairs
) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(pairs + 2 * OVERLAP):
        ring.values[y & 7][0][x] = row[2 * x]
        ring.values[y & 7][1][x] = row[2 * x + 1]


cdef void transform_columns(
    const Rows* ring, Py_ssize_t top, Py_ssize_t pairs, Rows* columns
) noexcept nogil:
    cdef Py_ssize_t parity, x, i
    cdef floats line[8]
    for parity in range(2):
        for x from 0 <= x < pairs + 2 * OVERLAP by LANES:
            for i in range(8):
                line[i] = load(&ring.values[(top + i) & 7][parity][x])
            forward(line)
            for i in range(8):
                store(&columns.values[i][parity][x], line[i])


cdef void transform_blocks(
    const Rows* columns, Py_ssize_t x, const float* whitening, floats* spectrum
) noexcept nogil:
    cdef Py_ssize_t v, i
    cdef floats line[8]
    for v in range(8):
        for i in range(8):
            line[i] = load(&columns.values[v][i & 1][x + (i >> 1)])
        forward(line)
        for i in range(8):
            spectrum[8 * v + i] = line[i] * splat(whitening[8 * v + i])


cdef void restore_blocks(
    Strip* strip, Py_ssize_t channel, Py_ssize_t x, const float* deviations
) noexcept nogil:
    cdef Py_ssize_t v, i
    cdef floats line[8]
    for v in range(8):
        for i in range(8):
            line[i] = strip.block.noisy[channel][8 * v + i] * splat(deviations[8 * v + i])
        inverse(line)
        for i in range(8):
            store(&strip.results[channel][v][i][x], line[i])


cdef void shrink_blocks(
    Strip* strip, const Rule* rule, Py_ssize_t top, Py_ssize_t x
) noexcept nogil:
    cdef Py_ssize_t c, i
    cdef Spectra* block = &strip.block
    cdef floats passed, level = splat(1)
    if rule.mapped:  # the mean deviation of the block's four central pixels
        level = splat(0)
        for i in range(top + 3, top + 5):
            level += load(&strip.deviation.values[i & 7][1][x + 1]) * splat(0.25)
            level += load(&strip.deviation.values[i & 7][0][x + 2]) * splat(0.25)
    cdef floats of_noisy = splat(rule.weighting.noisy) / (level * level)
    cdef floats of_draft = splat(rule.weighting.guide) / (level * level)

    for c in range(rule.channels):
        transform_blocks(&strip.noisy_columns[c], x, rule.whitening[c], block.noisy[c])
        transform_blocks(&strip.draft_columns[c], x, rule.whitening[c], block.draft[c])
        if rule.draft_mean:
            block.noisy[c][0] = block.draft[c][0]
        else:
            block.noisy[c][0] *= wiener_gain(
                block.noisy[c][0], block.draft[c][0], of_noisy, of_draft
            )

    if rule.channels == 1:
        passed = by_wiener(block, of_noisy, of_draft) * splat(1.0 / 64)
    else:
        passed = by_joint_wiener(block, of_noisy, of_draft) * splat(1.0 / (3 * 64))
    store(&strip.weights[x], splat(1) / (passed + splat(rule.weighting.least_passed)))
    for c in range(rule.channels):
        restore_blocks(strip, c, x, rule.deviations[c])


cdef void accumulate(Strip* strip, const Rule* rule, Py_ssize_t top) noexcept nogil:
    """Add a row of blocks to the ring of sums. Pair x of the strip lies in blocks x to x + 3."""
    cdef Py_ssize_t c, parity, x, v, i
    cdef floats line[8]
    cdef floats weight, part
    cdef float* total
    for c in range(rule.channels):
        for parity in range(2):
            for x from 0 <= x < rule.pairs by LANES:
                for i in range(4):
                    weight = load(&strip.weights[x + OVERLAP - i])
                    for v in range(8):
                        part = load(&strip.results[c][v][2 * i + parity][x + OVERLAP - i])
                        line[v] = line[v] + weight * part if i else weight * part
                inverse(line)
                for i in range(8):
                    total = &strip.sums[c].values[(top + i) & 7][parity][x]
                    store(total, load(total) + line[i])
    for x from 0 <= x < rule.pairs by LANES:
        weight = load(&strip.weights[x])
        for i in range(1, 4):
            weight += load(&strip.weights[x + i])
        for i in range(4):
            store(&strip.weight_sums[i][x], load(&strip.weight_sums[i][x]) + weight)


cdef inline void join_row(
    const Rows* sums, Py_ssize_t y, const float* shares, Py_ssize_t pairs, float* row, float* passed
) noexcept nogil:
    cdef Py_ssize_t x, parity
    for x in range(pairs):
        for parity in range(2):
            row[2 * x + parity] = sums.values[y & 7][parity][x] * shares[x]
    for x in range(pairs):
        for parity in range(2):
            passed[2 * x + parity] = 16 * shares[x]


cdef inline void prefetch_pair(const float* row, Py_ssize_t stride) noexcept nogil:
    """A vector of blocks' part of two rows. A strip is too narrow for the processor to foresee."""
    cdef Py_ssize_t x
    for x from 0 <= x < 2 * LANES by 16:
        prefetch(row + x)
        prefetch(row + stride + x)


cdef void filter_strip(
    planes_t noisy, planes_t draft, planes_t deviation, const float[:, ::1] deviations,
    Weighting weighting, out_planes_t out, out_planes_t passed, Py_ssize_t stride,
    const Py_ssize_t[:, ::1] tasks, Py_ssize_t task, Strip* strip,
) noexcept nogil:
    cdef Py_ssize_t first = tasks[task, 0], corner = tasks[task, 3], height = tasks[task, 4]
    cdef Py_ssize_t c, k, x, y, top, at
    cdef float* weights
    cdef float scale
    cdef Rule rule
    rule.channels, rule.draft_mean, rule.pairs = tasks[task, 1], tasks[task, 2], tasks[task, 5]
    rule.mapped, rule.weighting = deviation is not None, weighting
    for c in range(rule.channels):
        for k in range(64):
            scale = DCT_SCALES[k >> 3] * DCT_SCALES[k & 7]
            rule.whitening[c][k] = scale / deviations[first + c, k]
            rule.deviations[c][k] = scale * deviations[first + c, k]
    memset(strip.sums, 0, sizeof(strip.sums))
    memset(strip.weight_sums, 0, sizeof(strip.weight_sums))

    for top from -2 * OVERLAP <= top < height by 2:
        for y in range(top if top == -2 * OVERLAP else top + 6, top + 8):
            at = corner + y * stride - 2 * OVERLAP
            for c in range(rule.channels):
                split_row(&noisy[first + c, at], &strip.noisy[c], y, rule.pairs)
                split_row(&draft[first + c, at], &strip.draft[c], y, rule.pairs)
            if rule.mapped:
                split_row(&deviation[0, at], &strip.deviation, y, rule.pairs)
        for c in range(rule.channels):
            transform_columns(&strip.noisy[c], top, rule.pairs, &strip.noisy_columns[c])
            transform_columns(&strip.draft[c], top, rule.pairs, &strip.draft_columns[c])
        for x from 0 <= x < rule.pairs + OVERLAP by LANES:
            for c in range(first, first + rule.channels):
                at = top * stride + 2 * x
                prefetch_pair(&noisy[c, corner] + at + 8 * stride, stride)
                prefetch_pair(&draft[c, corner] + at + 8 * stride, stride)
                prefetch_pair(&out[c, corner] + at, stride)
                prefetch_pair(&passed[c, corner] + at, stride)
            shrink_blocks(strip, &rule, top, x)
        accumulate(strip, &rule, top)

        # No later block holds the top two rows.
        weights = strip.weight_sums[(top >> 1) & 3]
        for x in range(rule.pairs):
            weights[x] = 1 / weights[x]
        for y in range(top, top + 2):
            at = corner + y * stride
            for c in range(rule.channels):
                if y >= 0:
                    join_row(
                        &strip.sums[c], y, weights, rule.pairs, &out[first + c, at],
                        &passed[first + c, at],
                    )
                memset(strip.sums[c].values[y & 7], 0, 2 * PAIRS * sizeof(float))
        memset(weights, 0, PAIRS * sizeof(float))


def shrink_in_blocks(
    planes_t noisy,  # IN (plane), with a margin of 8
    planes_t draft,  # IN (plane)
    planes_t deviation,  # IN (1), or None: a factor on `deviations`
    const float[:, ::1] deviations,  # IN (plane, 64): the noise of each coefficient
    Weighting weighting,
    out_planes_t out,  # OUT (plane)
    out_planes_t passed,  # OUT (plane): the share of the noise's variance that was let through
    Py_ssize_t stride,
    const Py_ssize_t[:, ::1] tasks,  # IN (task, 6)
    int workers,
):
    """Multiply each coefficient by e^2 / (1 + e^2), where e is its evidence. O(1) a value.

    Blocks are weighted by the inverse of the noise that they let through.

    A task is (first plane, planes: 1, or 3 for a joint Wiener filter, take block means from the
    draft?, position of the strip's corner, rows, pairs of columns).
    """
    cdef unsigned char[:, ::1] scratch = np.zeros((workers, sizeof(Strip) + 64), np.uint8)
    cdef Py_ssize_t task
    for task in prange(tasks.shape[0], nogil=True, num_threads=workers, schedule="dynamic"):
        filter_strip(
            noisy, draft, deviation, deviations, weighting, out, passed, stride, tasks, task,
            <Strip*>aligned(&scratch[threadid(), 0]),
        )
