"""The mask that fits best at each pixel, Treece (2018) section 2.4.2."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, uint8_t

from .codes cimport (
    GROUP,
    VECTOR_BYTES,
    Pool,
    code_t,
    codes,
    every,
    gather,
    load_codes,
    nothing,
    pick,
    same,
    select_rank,
    store_codes,
    under,
)
from .lanes cimport any_lane
from .planes cimport aligned, positions_t


cdef inline void rank_in(
    Py_ssize_t mask, const code_t* centre, positions_t offsets, positions_t starts,
    const int32_t[:, ::1] rank_of_count, Pool* pool, codes* out,
) noexcept nogil:
    """The code of each lane's rank in one mask; `nothing` where the mask holds none."""
    cdef int size = sizeof(code_t)
    cdef Py_ssize_t i, length = starts[mask + 1] - starts[mask]
    cdef code_t lanes[VECTOR_BYTES]
    cdef codes found, ranks = every(size, rank_of_count[mask, length])
    gather(size, pool, centre, &offsets[starts[mask]], length, NULL)
    if any_lane(under(size, pool.count, every(size, length))):
        store_codes(lanes, pool.count)
        for i in range(VECTOR_BYTES // size):
            lanes[i] = rank_of_count[mask, lanes[i]]
        ranks = load_codes(lanes)
    found = select_rank(size, pool, ranks, ~nothing(size), nothing(size))
    out[0] = pick(same(size, pool.count, every(size, 0)), nothing(size), found)


cdef inline double distance(code_t code, code_t median, const double[::1] levels) noexcept nogil:
    if levels is None:
        return fabs(<double>code - median)
    return fabs(levels[code] - levels[median])


cdef void choose_row(
    const code_t[::1] grey, positions_t offsets, positions_t starts,
    const int32_t[:, ::1] rank_of_count, const double[::1] levels, uint8_t[::1] out, codes* scratch,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    """Codes tell which result is nearest on each side of the median. Levels decide between two."""
    cdef int size = sizeof(code_t)
    cdef Py_ssize_t at, mask, i, side, hull = starts.shape[0] - 2, lanes = VECTOR_BYTES // size
    cdef codes median, found, farther
    cdef codes nearest[2]  # from above, and from below
    cdef codes masks[2]  # that gave those; -1 for none
    cdef code_t medians[VECTOR_BYTES]
    cdef code_t lane_nearest[2][VECTOR_BYTES]
    cdef code_t lane_masks[2][VECTOR_BYTES]
    cdef double distances[2]
    cdef Pool pool
    pool.values, pool.span = scratch, 256
    for at from start <= at < start + width by lanes:
        rank_in(hull, &grey[at], offsets, starts, rank_of_count, &pool, &median)
        nearest[0] = nothing(size)
        nearest[1] = ~nothing(size)
        masks[0] = masks[1] = every(size, -1)
        for mask in range(hull):
            rank_in(mask, &grey[at], offsets, starts, rank_of_count, &pool, &found)
            for side in range(2):
                if side == 0:
                    farther = under(size, found, median) | under(size, nearest[0], found)
                else:
                    farther = under(size, median, found) | under(size, found, nearest[1])
                farther |= same(size, found, nothing(size))
                nearest[side] = pick(farther, nearest[side], found)
                masks[side] = pick(farther, masks[side], every(size, mask))

        store_codes(medians, median)
        for side in range(2):
            store_codes(lane_nearest[side], nearest[side])
            store_codes(lane_masks[side], masks[side])
        for i in range(lanes):
            for side in range(2):
                distances[side] = INFINITY
                if lane_masks[side][i] >= 0:
                    distances[side] = distance(lane_nearest[side][i], medians[i], levels)
            side = distances[1] < distances[0]
            side |= (distances[1] == distances[0]) & (lane_masks[1][i] > lane_masks[0][i])
            out[at + i] = lane_masks[side][i] if lane_masks[side][i] >= 0 else hull - 1


def choose(
    const code_t[::1] grey, positions_t offsets, positions_t starts,
    const int32_t[:, ::1] rank_of_count, const double[::1] levels, uint8_t[::1] out,
    positions_t rows, Py_ssize_t width, int workers,
):
    """The last of the masks whose ranked value is nearest to that of their hull.

    Mask i has the `offsets` from starts[i] to starts[i + 1], and row i of `rank_of_count`; the
    hull comes last. `levels` is the value of each code, or None if codes are evenly spaced.
    """
    cdef uint8_t[:, ::1] scratch = np.empty(
        (workers, 2 * (rank_of_count.shape[1] + 2 * GROUP) * VECTOR_BYTES), np.uint8
    )
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        choose_row(
            grey, offsets, starts, rank_of_count, levels, out,
            <codes*>aligned(&scratch[threadid(), 0]), rows[row], width,
        )
