# The square root that evens out noise of variance 1 + slope * value, its inverse, and a bend.
#
# Where that variance would fall below `least`, the root goes on as a straight line. NaN stays NaN.


cdef inline floats straightened(floats value, floats slope, floats least) noexcept nogil:
    cdef floats variance = splat(1) + slope * value
    cdef floats deviation = root(maximum(variance, least))
    # The part of `value` beyond the knee. The division is by a slope that is not 0.
    cdef floats beyond = (variance - maximum(variance, least)) / slope
    # 2 (deviation - 1) / slope, in a form that keeps its precision for a small slope
    return splat(2) * (value - beyond) / (splat(1) + deviation) + beyond / deviation


cdef void stabilise_row(float* row, Py_ssize_t width, float slope, float least) noexcept nogil:
    cdef Py_ssize_t x, whole = width - width % LANES
    cdef floats rest = splat(0)
    for x from 0 <= x < whole by LANES:
        store(row + x, straightened(load(row + x), splat(slope), splat(least)))
    memcpy(&rest, row + whole, (width - whole) * sizeof(float))
    rest = straightened(rest, splat(slope), splat(least))
    memcpy(row + whole, &rest, (width - whole) * sizeof(float))


def stabilise(
    float[:, :, :] values,  # IN and OUT (slice, row, column), with contiguous rows
    float slope, float least, int workers,
):
    """Apply the curve, whose `slope` is not 0. O(1) a value."""
    cdef Py_ssize_t row, rows = values.shape[1]
    for row in prange(values.shape[0] * rows, nogil=True, num_threads=workers, schedule="guided"):
        stabilise_row(&values[row // rows, row % rows, 0], values.shape[2], slope, least)


cdef inline floats bent(floats value, const float* pieces, Py_ssize_t count) noexcept nogil:
    # The way from 0 to `value`, piece by piece. All terms have one sign, so none cancels.
    cdef Py_ssize_t i
    cdef floats start, end, way, total = splat(0)
    for i in range(count):
        start, end = splat(pieces[3 * i]), splat(pieces[3 * i + 1])
        way = minimum(end, maximum(start, value)) - minimum(end, maximum(start, splat(0)))
        total += way * splat(pieces[3 * i + 2])
    return total


cdef void bend_row(
    float* row, Py_ssize_t width, const float* pieces, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t x, whole = width - width % LANES
    cdef floats rest = splat(0)
    for x from 0 <= x < whole by LANES:
        store(row + x, bent(load(row + x), pieces, count))
    memcpy(&rest, row + whole, (width - whole) * sizeof(float))
    rest = bent(rest, pieces, count)
    memcpy(row + whole, &rest, (width - whole) * sizeof(float))


def bend(
    float[:, :, :] values,  # IN and OUT (slice, row, column), with contiguous rows
    const float[:, ::1] pieces,  # IN (piece, 3): its start, end and slope
    int workers,
):
    """Apply the function through 0 that is made of these pieces. O(pieces) a value."""
    cdef Py_ssize_t row, rows = values.shape[1]
    if values.shape[2] == 0:
        return
    for row in prange(values.shape[0] * rows, nogil=True, num_threads=workers, schedule="guided"):
        bend_row(
            &values[row // rows, row % rows, 0], values.shape[2], &pieces[0, 0], pieces.shape[0]
        )


cdef void undo_row(
    float[:, :, :] values, Py_ssize_t z, Py_ssize_t y, float slope, float least_deviation,
    const float[::1] bias, float start, float density,
) noexcept nogil:
    cdef Py_ssize_t x, node
    cdef float value, curved, place, last = bias.shape[0] - 2
    cdef float knee = 2 * (least_deviation - 1) / slope if slope else -1e30
    cdef float low = knee if slope >= 0 else -1e30, high = knee if slope < 0 else 1e30
    for x in range(values.shape[2]):
        value = values[z, y, x]
        if value == value:
            curved = min(max(value, low), high)
            place = min(max((value - start) * density, <float>0), last)
            node = <Py_ssize_t>place
            values[z, y, x] = (
                curved * (1 + slope * curved / 4)
                + (value - curved) * least_deviation
                + (bias[node] + (place - node) * (bias[node + 1] - bias[node]))
            )


def undo_curve(
    float[:, :, :] values,  # IN and OUT (slice, row, column)
    float slope, float least_deviation,
    const float[::1] bias,  # IN (node): `density` to the unit from `start`, and a spare one
    float start, float density, int workers,
):
    """Invert the curve and add `bias`, whose nearest node holds beyond its ends. O(1) a value."""
    cdef Py_ssize_t row, rows = values.shape[1]
    for row in prange(values.shape[0] * rows, nogil=True, num_threads=workers, schedule="guided"):
        undo_row(values, row // rows, row % rows, slope, least_deviation, bias, start, density)
