# Shrinkage in windowed 32 x 32 Fourier blocks at every eighth row and column.
#
# Down the columns, frequencies lie half a step off the usual ones, so that a real column has just
# 16 complex values. They are the lanes of the transform along the rows. The spectrum of a column is
# shared by the four blocks that hold it. A task streams down a strip of the image, and recomputes
# the blocks on its rim, so results do not depend on how the image is divided.

cdef enum:
    HALF = SIDE // 2
    HOP = 8
    LEAD = SIDE - HOP  # by which the first block starts before a strip
    STRIP = 256  # columns; its buffers then stay in the second-level cache
    COLUMNS = STRIP + 2 * SIDE

FOURIER_STRIP = STRIP

# See `fourier._tables`.
cdef struct Tables:
    float forward[2][HALF][HALF]
    float inverse[2][HALF][HALF]
    float constant[SIDE]
    float analysis[SIDE]
    float synthesis[SIDE]
    float averaging[SIDE]
    float overlap[SIDE]

cdef struct Evidence:
    float noisy_share  # of the noisy image in the guide, whose rest is the draft
    float guide  # the weight of the guide's squared coefficient
    float noisy  # and of the noisy one's
    float least_passed

cdef struct FourierStrip:
    float folded[2][HALF][COLUMNS]  # the sums and differences of opposite rows
    float spectra[2][COLUMNS][SIDE]  # of the noisy columns and the draft's: real parts, imaginary
    float means[2][COLUMNS]  # down the columns: of the draft, and of the noise's variance
    float removed[COLUMNS][SIDE]  # like `spectra`, summed over a row of blocks
    float pixels[4][COLUMNS][SIDE]  # a ring of those as pixels: the top half, the other upside down
    float weights[4][COLUMNS]
    float finished[HOP][COLUMNS]
    Complex block[2][SIDE]  # one vector of frequencies: noisy, and the draft's
    Halfway halfway[4]  # of each vector of frequencies, on its way back


