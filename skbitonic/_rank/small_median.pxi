# The medians of 3 x 3 and 5 x 5 pixels, straight from the image to the result.
#
# Each column of the window is sorted once, into lines that all its windows share. Sorting the rows
# of a window then leaves the median among three diagonals (Kolte, Smith and Su, 1999).

# Lengths are in bytes.
cdef struct Lines:
    Py_ssize_t side  # of the window
    Py_ssize_t pixel  # with all its channels
    Py_ssize_t width  # at least a vector
    Py_ssize_t step  # from one line to the next
    const Py_ssize_t* columns
    const char* filler


cdef inline void median_of_sorted(
    Py_ssize_t side, sortable_t* _like, const char* corner, Py_ssize_t step, Py_ssize_t pixel,
    char* out,
) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef sortable_t row[5]
    cdef sortable_t diagonal[5]
    cdef sortable_t three[3]
    for i in range(side):
        for j in range(side):
            row[j] = load_like(row[0], corner + i * step + j * pixel)
        sort_lanes(side, &row[0])
        diagonal[i] = row[side - 1 - i]
        if i == 0:
            three[0] = row[side - 2]
        elif i < side - 1:
            three[0] = maximum(three[0], row[side - 2 - i])
        if i == 1:
            three[2] = row[side - 1]
        elif i > 1:
            three[2] = minimum(three[2], row[side - i])
    sort_lanes(side, &diagonal[0])
    if side == 3:
        store(out, diagonal[1])
    else:
        three[1] = diagonal[2]
        sort_lanes(3, &three[0])
        store(out, three[1])


cdef inline bint median_line(
    Py_ssize_t side, sortable_t* like, Lines lines, const char** given, char* ordered, char* out
) noexcept nogil:
    """Returns whether the middle row is free of NaN."""
    cdef Py_ssize_t i, k, x, at, radius = side // 2, last = lines.width - VECTOR_BYTES
    cdef sortable_t column[5]
    cdef const char* rows[5]
    cdef const char* source
    cdef ints known = equal(splat(0), splat(0))
    for i in range(side):
        rows[i] = given[i]
    for x from 0 <= x < lines.width by VECTOR_BYTES:
        at = min(x, last)
        prefetch(out + at)  # each loop fetches what the other would wait for
        for i in range(side):
            column[i] = load_like(column[0], rows[i] + at)
        if sortable_t is floats or sortable_t is doubles:
            known &= equal(column[radius], column[radius])
        sort_lanes(side, &column[0])
        for i in range(side):
            store(ordered + i * lines.step + at, column[i])
    for k in range(2 * radius):
        at = (k - radius) * lines.pixel + (0 if k < radius else lines.width)
        for i in range(side):
            source = ordered + i * lines.step + lines.columns[k] * lines.pixel
            source = lines.filler if lines.columns[k] < 0 else source
            memcpy(ordered + i * lines.step + at, source, lines.pixel)
    ordered -= radius * lines.pixel
    source = rows[side - 1] + (rows[side - 1] - rows[side - 2])
    for x from 0 <= x < lines.width by VECTOR_BYTES:
        at = min(x, last)
        prefetch(source + at)
        median_of_sorted(side, like, ordered + at, lines.step, lines.pixel, out + at)
    return not any_lane(~known)


cdef bint either_median(
    sortable_t* like, Lines lines, const char** rows, char* ordered, char* out
) noexcept nogil:
    if lines.side == 3:
        return median_line(3, like, lines, rows, ordered, out)
    return median_line(5, like, lines, rows, ordered, out)


cdef bint median_of_row(
    const View* pixels, Lines lines, const Py_ssize_t* origins, char* ordered, char* out
) noexcept nogil:
    cdef Py_ssize_t i
    cdef const char* rows[5]
    for i in range(lines.side):
        rows[i] = lines.filler if origins[i] < 0 else pixels.data + origins[i] * pixels.strides[0]
    if pixels.itemsize == 1:
        return either_median(<octets*>NULL, lines, rows, ordered, out)
    if pixels.itemsize == 2 and pixels.kind == b"u":
        return either_median(<unsigned_shorts*>NULL, lines, rows, ordered, out)
    if pixels.itemsize == 2:
        return either_median(<shorts*>NULL, lines, rows, ordered, out)
    if pixels.itemsize == 4:
        return either_median(<floats*>NULL, lines, rows, ordered, out)
    return either_median(<doubles*>NULL, lines, rows, ordered, out)


def small_median(
    source,  # IN (row, column, channel) of uint8, uint16, int16 or floats; each row is contiguous
    const Py_ssize_t[::1] rows,  # IN: the source's row for each that is read, in order
    const Py_ssize_t[::1] columns,  # IN (2 or 4): the same for those left and right of the source
    const uint8_t[::1] filler,  # IN: a row's bytes, for wherever those hold -1
    uint8_t[:, ::1] scratch,  # (thread, side * (a row's bytes + those of 4 pixels + 64) + 64)
    result,  # OUT like `source`, with 2 or 4 fewer than the `rows`
):
    """Returns False if it met NaN; the result is then wrong. O(1) a value."""
    cdef View pixels, out
    fill_view(&pixels, source, False)
    fill_view(&out, result, True)
    cdef Py_ssize_t row, pixel = pixels.shape[2] * pixels.itemsize, width = filler.shape[0]
    cdef Lines lines = Lines(
        columns.shape[0] + 1, pixel, width, (width + 4 * pixel + 63) // 64 * 64, &columns[0],
        <const char*>&filler[0],
    )
    cdef int workers = scratch.shape[0], failures = 0
    for row in prange(out.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        failures += not median_of_row(
            &pixels, lines, &rows[row], <char*>aligned(&scratch[threadid(), 2 * pixel]),
            out.data + row * out.strides[0],
        )
    return failures == 0
