# A Wiener filter with the covariance of each group of similar, nearby patches.
#
# Covariance, Cholesky factor and both triangular solves all come down to `add_panel`.

# Adding this and taking it off rounds to 2^-12. Sums of such values are exact, and so do not depend
# on the order of the groups, which changes with the tiles.
cdef extern from *:
    const float ROUNDER "3072.0f"


cdef void gather_drafts(const Group* group, const float* draft) noexcept nogil:
    """The members' patches as rows, less their mean. Lines are copied over any excess."""
    cdef Py_ssize_t i, j, k, line, size = group.size, step = group.padded + LANES
    cdef const Py_ssize_t* members = group.members
    cdef const float* values
    cdef float* target
    cdef floats sums[4]
    for j from 0 <= j < group.blank by LANES:
        for k in range(size):
            store(group.drafts + k * step + j, splat(0))
    for line from 0 <= line < group.length by group.side:
        for i from line <= i < line + group.side by FEW:
            values, target = draft + group.patch[i], group.drafts + group.blank + i
            for k in range(0, size, 4):
                for j in range(4):
                    copy_few(target + j * step, values + members[k + j])
                target += 4 * step
    for j from 0 <= j < group.padded by LANES:
        target = group.drafts + j
        sums[0] = sums[1] = sums[2] = sums[3] = splat(0)
        for k in range(0, size, 4):
            for i in range(4):
                sums[i] += load(target + (k + i) * step)
        sums[0] = ((sums[0] + sums[1]) + (sums[2] + sums[3])) * splat(1.0 / size)
        store(group.rows + j, sums[0])
        for k in range(0, size, 4):
            for i in range(4):
                store(target + (k + i) * step, load(target + (k + i) * step) - sums[0])


cdef void gather_noisy(const Group* group, const float* noisy) noexcept nogil:
    """The members' patches as columns, less the mean that `gather_drafts` left in `rows`."""
    cdef Py_ssize_t i, k, line, side = group.side, length = group.length, across = group.across
    cdef Py_ssize_t members[FEW]
    cdef const Py_ssize_t* patch = group.patch
    cdef const float* mean = group.rows + group.blank
    cdef float* first = group.columns + group.blank * across
    memset(group.columns, 0, group.blank * across * sizeof(float))
    for k from 0 <= k < group.size by FEW:
        for i in range(FEW):
            members[i] = group.members[k + i]
        for line from 0 <= line < length by side:
            for i in range(line, line + side, 4):
                transpose_four(noisy + patch[i], members, mean + i, first + i * across + k, across)


cdef inline void take_pivot(float[PANEL][PANEL] corner, Py_ssize_t i, float scale) noexcept nogil:
    """A step of Cholesky's method; `scale` is 1 / pivot. The next need not wait for the root."""
    cdef Py_ssize_t j, k
    corner[i][i] = sqrtf(scale)
    for j in range(1, PANEL):
        for k in range(1, PANEL):
            if i < j <= k:
                corner[j][k] -= corner[i][j] * scale * corner[i][k]
        if i < j:
            corner[i][j] *= corner[i][i]


cdef void factorise(Group* group, const float* noise, float level) noexcept nogil:
    """U with U'U = covariance + level * noise, above the diagonal; 1 / U on the diagonal.

    That is 0 in blank rows. While it waits for the roots, it works out columns = U'^-1 columns.
    """
    cdef Py_ssize_t top, i, j, first, blank = group.blank, padded = group.padded
    cdef Py_ssize_t size = group.across
    cdef const float* done = group.factor + blank * padded
    cdef float* row
    cdef float floors[PANEL]
    cdef float least[PANEL]
    cdef float corner[PANEL][PANEL]
    for top from blank - blank % PANEL <= top < padded by PANEL:
        row, first = group.factor + top * padded, top - top % LANES
        for j from first <= j < padded by LANES:
            for i in range(PANEL):
                store(row + i * padded + j, splat(level) * load(noise + (top + i) * padded + j))
        add_panel(
            group.drafts + top, padded + LANES, 1, group.drafts, padded + LANES, group.size,
            1.0 / (group.size - 1), row, padded, first, padded,
        )
        # Next to an edge of a thousand deviations the noise is lost in float32's rounding of the
        # covariance. The diagonal grows by more than that rounding, so the matrix stays definite.
        for i in range(PANEL):
            floors[i] = row[i * padded + top + i] * <float>1e-5 if top + i >= blank else INFINITY
            least[i] = <float>1e-3 * level * noise[(top + i) * (padded + 1)]
        add_panel(done + top, padded, 1, done, padded, top - blank, -1, row, padded, first, padded)
        for i in range(PANEL):
            for j in range(PANEL):
                corner[i][j] = row[i * padded + top + j]
        for i in range(PANEL):
            take_pivot(corner, i, 1 / (max(corner[i][i], least[i]) + floors[i]))
        add_panel(
            done + top, padded, 1, group.columns + blank * size, size, top - blank, -1,
            group.columns + top * size, size, 0, size,
        )
        eliminate(corner[0], PANEL, 1, row, padded, first, padded)
        eliminate(corner[0], PANEL, 1, group.columns + top * size, size, 0, size)
        for i in range(PANEL):
            row[i * padded + top + i] = corner[i][i]


