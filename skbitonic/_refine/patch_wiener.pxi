# A Wiener filter with the covariance of each group of similar, nearby patches.
#
# Covariance, Cholesky factor and both triangular solves all come down to `add_panel`.

# Adding this and taking it off rounds to 2^-12. Sums of such values are exact, and so do not depend
# on the order of the groups, which changes with the tiles.
cdef extern from *:
    const float ROUNDER "3072.0f"


cdef void gather(const Group* group, const float* planes, float* rows) noexcept nogil:
    """The members' patches as rows. Lines are copied in whole vectors, over any excess."""
    cdef Py_ssize_t i, j, k, size = group.size, padded = group.padded
    cdef Py_ssize_t line, step = padded + LANES
    cdef const Py_ssize_t* members = group.members
    cdef const float* values
    cdef float* target
    for line from 0 <= line < group.length by group.side:
        for i from line <= i < line + group.side by FEW:
            values, target = planes + group.patch[i], rows + i
            for k in range(0, size, 4):
                for j in range(4):
                    copy_few(target + j * step, values + members[k + j])
                target += 4 * step
    for j from group.length <= j < padded by LANES:
        for k in range(size):
            store(rows + k * step + j, splat(0))


cdef void gather_patches(Group* group, const float* draft, const float* noisy) noexcept nogil:
    """The draft's patches as rows and the noisy ones as columns, both less the draft's mean."""
    cdef Py_ssize_t j, at, size = group.size, step = group.padded + LANES
    cdef float* drafts = group.drafts
    cdef float* rows = group.rows
    cdef floats mean, other
    gather(group, draft, drafts)
    gather(group, noisy, rows)
    for j from 0 <= j < group.padded by LANES:
        mean = other = splat(0)
        for at from j <= at < size * step by 2 * step:
            mean += load(drafts + at)
            other += load(drafts + at + step)
        mean = (mean + other) * splat(1.0 / size)
        for at from j <= at < size * step by step:
            store(drafts + at, load(drafts + at) - mean)
            store(rows + at, load(rows + at) - mean)
    transpose_matrix(rows, size, group.length, step, group.columns, group.across)


cdef void factorise(Group* group, const float* noise, float level) noexcept nogil:
    """U with U'U = covariance + level * noise, above the diagonal; 1 / U on the diagonal."""
    cdef Py_ssize_t top, i, j, k, first, padded = group.padded
    cdef float* factor = group.factor
    cdef float* row
    cdef float floors[PANEL]
    cdef float pivot, least
    for top from 0 <= top < group.length by PANEL:
        row, first = factor + top * padded, top - top % LANES
        for i in range(PANEL):
            for j from i * padded + first <= j < (i + 1) * padded by LANES:
                store(row + j, splat(level) * load(noise + top * padded + j))
        add_panel(
            group.drafts + top, padded + LANES, 1, group.drafts, padded + LANES, group.size,
            1.0 / (group.size - 1), row, padded, first, padded,
        )
        # Next to an edge of a thousand deviations the noise is lost in float32's rounding of the
        # covariance. The diagonal grows by more than that rounding, so the matrix stays definite.
        for i in range(PANEL):
            floors[i] = row[i * padded + top + i] * <float>1e-5
        add_panel(factor + top, padded, 1, factor, padded, top, -1, row, padded, first, padded)
        for i in range(PANEL):
            if top + i < group.length:
                pivot, least = row[top + i], <float>1e-3 * level * noise[(top + i) * (padded + 1)]
                for k in range(1, i + 1):
                    pivot -= row[top + i - k * padded] * row[top + i - k * padded]
                pivot = 1 / sqrtf(max(pivot, least) + floors[i])
                eliminate(i, row + top + i, padded, row, padded, pivot, first, padded)
                row[top + i] = pivot
                row += padded


