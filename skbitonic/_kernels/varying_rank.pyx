"""Ranking over one of a set of masks at each pixel, Treece (2018) sections 2.1.3 and 2.2.1.

Neighbouring pixels are the lanes of a vector, and all walk the hull of the masks together. Ranks
count from the bottom and results are negated, so two passes make an opening. The largest code marks
pixels that are missing or outside.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, uint8_t

from .codes cimport (
    GROUP,
    VECTOR_BYTES,
    Pool,
    code_t,
    codes,
    every,
    first_from,
    gather,
    load_codes,
    minus,
    nothing,
    pick,
    plus,
    same,
    select_rank,
    store_codes,
    under,
)
from .lanes cimport any_lane
from .planes cimport aligned, positions_t


cdef inline void find_floors(
    bint reverse, const code_t[:, ::1] flags, const code_t[:, ::1] holders, positions_t offsets,
    Py_ssize_t at, codes* floors,
) noexcept nogil:
    """For each neighbour: the least code in lanes that take it, and `nothing` in the others."""
    cdef int size = sizeof(code_t)
    cdef Py_ssize_t k, word, owner
    cdef codes held
    for k in range(offsets.shape[0]):
        owner = at + offsets[k] if reverse else at
        held = every(size, 0)
        for word in range(flags.shape[0]):
            held |= load_codes(&flags[word, owner]) & every(size, holders[k, word])
        floors[k] = same(size, held, every(size, 0)) ^ ~nothing(size)


cdef inline codes outside(int size, codes value, codes low, codes high) noexcept nogil:
    return under(size, value, low) | under(size, high, value)


cdef inline codes bring_within(
    int size, const Pool* pool, codes found, codes low, codes high, codes fallback
) noexcept nogil:
    """The code from `low` to `high` whose rank is nearest to that of `found`, or `fallback`."""
    cdef codes over = under(size, high, found), beyond = outside(size, found, low, high)
    if not any_lane(beyond):
        return found
    found = pick(beyond, first_from(size, pool, pick(over, high, low), over), found)
    return pick(outside(size, found, low, high), fallback, found)


cdef void rank_row(
    const code_t[:, ::1] values, const code_t[:, ::1] image, bint reverse, positions_t offsets,
    const uint8_t[::1] choice, const code_t[:, ::1] flags, const code_t[:, ::1] holders,
    const int32_t[:, ::1] rank_of_count, const code_t[:, ::1] below, const code_t[:, ::1] above,
    code_t[:, ::1] own, code_t[:, ::1] out, codes* floors, Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef int size = sizeof(code_t)
    cdef Py_ssize_t at, plane, i, length = offsets.shape[0], lanes = VECTOR_BYTES // size
    cdef code_t ranks[VECTOR_BYTES]
    cdef codes centre, missing, low, high, found, zero = every(size, 0), one = every(size, 1)
    cdef Pool pool
    pool.values, pool.span = floors + length, 256
    for at from start <= at < start + width by lanes:
        if flags is not None:
            find_floors(reverse, flags, holders, offsets, at, floors)
        for plane in range(values.shape[0]):
            if flags is None:
                gather(size, &pool, &values[plane, at], &offsets[0], length, NULL)
            else:
                gather(size, &pool, &values[plane, at], &offsets[0], length, floors)
            if choice is None and not any_lane(under(size, pool.count, every(size, length))):
                store_codes(ranks, every(size, rank_of_count[0, length]))
            else:
                store_codes(ranks, pool.count)
                for i in range(lanes):
                    ranks[i] = rank_of_count[0 if choice is None else choice[at + i], ranks[i]]

            centre = load_codes(&image[plane, at])
            missing = same(size, centre, nothing(size))
            if reverse:
                centre = minus(size, zero, centre)
            if below is None:
                low, high = ~nothing(size), nothing(size)
            else:  # one code beyond the limits
                i = plane if below.shape[0] > 1 else 0
                low = minus(size, centre, plus(size, load_codes(&below[i, at]), one))
                high = plus(size, centre, plus(size, load_codes(&above[i, at]), one))
            found = select_rank(size, &pool, load_codes(ranks), low, high)
            found = pick(same(size, pool.count, zero), nothing(size), found)

            if below is not None:
                low, high = plus(size, low, one), minus(size, high, one)
                if reverse:
                    found = bring_within(size, &pool, found, low, high, load_codes(&own[plane, at]))
                else:
                    centre = bring_within(size, &pool, found, low, high, centre)
                    store_codes(&own[plane, at], minus(size, zero, centre))
                    missing |= outside(size, found, low, high)
            elif reverse:
                found = pick(same(size, found, nothing(size)), centre, found)
            missing |= same(size, found, nothing(size))
            store_codes(&out[plane, at], pick(missing, nothing(size), minus(size, zero, found)))


def rank(
    const code_t[:, ::1] values, const code_t[:, ::1] image, bint reverse, positions_t offsets,
    const uint8_t[::1] choice, const code_t[:, ::1] flags, const code_t[:, ::1] holders,
    const int32_t[:, ::1] rank_of_count, const code_t[:, ::1] below, const code_t[:, ::1] above,
    code_t[:, ::1] own, code_t[:, ::1] out, positions_t rows, Py_ssize_t width, int workers,
):
    """One pass over `values`: the `image` itself, or in `reverse` the result of the first pass.

    `flags` names each pixel's mask by one bit in one of its planes, or is None if there is only one
    mask. `holders` has those bits set for the masks that hold each offset. `choice` is each pixel's
    row of `rank_of_count`, or None for the first.

    A result may lie so far `below` and `above` the pixel of the image (negated in `reverse`): one
    plane for all, one for each, or None for no limit. A first result that the limits change is
    `nothing` in `out`. It counts only in `own`, which the reverse pass falls back on where it finds
    no value within them.
    """
    cdef uint8_t[:, ::1] scratch = np.empty(
        (workers, 3 * (offsets.shape[0] + 2 * GROUP) * VECTOR_BYTES), np.uint8
    )
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        rank_row(
            values, image, reverse, offsets, choice, flags, holders, rank_of_count, below, above,
            own, out, <codes*>aligned(&scratch[threadid(), 0]), rows[row], width,
        )
