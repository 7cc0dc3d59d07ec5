# Between the caller's pixels and the float32 values that the stages work on.

# Working values are clamped so that their squares, summed over any window, fit a float32.
cdef extern from *:
    const double LARGEST "1e12"

cdef enum:
    RUN = 128  # pixels read at a time

# One row of one channel
cdef struct Row:
    const View* pixels
    const char* first
    double offset
    double unit


cdef inline char* row_of(
    const View* array, Py_ssize_t channel, Py_ssize_t z, Py_ssize_t y
) noexcept nogil:
    return array.data + channel * array.strides[0] + z * array.strides[1] + y * array.strides[2]


cdef inline floats working_values(const double* pixels, double offset, double gain) noexcept nogil:
    cdef Py_ssize_t half
    cdef doubles values[2]
    cdef doubles pixel, largest = splat_like(values[0], LARGEST)
    for half in range(2):
        pixel = load_like(largest, pixels + half * (LANES // 2))
        values[half] = (pixel - splat_like(pixel, offset)) * splat_like(pixel, gain)
        values[half] = minimum(maximum(values[half], -largest), largest)
        values[half] += pixel - pixel  # NaN unless it is finite
    return narrow(values[0], values[1])


cdef inline void read_run(
    Row row, Py_ssize_t start, Py_ssize_t count, double* pixels, float* values
) noexcept nogil:
    cdef Py_ssize_t x
    read_pixels(row.pixels, row.first + start * row.pixels.strides[3], count, pixels)
    for x in range(count, (count + LANES - 1) // LANES * LANES):
        pixels[x] = 0
    for x from 0 <= x < count by LANES:
        store(values + x, working_values(pixels + x, row.offset, 1 / row.unit))


cdef void to_work_row(Row row, float* out) noexcept nogil:
    cdef Py_ssize_t start, count, width = row.pixels.shape[3]
    cdef double run[RUN]
    cdef float values[RUN]
    for start from 0 <= start < width by RUN:
        count = min(<Py_ssize_t>RUN, width - start)
        if count == RUN:
            read_run(row, start, RUN, run, out + start)
        else:
            read_run(row, start, count, run, values)
            memcpy(out + start, values, count * sizeof(float))


def to_work(
    pixels,  # IN (channel, slice, row, column), of a readable dtype
    const Py_ssize_t[::1] channels,  # IN (plane)
    const double[::1] offsets,  # IN (plane)
    const double[::1] units,  # IN (plane)
    out_block_t out,  # OUT (plane, slice, row, column)
    int workers,
):
    """(pixel - offset) / unit; NaN where the pixel is not finite. O(1) a value."""
    cdef View view
    fill_view(&view, pixels, False)
    cdef Py_ssize_t row, i, z, y, rows = view.shape[2]
    for row in prange(view.shape[1] * rows, nogil=True, num_threads=workers, schedule="guided"):
        z, y = row // rows, row % rows
        for i in range(channels.shape[0]):
            to_work_row(
                Row(&view, row_of(&view, channels[i], z, y), offsets[i], units[i]),
                &out[i, z, y, 0],
            )


cdef void from_work_row(
    Row row, const float* values, double scale, const View* out, char* target
) noexcept nogil:
    cdef Py_ssize_t start, count, x, width = row.pixels.shape[3], stride = out.strides[3]
    cdef double change
    cdef double run[RUN]
    cdef float before[RUN]
    for start from 0 <= start < width by RUN:
        count = min(<Py_ssize_t>RUN, width - start)
        read_run(row, start, count, run, before)
        for x in range(count):
            change = values[start + x] - before[x]
            run[x] = (run[x] + change * row.unit if change == change else run[x]) * scale
        if out.itemsize == 4:
            for x in range(count):
                (<float*>(target + (start + x) * stride))[0] = <float>run[x]
        else:
            for x in range(count):
                (<double*>(target + (start + x) * stride))[0] = run[x]


def from_work(
    pixels,  # IN (channel, slice, row, column), of a readable dtype
    const Py_ssize_t[::1] channels,  # IN (plane)
    const double[::1] offsets,  # IN (plane)
    const double[::1] units,  # IN (plane)
    block_t values,  # IN (plane, slice, row, column)
    double scale,
    out,  # OUT like `pixels`, of float32 or float64
    int workers,
):
    """Each pixel plus the change in its working value, times `scale`. O(1) a value.

    NaN is no change. Adding the change, not converting the value back, keeps the pixel's precision.
    """
    cdef View view, target
    fill_view(&view, pixels, False)
    fill_view(&target, out, True)
    cdef Py_ssize_t row, i, z, y, rows = view.shape[2]
    for row in prange(view.shape[1] * rows, nogil=True, num_threads=workers, schedule="guided"):
        z, y = row // rows, row % rows
        for i in range(channels.shape[0]):
            from_work_row(
                Row(&view, row_of(&view, channels[i], z, y), offsets[i], units[i]),
                &values[i, z, y, 0], scale, &target, row_of(&target, channels[i], z, y),
            )
