# A Wiener filter with the covariance of each group of similar, nearby patches.
#
# A group has fewer patches than a patch has values, so the equations are solved among the patches
# (Woodbury's identity). With the guide's patches, less their mean, as the rows of X, what they lack
# as the rows of R, noise of covariance N and a ridge c, the patches change by the rows of
#
#     (R N^-1 X' - c I) (X N^-1 X' + c I)^-1 X.
#
# Every product, the Cholesky factor and both triangular solves come down to `add_panel`.

# Adding this and taking it off rounds to 2^-12. Sums of such values are exact, and so do not depend
# on the order of the groups, which changes with the tiles.
cdef extern from *:
    const float ROUNDER "3072.0f"

cdef struct Filter:
    const float* whitening  # null for white noise
    float feedback
    float faint_variance
    float flat_ridge  # these two hold for a flat patch, and the next two for one of high contrast
    float flat_mean_feedback
    float ridge
    float mean_feedback


cdef float patch_variance(
    const Group* group, const float* centre, Py_ssize_t length, Py_ssize_t sampling
) noexcept nogil:
    """Of the sampled values among the first `length`."""
    cdef Py_ssize_t j
    cdef float value, count = 0, total = 0, squares = 0
    for j from 0 <= j < length by sampling:
        value = centre[group.patch[j]] - centre[0]
        count, total, squares = count + 1, total + value, squares + value * value
    return (squares - total * total / count) / count


cdef void gather(const Group* group, const float* plane, float* rows) noexcept nogil:
    """The members' patches as rows. Lines are copied over any excess."""
    cdef Py_ssize_t i, j, k, line, size = group.size, step = group.step
    cdef const Py_ssize_t* members = group.members
    cdef const float* values
    cdef float* target
    for line from 0 <= line < group.length by group.side:
        for i from line <= i < line + group.side by FEW:
            values, target = plane + group.patch[i], rows + i
            for k in range(0, size, 4):
                for j in range(4):
                    copy_few(target + j * step, values + members[k + j])
                target += 4 * step


cdef void centre(const Group* group, float feedback, float mean_feedback) noexcept nogil:
    """Turn the rows of the guide into X and the noisy ones into R, and find the mean's change."""
    cdef Py_ssize_t j, k, step = group.step, end = group.size * group.step
    cdef float* guide = group.rows
    cdef float* noisy = group.rows + end
    cdef floats mean, change, value
    for j from 0 <= j < group.length by LANES:
        mean = change = splat(0)
        for k from j <= k < end by step:
            mean += load(guide + k)
            change += load(noisy + k) - load(guide + k)
        mean *= splat(1.0 / group.size)
        change *= splat(mean_feedback / group.size)
        store(group.mean_change + j, change)
        for k from j <= k < end by step:
            value = load(guide + k)
            store(noisy + k, splat(feedback) * (load(noisy + k) - value) - change)
            store(guide + k, value - mean)


cdef void whiten(const Group* group, const float* whitening) noexcept nogil:
    """columns += whitening @ columns. That is lower triangular, so the last rows come first."""
    cdef Py_ssize_t top, width = 2 * group.size, padded = (group.length + PANEL - 1) & -PANEL
    for top from padded - PANEL >= top >= 0 by PANEL:
        add_panel(
            whitening + top * padded, 1, padded, group.columns, width, top + PANEL, 1,
            group.columns + top * width, width, 0, width,
        )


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


cdef void factorise(const Group* group, float ridge) noexcept nogil:
    """Form the system [X X' + c I | X R' - c I], and reduce it to [U | U'^-1 (X R' - c I)].

    U'U is the left half. U is stored above the diagonal, and its reciprocals on the diagonal.
    """
    cdef Py_ssize_t top, i, j, first, size = group.size, width = 2 * group.size
    cdef float* system = group.system
    cdef float* row
    cdef float floors[PANEL]
    cdef float corner[PANEL][PANEL]
    memset(system, 0, size * width * sizeof(float))
    for i in range(size):
        system[i * width + i] = ridge
        system[i * width + size + i] = -ridge
    for top from 0 <= top < size by PANEL:
        row, first = system + top * width, top - top % LANES
        add_panel(
            group.columns + top, width, 1, group.columns, width, group.length, 1, row, width,
            first, width,
        )
        # Next to an edge of a thousand deviations the ridge is lost in float32's rounding. The
        # diagonal grows by more than that rounding, so the matrix stays definite.
        for i in range(PANEL):
            floors[i] = row[i * width + top + i] * <float>1e-5
        add_panel(system + top, width, 1, system, width, top, -1, row, width, first, width)
        for i in range(PANEL):
            for j in range(PANEL):
                corner[i][j] = row[i * width + top + j]
        for i in range(PANEL):
            take_pivot(corner, i, 1 / (max(corner[i][i], ridge) + floors[i]))
        eliminate(corner[0], PANEL, 1, row, width, first, width)
        for i in range(PANEL):
            row[i * width + top + i] = corner[i][i]