cdef void solve_backwards(Group* group) noexcept nogil:
    """columns = U^-1 columns."""
    cdef Py_ssize_t top, size = group.across, padded = group.padded
    cdef const float* factor = group.factor
    cdef float* rows
    for top from padded >= top > group.blank by PANEL:
        rows = group.columns + top * size
        add_panel(
            factor + (top - PANEL) * padded + top, 1, padded, rows, size, padded - top, -1,
            rows - PANEL * size, size, 0, size,
        )
        eliminate(factor + (top - 1) * (padded + 1), -1, -padded, rows - size, -size, 0, size)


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
    cdef Py_ssize_t j, k, size = group.across, padded = group.padded, blank = group.blank
    cdef float* found = group.columns + blank * size
    cdef float scale, weight = group.length
    # A pivot is the variance of a value given those before it. The part of it that is not noise,
    # summed, counts the dimensions in which the filter lets noise through.
    for j from blank * (padded + 1) <= j < padded * padded by padded + 1:
        weight += max(1 - level * noise[j] * group.factor[j] * group.factor[j], 0)
    weight = group.length / weight + ROUNDER - ROUNDER
    scale = weight * level * (noise[blank * (padded + 1)] if white else 1)
    if not white:
        memset(group.drafts, 0, padded * size * sizeof(float))
        for j from blank - blank % PANEL <= j < padded by PANEL:
            add_panel(
                noise + j * padded + blank, 1, padded, found, size, group.length, 1,
                group.drafts + j * size, size, 0, size,
            )
        found = group.drafts + blank * size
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
    cdef Py_ssize_t at, plane, run, ahead, last = group.patch[group.length // noisy.shape[0] - 1]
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
        # Members are too scattered for the processor to foresee. Once for each cache line:
        for run in range(0, search.count if at % 16 < search.stride else 0, 2):
            ahead = at + search.runs[run] + last + 24
            for plane in range(noisy.shape[0]):
                prefetch(&noisy[plane, 0] + ahead)
                prefetch(&draft[plane, 0] + ahead)
                prefetch(&sums[plane, 0] + ahead)
        measure_distances(&group, &draft[0, at], search)
        cut = find_cut(&group, search.count, cut)
        choose_members(&group, at, search.runs, search.count, cut)
        gather_drafts(&group, &draft[0, 0])
        gather_noisy(&group, &noisy[0, 0])
        factorise(&group, search.noise, level)
        solve_backwards(&group)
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
    cdef Py_ssize_t padded = len(grouping.covariance), blank = padded - patch.shape[0]
    cdef const float[:, ::1] noise = np.roll(grouping.covariance, blank * (padded + 1))
    cdef const float[:, ::1] penalties = grouping.penalties
    cdef Search search = Search(
        &runs[0], runs.shape[0], &penalties[0, 0], grouping.stride, &noise[0, 0], grouping.white
    )
    cdef Py_ssize_t task, row, size = grouping.size
    cdef Group group
    group.size, group.length, group.padded, group.patch = size, patch.shape[0], padded, &patch[0]
    group.side, group.across, group.blank = grouping.side, (size + LANES - 1) & -LANES, blank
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
