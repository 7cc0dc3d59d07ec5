# One rank of a box of bytes in constant time, after Perreault and Hebert (2007).
#
# Each column of the box has a coarse histogram of its values' upper four bits and, for each of
# those, a fine one of the lower four. All are cumulative, so a rank is found by one vector
# comparison.

ctypedef fused count_t:
    uint16_t
    uint32_t

cdef enum:
    BINS = 16

cdef struct Axis:
    Py_ssize_t length  # of the tile
    Py_ssize_t extent  # of the box
    Py_ssize_t stride


cdef inline void update_columns(
    const uint8_t* entering, const uint8_t* leaving, bint replace, Axis across, count_t* coarse,
    const count_t* single,
) noexcept nogil:
    cdef Py_ssize_t columns = across.length + across.extent - 1, plane = columns * BINS, x, new, old
    cdef count_t* fine = coarse + plane
    cdef int width = sizeof(count_t)
    cdef Py_ssize_t next_new = entering[0], next_old = leaving[0]
    for x in range(columns):
        new, old = next_new, next_old
        if x + 1 < columns:  # read ahead, so that the loads need not wait for the stores below
            next_new, next_old = entering[(x + 1) * across.stride], leaving[(x + 1) * across.stride]
        add_bins(fine + (new >> 4) * plane + x * BINS, single + (new & 15) * BINS, width)
        if replace:
            subtract_bins(fine + (old >> 4) * plane + x * BINS, single + (old & 15) * BINS, width)
            exchange_bins(
                coarse + x * BINS, single + (new >> 4) * BINS, single + (old >> 4) * BINS, width
            )
        else:
            add_bins(coarse + x * BINS, single + (new >> 4) * BINS, width)


cdef inline void sum_columns(count_t* box, const count_t* first, Py_ssize_t count) noexcept nogil:
    cdef count_t total[BINS]
    cdef Py_ssize_t x
    copy_bins(total, first, sizeof(count_t))
    for x in range(1, count):
        add_bins(total, first + x * BINS, sizeof(count_t))
    copy_bins(box, total, sizeof(count_t))


cdef inline void slide_box(
    count_t* box, const count_t* columns, Py_ssize_t x, Py_ssize_t extent
) noexcept nogil:
    exchange_bins(box, columns + (x + extent) * BINS, columns + x * BINS, sizeof(count_t))


cdef inline void histogram_row(
    uint8_t* result, Axis across, const count_t* coarse, uint32_t rank
) noexcept nogil:
    cdef Py_ssize_t extent = across.extent, plane = (across.length + extent - 1) * BINS
    cdef Py_ssize_t x = 0, column, upper, lower
    cdef int width = sizeof(count_t)
    cdef count_t padded[2 * BINS]
    cdef count_t* box = &padded[BINS]  # so that box[-1], the count below the first bin, is 0
    cdef count_t fine_box[BINS]
    # The fine histograms of other coarse bins are set aside, and brought up to date when needed.
    cdef count_t set_aside[BINS * BINS]
    cdef Py_ssize_t summed_at[BINS]
    cdef const count_t* fine
    padded[BINS - 1] = 0
    for upper in range(BINS):
        summed_at[upper] = -extent
    sum_columns(box, coarse, extent)

    while True:
        upper = bin_of_rank(box, rank, width)
        fine = coarse + (upper + 1) * plane
        if 2 * (x - summed_at[upper]) > extent:
            sum_columns(fine_box, fine + x * BINS, extent)
        else:
            copy_bins(fine_box, &set_aside[upper * BINS], width)
            for column in range(summed_at[upper], x):
                slide_box(fine_box, fine, column, extent)
        while True:
            lower = bin_of_rank(fine_box, rank - box[upper - 1], width)
            result[x * across.stride] = <uint8_t>(upper * BINS + lower)
            if x + 1 == across.length:
                return
            slide_box(box, coarse, x, extent)
            slide_box(fine_box, fine, x, extent)
            x += 1
            if not box[upper - 1] <= rank < box[upper]:
                break
        copy_bins(&set_aside[upper * BINS], fine_box, width)
        summed_at[upper] = x


cdef void histogram_tile(
    const uint8_t* source, uint8_t* result, Axis down, Axis across, const Py_ssize_t[::1] layers,
    uint32_t rank, count_t* columns,
) noexcept nogil:
    cdef count_t single[BINS * BINS]  # the histogram of each single value
    cdef const uint8_t* row
    cdef Py_ssize_t i, y
    for i in range(BINS * BINS):
        single[i] = i % BINS >= i // BINS
    memset(columns, 0, (BINS + 1) * (across.length + across.extent - 1) * BINS * sizeof(count_t))
    for y in range(down.length + down.extent - 1):
        for i in range(layers.shape[0]):
            row = source + y * down.stride + layers[i]
            if y < down.extent:
                update_columns(row, row, False, across, columns, single)
            else:
                update_columns(row, row - down.extent * down.stride, True, across, columns, single)
        if y >= down.extent - 1:
            histogram_row(result + (y - down.extent + 1) * down.stride, across, columns, rank)


def rank_by_histogram(
    const uint8_t[::1] source,  # IN (place)
    const Py_ssize_t[::1] corners,  # IN (tile)
    const Py_ssize_t[:, ::1] axes,  # IN (2, 3): down and across, the fields of `Axis`
    const Py_ssize_t[::1] layers,  # IN: the offsets of the box along any further axes
    uint32_t rank,
    count_t[:, ::1] scratch,  # (thread, 17 x 16 counts for each column that a tile reads)
    uint8_t[::1] result,  # OUT (place)
):
    """Fill the tile at each of `corners`. O(layers) a pixel."""
    cdef Axis down = Axis(axes[0, 0], axes[0, 1], axes[0, 2])
    cdef Axis across = Axis(axes[1, 0], axes[1, 1], axes[1, 2])
    cdef Py_ssize_t tile
    cdef int workers = scratch.shape[0]
    for tile in prange(corners.shape[0], nogil=True, num_threads=workers, schedule="dynamic"):
        histogram_tile(
            &source[corners[tile]],
            &result[corners[tile]],
            down,
            across,
            layers,
            rank,
            &scratch[threadid(), 0],
        )