cdef void solve(Group* group) noexcept nogil:
    """columns = (U'U)^-1 columns. The rows left over from whole panels are the last."""
    cdef Py_ssize_t top, i, size = group.across, length = group.length, padded = group.padded
    cdef Py_ssize_t whole = length - length % PANEL
    cdef const float* factor = group.factor
    cdef const float* pivot
    cdef float* columns = group.columns
    for top from 0 <= top < length by PANEL:
        add_panel(
            factor + top, padded, 1, columns, size, top, -1, columns + top * size, size, 0, size
        )
        for i in range(PANEL):
            if top + i < length:
                pivot = factor + (top + i) * (padded + 1)
                eliminate(i, pivot, padded, columns + (top + i) * size, size, pivot[0], 0, size)
    for i in range(length - 1, whole - 1, -1):
        pivot = factor + i * (padded + 1)
        eliminate(length - 1 - i, pivot, -1, columns + i * size, -size, pivot[0], 0, size)
    for top from whole >= top > 0 by PANEL:
        add_panel(
            factor + (top - PANEL) * padded + top, 1, padded, columns + top * size, size,
            length - top, -1, columns + (top - PANEL) * size, size, 0, size,
        )
        for i in range(PANEL):
            pivot = factor + (top - 1 - i) * (padded + 1)
            eliminate(i, pivot, -1, columns + (top - 1 - i) * size, -size, pivot[0], 0, size)


cdef void scatter(const Group* group, const float* rows, float* sums) noexcept nogil:
    """Add each row to its member's patch. Whole vectors are written, so tasks share no rows."""
    cdef Py_ssize_t i, j, k, side = group.side, length = group.length
    cdef const Py_ssize_t* patch = group.patch
    cdef const float* row
    cdef float* member
    for k in range(group.size):
        row, member = rows + k * (group.padded + LANES), sums + group.members[k]
        if side <= FEW:
            for j from 0 <= j < length by side:
                add_few(member + patch[j], row + j, side)
            continue
        for i from 0 <= i < side by FEW:
            for j from i <= j < length by side:
                add_few(member + patch[j], row + j, side - i)


cdef void scatter_noise(
    Group* group, const float* noise, float level, bint white, float* sums, float* weights
) noexcept nogil:
    cdef Py_ssize_t j, k, size = group.across, padded = group.padded
    cdef float* found = group.columns
    cdef float scale, weight = group.length
    # A pivot is the variance of a value given those before it. The part of it that is not noise,
    # summed, counts the dimensions in which the filter lets noise through.
    for j from 0 <= j < group.length * padded by padded + 1:
        weight += max(1 - level * noise[j] * group.factor[j] * group.factor[j], 0)
    weight = group.length / weight + ROUNDER - ROUNDER
    scale = weight * level * (noise[0] if white else 1)
    if not white:
        found = group.drafts
        memset(found, 0, padded * size * sizeof(float))
        for j from 0 <= j < group.length by PANEL:
            add_panel(
                noise + j * padded, 1, padded, group.columns, size, group.length, 1,
                found + j * size, size, 0, size,
            )
    for k from 0 <= k < group.length * size by LANES:
        store(found + k, splat(scale) * load(found + k) + splat(ROUNDER) - splat(ROUNDER))
    transpose_matrix(found, group.length, group.size, size, group.rows, padded + LANES)
    scatter(group, group.rows, sums)
    for k in range(group.size):
        weights[group.members[k]] += weight


cdef void filter_groups(
    Group group, const Search* search, planes_t noisy, planes_t draft, planes_t deviation,
    out_planes_t sums, out_planes_t weights, Py_ssize_t start, Py_ssize_t width, float* scratch,
    Py_ssize_t* members,
) noexcept nogil:
    cdef Py_ssize_t at
    cdef float level = 1
    cdef int32_t cut = 0x40000000  # the bits of 2.0
    group.members = members
    group.distances = scratch
    group.drafts = group.distances + search.count * LANES
    group.rows = group.drafts + group.across * (group.padded + LANES)
    group.factor = group.rows + group.across * (group.padded + LANES)
    group.columns = group.factor + group.padded * group.padded
    for at from start <= at < start + width by search.stride:
        if deviation is not None:
            level = deviation[0, at] * deviation[0, at]
        measure_distances(&group, &draft[0, at], search)
        cut = find_cut(&group, search.count, cut)
        choose_members(&group, at, search.runs, search.count, cut)
        gather_patches(&group, &draft[0, 0], &noisy[0, 0])
        factorise(&group, search.noise, level)
        solve(&group)
        scatter_noise(&group, search.noise, level, search.white, &sums[0, 0], &weights[0, 0])


