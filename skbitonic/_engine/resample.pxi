# Catmull-Rom restriction and prolongation.

cdef enum:
    REACH = 3

cdef struct Taps:
    Py_ssize_t count
    Py_ssize_t sources[5]
    float weights[5]


cdef inline void add_tap(
    Taps* taps, Py_ssize_t source, Py_ssize_t length, float weight
) noexcept nogil:
    taps.sources[taps.count] = min(max(source, 0), length - 1)
    taps.weights[taps.count] = weight
    taps.count += 1


cdef inline void find_taps(
    Taps* taps, Py_ssize_t target, Py_ssize_t targets, Py_ssize_t length
) noexcept nogil:
    """The samples, of `length`, that make up sample `target`, of `targets`."""
    taps.count = 0
    if targets < length:
        add_tap(taps, 2 * target - 3, length, -1 / 32.0)
        add_tap(taps, 2 * target - 1, length, 9 / 32.0)
        add_tap(taps, 2 * target, length, 16 / 32.0)
        add_tap(taps, 2 * target + 1, length, 9 / 32.0)
        add_tap(taps, 2 * target + 3, length, -1 / 32.0)
    elif targets == length:
        add_tap(taps, target, length, 1)
    elif target % 2 == 0:
        add_tap(taps, target // 2, length, 1)
    else:
        add_tap(taps, target // 2 - 1, length, -1 / 16.0)
        add_tap(taps, target // 2, length, 9 / 16.0)
        add_tap(taps, target // 2 + 1, length, 9 / 16.0)
        add_tap(taps, target // 2 + 2, length, -1 / 16.0)


cdef void resample_row(
    block_t values, block_t base, out_block_t out, Py_ssize_t plane, Py_ssize_t z, Py_ssize_t y,
    float* line, float* result,
) noexcept nogil:
    cdef Py_ssize_t i, j, x, length = values.shape[3], width = out.shape[3]
    cdef Taps slices, rows
    cdef const float* source
    cdef float* target = &out[plane, z, y, 0]
    cdef float weight, near = 9 / 16.0, far = -1 / 16.0, half = 0.5

    find_taps(&slices, z, out.shape[1], values.shape[1])
    find_taps(&rows, y, out.shape[2], values.shape[2])
    for x in range(length):
        line[x] = 0
    for i in range(slices.count):
        for j in range(rows.count):
            source = &values[plane, slices.sources[i], rows.sources[j], 0]
            weight = slices.weights[i] * rows.weights[j]
            for x in range(length):
                line[x] += weight * source[x]
    for x in range(REACH):
        line[-1 - x] = line[0]
        line[length + x] = line[length - 1]

    if width < length:
        for x in range(width):
            result[x] = half * (
                line[2 * x]
                + near * (line[2 * x - 1] + line[2 * x + 1])
                + far * (line[2 * x - 3] + line[2 * x + 3])
            )
    elif width > length:
        for x in range(length):
            result[2 * x] = line[x]
            result[2 * x + 1] = near * (line[x] + line[x + 1]) + far * (line[x - 1] + line[x + 2])
    else:
        result = line
    if base is None:
        memcpy(target, result, width * sizeof(float))
        return
    source = &base[plane, z, y, 0]
    for x in range(width):
        target[x] = source[x] + result[x]


def resample(
    block_t values,  # IN (plane, slice, row, column)
    block_t base,  # IN like `out`, or None for 0
    out_block_t out,  # OUT (plane, slice, row, column)
    int workers,
):
    """`base` plus `values`, halved or doubled where their lengths differ. O(1) a value.

    Edges repeat.
    """
    cdef Py_ssize_t longest = max(values.shape[3], out.shape[3])
    cdef float[:, :, ::1] scratch = np.empty((workers, 2, longest + 32), np.float32)
    cdef Py_ssize_t row, slices = out.shape[1], rows = out.shape[2]
    cdef Py_ssize_t count = out.shape[0] * slices * rows
    for row in prange(count, nogil=True, num_threads=workers, schedule="guided"):
        resample_row(
            values, base, out, row // (slices * rows), row // rows % slices, row % rows,
            &scratch[threadid(), 0, REACH], &scratch[threadid(), 1, 0],
        )
