# A quick look at all the values of a block.


cdef bint row_within(const float* row, Py_ssize_t width, float low, float high) noexcept nogil:
    cdef Py_ssize_t x, whole = width - width % LANES
    cdef ints inside = equal(splat(0), splat(0))
    for x from 0 <= x < whole by LANES:
        inside &= at_most(splat(low), load(row + x)) & at_most(load(row + x), splat(high))
    for x in range(whole, width):
        if not low <= row[x] <= high:
            return False
    return not any_lane(~inside)


def all_within(
    block_t values,  # IN (plane, slice, row, column)
    float low, float high,
    int workers,
):
    """Whether every value is from `low` to `high`, which NaN is not. O(1) a value."""
    cdef Py_ssize_t row, plane, rows = values.shape[2], width = values.shape[3], outside = 0
    for row in prange(values.shape[1] * rows, nogil=True, num_threads=workers, schedule="guided"):
        for plane in range(values.shape[0]):
            outside += not row_within(&values[plane, row // rows, row % rows, 0], width, low, high)
    return outside == 0