def add_noise_estimates(
    planes_t noisy,  # IN (channel)
    planes_t draft,  # IN (channel)
    planes_t deviation,  # IN (1), or None: a factor on the noise
    grouping,  # IN: a `patch_wiener.Grouping`
    out_planes_t sums,  # IN and OUT (channel): gains each group's weighted noise
    out_planes_t weights,  # IN and OUT (1): at each patch's centre, gains its weight
    positions_t tasks,  # IN: task i is rows[tasks[i]:tasks[i + 1]]
    positions_t rows, Py_ssize_t width, int workers,
):
    """Form groups along `rows`, and estimate their noise. O(patches * values^2) a group.

    A group's weight is 1 / (1 + the share of the noise let through). Tasks run at once, so they
    must not reach each other.
    """
    cdef positions_t patch = grouping.patch, runs = grouping.runs
    cdef const float[:, ::1] noise = grouping.covariance, penalties = grouping.penalties
    cdef Search search = Search(
        &runs[0], runs.shape[0], &penalties[0, 0], grouping.stride, &noise[0, 0], grouping.white
    )
    cdef Py_ssize_t task, row, size = grouping.size, padded = noise.shape[1]
    cdef Group group
    group.size, group.length, group.padded, group.patch = size, patch.shape[0], padded, &patch[0]
    group.side, group.across = grouping.side, (size + LANES - 1) // LANES * LANES
    cdef Py_ssize_t needed = runs.shape[0] * LANES + (padded + LANES) * (padded + 3 * group.across)
    cdef float[:, ::1] scratch = np.zeros((workers, needed + 16), np.float32)
    cdef Py_ssize_t[:, ::1] members = np.empty((workers, size + 8), np.intp)
    for task in prange(tasks.shape[0] - 1, nogil=True, num_threads=workers, schedule="dynamic"):
        for row in range(tasks[task], tasks[task + 1]):
            filter_groups(
                group, &search, noisy, draft, deviation, sums, weights, rows[row], width,
                <float*>aligned(&scratch[threadid(), 0]), &members[threadid(), 0],
            )


cdef void take_row(
    planes_t noisy, planes_t sums, planes_t weights, positions_t patch, float share,
    out_planes_t estimate, Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, k, plane
    cdef floats weight, other, value, change
    for at from start <= at < start + width by LANES:
        weight, other = load(&weights[0, at + patch[0]]), splat(0)
        for k in range(1, patch.shape[0], 2):  # their number is odd
            weight += load(&weights[0, at + patch[k]])
            other += load(&weights[0, at + patch[k + 1]])
        weight += other
        other = splat(share) / (weight + splat(1))
        for plane in range(noisy.shape[0]):
            value = load(&estimate[plane, at])
            change = weight * (load(&noisy[plane, at]) - value) - load(&sums[plane, at])
            store(&estimate[plane, at], value + other * change)


def take_from_groups(
    planes_t noisy,  # IN (channel)
    planes_t sums,  # IN (channel)
    planes_t weights,  # IN (1)
    positions_t patch,  # IN: the offsets of a patch's pixels
    float share,
    out_planes_t estimate,  # IN and OUT (channel)
    positions_t rows, Py_ssize_t width, int workers,
):
    """Move that `share` of the way to the groups' result. O(patch) a pixel.

    The estimate counts as one more patch, so a pixel that no group holds stays as it is.
    """
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        take_row(noisy, sums, weights, patch, share, estimate, rows[row], width)