cdef void multiply(
    const float* values, Py_ssize_t step, Py_ssize_t column_step, const float* matrix,
    Py_ssize_t columns, float* out,
) noexcept nogil:
    """For each column, 16 values times a square matrix, into half a row of `out`."""
    cdef Py_ssize_t x, first, k, i, j, vectors = min(2, HALF // LANES), count = 8 // vectors
    cdef floats sums[8][2]
    for x from 0 <= x < columns by count:
        for first from 0 <= first < HALF by vectors * LANES:
            for i in range(count):
                sums[i][0] = sums[i][1] = splat(0)
            for k in range(HALF):
                for i in range(count):
                    for j in range(vectors):
                        sums[i][j] += splat(values[k * step + (x + i) * column_step]) * load(
                            matrix + k * HALF + first + j * LANES
                        )
            for i in range(count):
                for j in range(vectors):
                    store(out + (x + i) * SIDE + first + j * LANES, sums[i][j])


cdef void transform_down(
    FourierStrip* strip, const Tables* tables, Py_ssize_t which, const float* plane,
    const Py_ssize_t* rows, Py_ssize_t columns,
) noexcept nogil:
    cdef Py_ssize_t y, x, part
    cdef const float* upper
    cdef const float* lower
    for y in range(HALF):
        upper, lower = plane + rows[y], plane + rows[SIDE - 1 - y]
        for x from 0 <= x < columns by LANES:
            store(&strip.folded[0][y][x], load(upper + x) + load(lower + x))
            store(&strip.folded[1][y][x], load(upper + x) - load(lower + x))
    for part in range(2):
        multiply(
            strip.folded[part][0], COLUMNS, 1, tables.forward[part][0], columns,
            &strip.spectra[which][0][part * HALF],
        )


cdef void average_down(
    const Tables* tables, const float* plane, const Py_ssize_t* rows, Py_ssize_t columns,
    bint squared, const Py_ssize_t* order, Py_ssize_t count, float* out,
) noexcept nogil:
    """The means of the `columns`, in the `order` in which the blocks meet them."""
    cdef float means[COLUMNS]
    cdef Py_ssize_t y, x, i
    cdef floats value
    cdef floats sums[2]
    for x from 0 <= x < columns by LANES:
        sums[0] = sums[1] = splat(0)
        for y in range(0, SIDE, 2):
            for i in range(2):
                value = load(plane + rows[y + i] + x)
                if squared:
                    value *= value
                sums[i] += splat(tables.averaging[y + i]) * value
        store(means + x, sums[0] + sums[1])
    for x in range(count):
        out[x] = means[order[x]]


cdef inline float average_along(const Tables* tables, const float* means) noexcept nogil:
    cdef Py_ssize_t x
    cdef floats total = splat(0)
    for x from 0 <= x < SIDE by LANES:
        total += load(tables.averaging + x) * load(means + x)
    return float_sum(total)


cdef inline float repetition(const Tables* tables, const Py_ssize_t* places) noexcept nogil:
    """Mirrored noise adds to itself: a block on the border has up to twice the variance."""
    cdef Py_ssize_t i
    cdef float backwards = 0
    if 0 < (SIDE - 1) * (places[1] - places[0]) == places[SIDE - 1] - places[0]:
        return 1
    for i in range(1, SIDE):
        if places[i] < places[i - 1]:
            backwards += tables.averaging[i]
    return 1 + 2 * min(backwards, 1 - backwards)


cdef void transform_along(
    const float* spectra, const Py_ssize_t* columns, const float* window, const floats* level,
    Complex* out,
) noexcept nogil:
    """One vector of a block's frequencies, less a `level` that has no imaginary part."""
    cdef Py_ssize_t i, k
    cdef Halfway halfway
    cdef Complex x[8]
    cdef const float* column
    cdef floats weight, constant = level[0]
    for i in range(8):
        for k in range(4):
            column, weight = spectra + columns[8 * k + i] * SIDE, splat(window[8 * k + i])
            x[k] = complex_of((load(column) - constant) * weight, load(column + HALF) * weight)
        first_pass(x, i, &halfway)
    for k in range(4):
        second_pass(&halfway, k, x)
        for i in range(8):
            out[k + 4 * i] = x[i]


cdef void keep_noise(
    const Complex* noisy, const Complex* draft, const Evidence* evidence, const float* scales,
    float variance, Halfway* removed, floats* total,
) noexcept nogil:
    """Start the inverse transform of what is to be removed. Adds up the squared gains."""
    cdef Py_ssize_t i, k, u
    cdef Complex x[4]
    cdef floats re, im, ratio, passed = total[0]
    cdef floats share = splat(evidence.noisy_share), one = splat(1)
    cdef floats of_guide = splat(evidence.guide / variance)
    cdef floats of_noisy = splat(evidence.noisy / variance)
    cdef floats kept[SIDE]
    for u in range(SIDE):
        re = draft[u].re + share * (noisy[u].re - draft[u].re)
        im = draft[u].im + share * (noisy[u].im - draft[u].im)
        ratio = of_guide * (re * re + im * im)
        ratio += of_noisy * (noisy[u].re * noisy[u].re + noisy[u].im * noisy[u].im)
        ratio = minimum(ratio * load(scales + u * HALF), splat(1000))
        kept[u] = ratio * ratio
    for i in range(8):
        for k in range(4):
            u = 8 * k + i
            ratio = quotient(one, one + kept[u] * kept[u])
            x[k] = complex_of(noisy[u].im * ratio, noisy[u].re * ratio)
            passed += (one - ratio) * (one - ratio)
        first_pass(x, i, removed)
    total[0] = passed


cdef void restore_along(const Halfway* removed, const float* shares, float* sums) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef Complex x[8]
    cdef float* total
    for k in range(4):
        second_pass(removed, k, x)
        for i in range(8):
            total = sums + (k + 4 * i) * SIDE
            store(total, load(total) + splat(shares[k + 4 * i]) * x[i].im)
            store(total + HALF, load(total + HALF) + splat(shares[k + 4 * i]) * x[i].re)


cdef void filter_block(
    FourierStrip* strip, const Tables* tables, const Evidence* evidence, const float* scales,
    float variance, bint mapped, const Py_ssize_t* columns, Py_ssize_t start, float* weights,
) noexcept nogil:
    """`columns` says where each of the block's own lies in the strip's `spectra`."""
    cdef Py_ssize_t which, x, at
    cdef float mean = average_along(tables, &strip.means[0][start]), weight
    cdef floats level, passed = splat(0)
    cdef float shares[SIDE]
    cdef float* total
    if mapped:
        variance *= average_along(tables, &strip.means[1][start])
    for at from 0 <= at < HALF by LANES:
        level = splat(mean) * load(&tables.constant[at])
        for which in range(2):
            transform_along(
                &strip.spectra[which][0][at], columns, tables.analysis, &level, strip.block[which]
            )
        keep_noise(
            strip.block[0], strip.block[1], evidence, scales + at, variance,
            &strip.halfway[at // LANES], &passed,
        )

    weight = 1 / (float_sum(passed) / (SIDE * HALF) + evidence.least_passed)
    for x from 0 <= x < SIDE by LANES:
        store(shares + x, splat(weight) * load(&tables.synthesis[x]))
        total = weights + start + x
        store(total, load(total) + splat(weight) * load(&tables.overlap[x]))
    for at from 0 <= at < HALF by LANES:
        restore_along(&strip.halfway[at // LANES], shares, &strip.removed[start][at])


cdef void restore_down(
    FourierStrip* strip, const Tables* tables, Py_ssize_t turn, Py_ssize_t columns
) noexcept nogil:
    cdef Py_ssize_t part, x, y
    cdef floats even, odd
    cdef float* pixels = strip.pixels[turn & 3][0]
    for part in range(2):
        multiply(
            &strip.removed[LEAD][part * HALF], 1, SIDE, tables.inverse[part][0], columns,
            pixels + part * HALF,
        )
    for x in range(columns):
        for y from x * SIDE <= y < x * SIDE + HALF by LANES:
            even, odd = load(pixels + y), load(pixels + y + HALF)
            store(pixels + y, even + odd)
            store(pixels + y + HALF, even - odd)


cdef void finish_rows(
    FourierStrip* strip, const Tables* tables, Py_ssize_t turn, Py_ssize_t height,
    Py_ssize_t columns, Py_ssize_t stride, const float* noisy, float* out, float* passed,
) noexcept nogil:
    """The top rows of the latest row of blocks, which no later one holds."""
    cdef Py_ssize_t x, y, i, at, age
    cdef floats share
    cdef float upright[HOP][HOP]
    cdef float inverted[HOP][HOP]
    cdef const float* pixels[4]
    for age in range(4):
        pixels[age] = strip.pixels[(turn - age) & 3][0]
    for x from 0 <= x < columns by FEW:
        for y from 0 <= y < HOP by FEW:
            for i in range(FEW):
                at = (x + i) * SIDE
                copy_few(upright[i], pixels[0] + at + y)
                add_few(upright[i], pixels[1] + at + HOP + y, FEW)
                at += HALF + HOP - FEW - y
                copy_few(inverted[i], pixels[2] + at + HOP)
                add_few(inverted[i], pixels[3] + at, FEW)
            transpose(upright[0], HOP, &strip.finished[y][x], COLUMNS)
            transpose(inverted[0], HOP, upright[0], HOP)
            for i in range(FEW):
                add_few(&strip.finished[y + i][x], upright[FEW - 1 - i], FEW)
    for y in range(height):
        for x from 0 <= x < columns by LANES:
            share = splat(0)
            for age in range(4):
                share += splat(tables.overlap[age * HOP + y]) * load(
                    &strip.weights[(turn - age) & 3][LEAD + x]
                )
            share = quotient(splat(1), share)
            store(out + x, load(noisy + x) - share * load(&strip.finished[y][x]))
            store(passed + x, share)
        noisy, out, passed = noisy + stride, out + stride, passed + stride


cdef void fourier_strip(
    FourierStrip* strip, const Tables* tables, const Evidence* evidence, const float* scales,
    const float* noisy, const float* draft, const float* deviation, float* out, float* passed,
    const Py_ssize_t* rows, const Py_ssize_t* mirror, Py_ssize_t stride, Py_ssize_t height,
    Py_ssize_t width,
) noexcept nogil:
    """`rows` and `mirror` are the offsets in a plane of the rows and columns that blocks read."""
    cdef Py_ssize_t x, turn, at, low = mirror[0], high = low
    cdef Py_ssize_t columns[COLUMNS]
    width = (width + HOP - 1) // HOP * HOP
    for x in range(width + 2 * LEAD):
        low, high = min(low, mirror[x]), max(high, mirror[x])
    low -= low % HOP
    for x in range(width + 2 * LEAD):
        columns[x] = mirror[x] - low
    cdef Py_ssize_t count = (high - low + HOP) // HOP * HOP

    for turn in range((height + LEAD + HOP - 1) // HOP):
        transform_down(strip, tables, 0, noisy + low, rows + turn * HOP, count)
        transform_down(strip, tables, 1, draft + low, rows + turn * HOP, count)
        for x in range(2 if deviation else 1):
            average_down(
                tables, (deviation if x else draft) + low, rows + turn * HOP, count, x, columns,
                width + 2 * LEAD, strip.means[x],
            )
        memset(strip.removed, 0, (width + 2 * LEAD) * sizeof(strip.removed[0]))
        memset(strip.weights[turn & 3], 0, sizeof(strip.weights[0]))
        for x from 0 <= x < width + LEAD by HOP:
            for at in range(turn * HOP + SIDE, min((turn + 1) * HOP, height + LEAD - HOP) + SIDE):
                prefetch(noisy + low + rows[at] + x)
                prefetch(draft + low + rows[at] + x)
            filter_block(
                strip, tables, evidence, scales,
                repetition(tables, rows + turn * HOP) * repetition(tables, mirror + x),
                deviation != NULL, columns + x, x, strip.weights[turn & 3],
            )
        restore_down(strip, tables, turn, width)
        if turn * HOP >= LEAD:
            at = rows[turn * HOP] + mirror[LEAD]
            finish_rows(
                strip, tables, turn, min(<Py_ssize_t>HOP, height + LEAD - turn * HOP), width,
                stride, noisy + at, out + at, passed + at,
            )


def shrink_in_windows(
    planes_t noisy,  # IN (plane)
    planes_t draft,  # IN (plane)
    planes_t deviation,  # IN (1), or None: a factor on the noise
    const float[:, :, ::1] scales,  # IN (plane, 32, 16): over the variance of each coefficient
    const float[::1] tables,  # IN: a `Tables`
    Evidence evidence,
    out_planes_t out,  # OUT (plane)
    out_planes_t passed,  # OUT (plane): the share of the noise's variance that was let through
    positions_t rows,  # IN: the position of each row of the mirrored image, from 24 above it
    positions_t mirror,  # IN: the column of each of its columns, from 24 to the left
    Py_ssize_t stride,
    const Py_ssize_t[:, ::1] tasks,  # IN (task): plane, top, left, rows, columns
    int workers,
):
    """Multiply each coefficient by e^4 / (1 + e^4), where e is its evidence. O(1) a value.

    Blocks are weighted by the inverse of the noise that they let through. A task's corner lies at
    multiples of 8 rows and 16 columns.
    """
    cdef unsigned char[:, ::1] scratch = np.empty((workers, sizeof(FourierStrip) + 64), np.uint8)
    cdef Py_ssize_t task, plane
    cdef const float* levels = NULL
    if deviation is not None:
        levels = &deviation[0, 0]
    for task in prange(tasks.shape[0], nogil=True, num_threads=workers, schedule="dynamic"):
        plane = tasks[task, 0]
        fourier_strip(
            <FourierStrip*>aligned(&scratch[threadid(), 0]), <const Tables*>&tables[0], &evidence,
            &scales[plane, 0, 0], &noisy[plane, 0], &draft[plane, 0], levels, &out[plane, 0],
            &passed[plane, 0], &rows[tasks[task, 1]], &mirror[tasks[task, 2]], stride,
            tasks[task, 3], tasks[task, 4],
        )