cdef void solve_backwards(const Group* group) noexcept nogil:
    """Multiply the system's right half by U^-1."""
    cdef Py_ssize_t top, size = group.size, width = 2 * group.size
    cdef float* rows
    for top from size >= top > 0 by PANEL:
        rows = group.system + top * width
        add_panel(
            rows - PANEL * width + top, 1, width, rows, width, size - top, -1,
            rows - PANEL * width, width, size, width,
        )
        eliminate(rows - width + top - 1, -1, -width, rows - width, -width, size, width)


cdef void find_changes(const Group* group, float* changes) noexcept nogil:
    """Each member's change, as a row."""
    cdef Py_ssize_t j, k, step = group.step, size = group.size
    cdef Py_ssize_t padded = (group.length + LANES - 1) & -LANES
    for j from 0 <= j < padded by LANES:
        for k in range(size):
            store(changes + k * step + j, load(group.mean_change + j))
    for k from 0 <= k < size by PANEL:
        add_panel(
            group.system + size + k, 2 * size, 1, group.rows, step, size, 1, changes + k * step,
            step, 0, padded,
        )
    for j from 0 <= j < padded by LANES:
        for k from j <= k < size * step by step:
            store(changes + k, load(changes + k) + splat(ROUNDER) - splat(ROUNDER))


cdef void scatter(const Group* group, const float* rows, float* sums) noexcept nogil:
    """Add each row to its member's patch. Whole vectors are written, so tasks share no rows."""
    cdef Py_ssize_t i, j, k, side = group.side, length = group.length
    cdef const Py_ssize_t* patch = group.patch
    cdef const float* row
    cdef float* member
    for k in range(group.size):
        row, member = rows + k * group.step, sums + group.members[k]
        if side <= FEW:
            for j from 0 <= j < length by side:
                add_few(member + patch[j], row + j, side)
            continue
        for i from 0 <= i < side by FEW:
            for j from i <= j < length by side:
                add_few(member + patch[j], row + j, side - i)


