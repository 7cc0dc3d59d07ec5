"""A Wiener filter with the covariance of each group of similar, nearby patches.

Matrices are stored by rows, padded to whole blocks of vectors. Covariance, Cholesky factor and both
triangular solves all come down to `combine`, a weighted sum of rows.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport sqrtf
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from .lanes cimport LANES, floats, load, splat, store
from .planes cimport aligned, out_planes_t, planes_t, positions_t

cdef enum:
    BLOCK = 8  # floats; rows are padded to this in every build
    RUN = 24  # adjacent candidates, compared side by side
    WIDEST = 8  # vectors summed at once

cdef struct Group:
    Py_ssize_t size  # patches
    Py_ssize_t length  # values in a patch
    Py_ssize_t padded  # `length`, rounded up to whole blocks
    const Py_ssize_t* patch  # offsets of those values
    Py_ssize_t* members  # positions of the patches
    float* distances
    float* mean
    float* pilots  # (size, padded)
    float* factor  # (length, padded)
    float* columns  # (length, size)
    float* line

SEARCH_RUN = RUN


cdef inline void combine_block(
    Py_ssize_t vectors, const float* weights, Py_ssize_t weight_step, const float* rows,
    Py_ssize_t row_step, Py_ssize_t count, float* out,
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef floats total[WIDEST]
    cdef floats weight
    for i in range(vectors):
        total[i] = splat(0)
    for k in range(count):
        weight = splat(weights[k * weight_step])
        for i in range(vectors):
            total[i] += weight * load(rows + k * row_step + i * LANES)
    for i in range(vectors):
        store(out + i * LANES, total[i])


cdef void combine(
    const float* weights, Py_ssize_t weight_step, const float* rows, Py_ssize_t row_step,
    Py_ssize_t count, float* out, Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    """out[start:stop] = the sum over k < count of weights[k] * rows[k, start:stop]."""
    cdef Py_ssize_t left
    while start < stop:
        left = (stop - start) // LANES
        if left >= WIDEST:
            left = WIDEST
            combine_block(WIDEST, weights, weight_step, rows + start, row_step, count, out + start)
        elif left >= 6:
            left = 6
            combine_block(6, weights, weight_step, rows + start, row_step, count, out + start)
        elif left >= 4:
            left = 4
            combine_block(4, weights, weight_step, rows + start, row_step, count, out + start)
        elif left == 3:
            combine_block(3, weights, weight_step, rows + start, row_step, count, out + start)
        elif left == 2:
            combine_block(2, weights, weight_step, rows + start, row_step, count, out + start)
        else:
            combine_block(1, weights, weight_step, rows + start, row_step, count, out + start)
        start += left * LANES


cdef void measure_distances(
    Group* group, const float* pilot, Py_ssize_t at, const Py_ssize_t* runs, Py_ssize_t count,
    const float* penalties,
) noexcept nogil:
    cdef Py_ssize_t run, i, j
    cdef floats total[WIDEST]
    cdef floats own, difference
    cdef const float* values
    for run in range(count):
        for i in range(RUN // LANES):
            total[i] = load(penalties + run * RUN + i * LANES)
        for j in range(group.length):
            values = pilot + at + group.patch[j]
            own = splat(values[0])
            for i in range(RUN // LANES):
                difference = load(values + runs[run] + i * LANES) - own
                total[i] += difference * difference
        for i in range(RUN // LANES):
            store(group.distances + run * RUN + i * LANES, total[i])


cdef void choose_members(
    Group* group, Py_ssize_t at, const Py_ssize_t* runs, Py_ssize_t count, int32_t* keys
) noexcept nogil:
    """The nearest candidates, by bisection on the distances' bits, which order as they do."""
    cdef Py_ssize_t i, bit, found = 0
    cdef int32_t trial, cut = 0, below
    memcpy(keys, group.distances, count * RUN * sizeof(float))
    for bit in range(30, -1, -1):
        trial = cut | (1 << bit)
        below = 0
        for i in range(count * RUN):
            below += keys[i] < trial
        if below <= group.size:
            cut = trial
        if below == group.size:
            break
    for i in range(count * RUN):
        group.members[found] = at + runs[i // RUN] + i % RUN
        found += keys[i] < cut
    for i in range(count * RUN):
        if found == group.size:
            break
        group.members[found] = at + runs[i // RUN] + i % RUN
        found += keys[i] == cut


cdef void gather(Group* group, const float* pilot, const float* noisy) noexcept nogil:
    """The pilot's patches as rows and the noisy ones as columns, both less the pilot's mean."""
    cdef Py_ssize_t j, k, size = group.size, length = group.length, padded = group.padded
    cdef float* row
    cdef const float* values
    cdef float share = 1.0 / size, centre
    for k in range(size):
        row, values = group.pilots + k * padded, pilot + group.members[k]
        for j in range(length):
            row[j] = values[group.patch[j]]
        for j in range(length, padded):
            row[j] = 0
    combine(&share, 0, group.pilots, padded, size, group.mean, 0, padded)
    for k in range(size):
        row = group.pilots + k * padded
        for j from 0 <= j < padded by LANES:
            store(row + j, load(row + j) - load(group.mean + j))
    for j in range(length):
        row, values, centre = group.columns + j * size, noisy + group.patch[j], group.mean[j]
        for k in range(size):
            row[k] = values[group.members[k]] - centre


cdef void factorise(Group* group, const float* noise, float level) noexcept nogil:
    """U with U'U = covariance + level * noise, above the diagonal; 1 / U on the diagonal."""
    cdef Py_ssize_t i, j, first, padded = group.padded
    cdef float* row
    cdef float pivot, floor
    cdef floats share = splat(1.0 / (group.size - 1))
    for i in range(group.length):
        row, first = group.factor + i * padded, i - i % BLOCK
        combine(group.pilots + i, padded, group.pilots, padded, group.size, row, first, padded)
        combine(group.factor + i, padded, group.factor, padded, i, group.line, first, padded)
        # Next to an edge of a thousand deviations the noise is lost in float32's rounding of the
        # covariance. The diagonal grows by more than that rounding, so the matrix stays definite.
        floor = row[i] * <float>1e-5 / group.size
        for j from first <= j < padded by LANES:
            store(
                row + j,
                load(row + j) * share + splat(level) * load(noise + i * padded + j)
                - load(group.line + j),
            )
        pivot = 1 / sqrtf(max(row[i] + floor, floor + <float>1e-3 * level * noise[i * padded + i]))
        for j from first <= j < padded by LANES:
            store(row + j, load(row + j) * splat(pivot))
        row[i] = pivot


cdef inline void eliminate(Group* group, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t k
    cdef float* row = group.columns + i * group.size
    cdef floats pivot = splat(group.factor[i * group.padded + i])
    for k from 0 <= k < group.size by LANES:
        store(row + k, (load(row + k) - load(group.line + k)) * pivot)


cdef void solve(Group* group) noexcept nogil:
    """columns = (U'U)^-1 columns."""
    cdef Py_ssize_t i, size = group.size, length = group.length, padded = group.padded
    for i in range(length):
        combine(group.factor + i, padded, group.columns, size, i, group.line, 0, size)
        eliminate(group, i)
    for i in range(length - 1, -1, -1):
        combine(
            group.factor + i * padded + i + 1, 1, group.columns + (i + 1) * size, size,
            length - 1 - i, group.line, 0, size,
        )
        eliminate(group, i)


cdef void scatter(
    Group* group, const float* noise, float level, bint white, float* sums, float* weights,
    float* counts,
) noexcept nogil:
    cdef Py_ssize_t j, k, size = group.size
    cdef const float* row
    cdef float* target
    cdef float scale, weight = group.length
    # A pivot is the variance of a value given those before it. The part of it that is not noise,
    # summed, counts the dimensions in which the filter lets noise through.
    for j from 0 <= j < group.length * group.padded by group.padded + 1:
        weight += max(1 - level * noise[j] * group.factor[j] * group.factor[j], 0)
    weight = 1 / weight
    scale = weight * level
    for j in range(group.length):
        if white:
            row, scale = group.columns + j * size, weight * level * noise[j * group.padded + j]
        else:
            row = group.line
            combine(
                noise + j * group.padded, 1, group.columns, size, group.length, group.line, 0, size
            )
        target = sums + group.patch[j]
        for k in range(size):
            target[group.members[k]] += scale * row[k]
    for k in range(size):
        weights[group.members[k]] += weight
        counts[group.members[k]] += 1


cdef void filter_task(
    planes_t noisy, planes_t pilot, planes_t deviation, const float[:, ::1] noise, bint white,
    positions_t patch, positions_t runs, const float[:, ::1] penalties, Py_ssize_t size,
    out_planes_t sums, out_planes_t counts, positions_t rows, Py_ssize_t first, Py_ssize_t last,
    Py_ssize_t width, Py_ssize_t stride, float* scratch, Py_ssize_t* members,
) noexcept nogil:
    cdef Py_ssize_t row, at, candidates = runs.shape[0] * RUN
    cdef float level = 1
    cdef Group group
    group.size, group.length, group.padded = size, patch.shape[0], noise.shape[1]
    group.patch, group.members = &patch[0], members
    group.distances = scratch + candidates
    group.mean = group.distances + candidates
    group.line = group.mean + group.padded
    group.pilots = group.line + group.padded + size
    group.factor = group.pilots + size * group.padded
    group.columns = group.factor + group.length * group.padded
    for row in range(first, last):
        for at from rows[row] <= at < rows[row] + width by stride:
            if deviation is not None:
                level = deviation[0, at] * deviation[0, at]
            measure_distances(&group, &pilot[0, 0], at, &runs[0], runs.shape[0], &penalties[0, 0])
            choose_members(&group, at, &runs[0], runs.shape[0], <int32_t*>scratch)
            gather(&group, &pilot[0, 0], &noisy[0, 0])
            factorise(&group, &noise[0, 0], level)
            solve(&group)
            scatter(&group, &noise[0, 0], level, white, &sums[0, 0], &counts[0, 0], &counts[1, 0])


def add_noise_estimates(
    planes_t noisy, planes_t pilot, planes_t deviation, const float[:, ::1] noise, bint white,
    positions_t patch, positions_t runs, const float[:, ::1] penalties, Py_ssize_t size,
    out_planes_t sums, out_planes_t counts, positions_t rows, positions_t tasks,
    Py_ssize_t width, Py_ssize_t stride, int workers,
):
    """Form a group at every `stride`-th pixel of `rows`, and add its weighted noise to `sums`.

    `patch` holds the offsets of a patch's values in all planes, and `noise` their covariance,
    which is diagonal if `white` and is scaled by the square of `deviation`. Each of `runs` starts
    SEARCH_RUN candidates, whose distances start from `penalties`. A group has `size` patches, a
    multiple of 8. Its estimates are weighted by 1 / (values in a patch + those let through).
    At each patch's position the first plane of `counts` gains that weight, and the second 1.

    Task i is rows[tasks[i]:tasks[i + 1]]. Tasks run at once, so they must not reach each other.
    """
    cdef Py_ssize_t padded = noise.shape[1], task
    cdef Py_ssize_t needed = 2 * runs.shape[0] * RUN + (padded + 2) * (padded + 2 * size) + 32
    cdef float[:, ::1] scratch = np.empty((workers, needed), np.float32)
    cdef Py_ssize_t[:, ::1] members = np.empty((workers, size + 16), np.intp)
    for task in prange(tasks.shape[0] - 1, nogil=True, num_threads=workers, schedule="dynamic"):
        filter_task(
            noisy, pilot, deviation, noise, white, patch, runs, penalties, size, sums, counts,
            rows, tasks[task], tasks[task + 1], width, stride,
            <float*>aligned(&scratch[threadid(), 0]), &members[threadid(), 0],
        )
