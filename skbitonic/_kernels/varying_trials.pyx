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
    gather,
    load_codes,
    nothing,
    select_rank,
    store_codes,
)
from .planes cimport aligned, positions_t


cdef inline void rank_levels(
    const code_t* centre, positions_t offsets, positions_t starts, Py_ssize_t mask,
    const int32_t[:, ::1] rank_of_count, const double[::1] levels, Pool* pool, double* out,
) noexcept nogil:
    """The value of each lane's rank in one mask; infinity where the mask holds nothing."""
    cdef int size = sizeof(code_t)
    cdef Py_ssize_t i, lanes = VECTOR_BYTES // size
    cdef code_t counts[VECTOR_BYTES]
    cdef code_t found[VECTOR_BYTES]
    gather(size, pool, centre, &offsets[starts[mask]], starts[mask + 1] - starts[mask], NULL)
    store_codes(counts, pool.count)
    for i in range(lanes):
        found[i] = rank_of_count[mask, counts[i]]
    store_codes(found, select_rank(size, pool, load_codes(found), ~nothing(size), nothing(size)))
    if levels is None:
        for i in range(lanes):
            out[i] = found[i] if counts[i] else INFINITY
    else:
        for i in range(lanes):
            out[i] = levels[found[i]] if counts[i] else INFINITY


cdef void choose_row(
    const code_t[::1] grey, positions_t offsets, positions_t starts,
    const int32_t[:, ::1] rank_of_count, const double[::1] levels, uint8_t[::1] out, codes* scratch,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, mask, i, hull = starts.shape[0] - 2, lanes = VECTOR_BYTES // sizeof(code_t)
    cdef double median[VECTOR_BYTES]
    cdef double result[VECTOR_BYTES]
    cdef double nearest[VECTOR_BYTES]
    cdef Py_ssize_t best[VECTOR_BYTES]
    cdef double distance
    cdef Pool pool
    pool.values, pool.span = scratch, 256
    for at from start <= at < start + width by lanes:
        rank_levels(&grey[at], offsets, starts, hull, rank_of_count, levels, &pool, median)
        for i in range(lanes):
            nearest[i], best[i] = INFINITY, hull - 1
        for mask in range(hull):
            rank_levels(&grey[at], offsets, starts, mask, rank_of_count, levels, &pool, result)
            for i in range(lanes):
                distance = fabs(result[i] - median[i])
                best[i] = mask if distance <= nearest[i] else best[i]
                nearest[i] = distance if distance < nearest[i] else nearest[i]
        for i in range(lanes):
            out[at + i] = best[i]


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