cdef void count_members(const Group* group, float* counts) noexcept nogil:
    """Add 1 along the middle line of each member's patch."""
    cdef Py_ssize_t i, k, side = group.side
    cdef float ones[LANES]
    store(ones, splat(1))
    for i from 0 <= i < side by FEW:
        for k in range(group.size):
            add_few(counts + group.members[k] + i - side // 2, ones, side - i)


cdef void filter_groups(
    Group group, const Search* search, const Filter* rule, planes_t noisy, planes_t guide,
    planes_t deviation, out_planes_t sums, out_planes_t counts, Py_ssize_t start, Py_ssize_t width,
    float* scratch, Py_ssize_t* members,
) noexcept nogil:
    cdef Py_ssize_t at, plane, k, ahead, area = group.length // noisy.shape[0]
    cdef float variance, flat, level = 1
    cdef int32_t cut = 0x40000000  # the bits of 2.0
    group.members = members
    group.distances = scratch
    group.mean_change = group.distances + search.count * LANES
    group.rows = group.mean_change + group.step
    group.columns = group.rows + 2 * group.size * group.step
    group.system = group.columns + 2 * group.size * group.step
    cdef float* later_rows = group.rows + group.size * group.step
    for at from start <= at < start + width by search.stride:
        if deviation is not None:
            level = deviation[0, at] * deviation[0, at]
        # Members are too scattered for the processor to foresee. Once for each cache line:
        for k in range(0, search.count if at % 16 < search.stride else 0, 2):
            ahead = at + search.runs[k] + group.patch[area - 1] + 24
            for plane in range(noisy.shape[0]):
                prefetch(&noisy[plane, 0] + ahead)
                prefetch(&guide[plane, 0] + ahead)
                prefetch(&sums[plane, 0] + ahead)
        variance = patch_variance(&group, &guide[0, at], area, search.sampling) / level
        flat = rule.faint_variance / (rule.faint_variance + variance)
        measure_distances(&group, &guide[0, at], search)
        cut = find_cut(&group, search.count, cut)
        choose_members(&group, at, search.runs, search.count, cut)
        gather(&group, &guide[0, 0], group.rows)
        gather(&group, &noisy[0, 0], later_rows)
        centre(
            &group, rule.feedback, flat * rule.flat_mean_feedback + (1 - flat) * rule.mean_feedback
        )
        transpose_matrix(
            group.rows, 2 * group.size, group.length, group.step, group.columns, 2 * group.size
        )
        if rule.whitening:
            whiten(&group, rule.whitening)
        factorise(&group, level * (flat * rule.flat_ridge + (1 - flat) * rule.ridge))
        solve_backwards(&group)
        find_changes(&group, later_rows)
        scatter(&group, later_rows, &sums[0, 0])
        count_members(&group, &counts[0, 0])


def add_group_changes(
    planes_t noisy,  # IN (channel)
    planes_t guide,  # IN (channel)
    planes_t deviation,  # IN (1), or None: a factor on the noise
    grouping,  # IN: a `patch_wiener.Grouping`
    out_planes_t sums,  # IN and OUT (channel): gains each patch's change to the guide
    out_planes_t counts,  # IN and OUT (1): gains 1 along each patch's middle line
    positions_t tasks,  # IN: task i is rows[tasks[i]:tasks[i + 1]]
    positions_t rows, Py_ssize_t width, int workers,
):
    """Form groups along `rows`, and filter them. O(patches^2 * values) a group.

    Tasks run at once, so they must not reach each other.
    """
    cdef positions_t patch = grouping.patch, runs = grouping.runs
    cdef const float[:, ::1] whitening = grouping.whitening, penalties = grouping.penalties
    cdef Search search = Search(
        &runs[0], runs.shape[0], &penalties[0, 0], grouping.stride, grouping.sampling
    )
    cdef Filter rule = Filter(
        NULL, grouping.feedback, grouping.faint_variance, grouping.ridges[0],
        grouping.mean_feedbacks[0], grouping.ridges[1], grouping.mean_feedbacks[1],
    )
    if whitening is not None:
        rule.whitening = &whitening[0, 0]
    cdef Py_ssize_t task, row, size = grouping.size
    cdef Group group
    group.size, group.length, group.side = size, patch.shape[0], grouping.side
    group.patch, group.step = &patch[0], (group.length + FEW + LANES - 1) & -LANES
    cdef Py_ssize_t needed = runs.shape[0] * LANES + (1 + 4 * size) * group.step + 2 * size * size
    cdef float[:, ::1] scratch = np.zeros((workers, needed + 16), np.float32)
    cdef Py_ssize_t[:, ::1] members = np.empty((workers, size + 8), np.intp)
    for task in prange(tasks.shape[0] - 1, nogil=True, num_threads=workers, schedule="dynamic"):
        for row in range(tasks[task], tasks[task + 1]):
            filter_groups(
                group, &search, &rule, noisy, guide, deviation, sums, counts, rows[row], width,
                <float*>aligned(&scratch[threadid(), 0]), &members[threadid(), 0],
            )


cdef void take_row(
    planes_t guide, planes_t sums, planes_t counts, positions_t lines, float share, float prior,
    out_planes_t estimate, Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, k, plane
    cdef floats count, other, value, change
    for at from start <= at < start + width by LANES:
        count, other = load(&counts[0, at + lines[0]]), splat(0)
        for k in range(1, lines.shape[0], 2):  # their number is odd
            count += load(&counts[0, at + lines[k]])
            other += load(&counts[0, at + lines[k + 1]])
        count += other
        other = splat(share) / (count + splat(prior))
        for plane in range(guide.shape[0]):
            value = load(&estimate[plane, at])
            change = count * (load(&guide[plane, at]) - value) + load(&sums[plane, at])
            store(&estimate[plane, at], value + other * change)


def take_from_groups(
    planes_t guide,  # IN (channel)
    planes_t sums,  # IN (channel)
    planes_t counts,  # IN (1)
    positions_t lines,  # IN: the offset of each line of a patch from the middle one
    float share, float prior,
    out_planes_t estimate,  # IN and OUT (channel)
    positions_t rows, Py_ssize_t width, int workers,
):
    """Move that `share` of the way to the mean of the filtered patches. O(lines) a pixel.

    The estimate counts as `prior` more patches, so a pixel that no group holds stays as it is.
    """
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        take_row(guide, sums, counts, lines, share, prior, estimate, rows[row], width)
