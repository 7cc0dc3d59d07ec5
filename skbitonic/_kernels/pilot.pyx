"""The 3 x 3 median of a plane, which is the default pilot of Angulo's filters.

On a tile of 362 x 362 that is already a plane, `median_filter` took 7 to 13 times as long, which
would double the time of an erosion of diameter 5.
"""

from cython.parallel cimport prange

from .lanes cimport floats
from .typed_lanes cimport (
    VECTOR_BYTES, doubles, greater, lesser, octets, read_like, unsigned_shorts, value_t, vector_t,
    write_lanes,
)


cdef inline void sort_three(vector_t* three) noexcept nogil:
    cdef vector_t low = lesser(three[0], three[1]), high = greater(three[0], three[1])
    three[0] = lesser(low, three[2])
    three[1] = greater(low, lesser(high, three[2]))
    three[2] = greater(high, three[2])


cdef inline void median_row(
    vector_t* _like, const value_t[::1] values, Py_ssize_t stride, value_t[::1] out,
    Py_ssize_t first, Py_ssize_t width,
) noexcept nogil:
    """With the columns sorted: the middle of the largest low, the middle middle, the least high."""
    cdef vector_t nine[9]
    cdef vector_t three[3]
    cdef Py_ssize_t column, row, x = first
    while x < first + width:
        for column in range(3):
            for row in range(3):
                nine[3 * column + row] = read_like(
                    nine[0], &values[x + (row - 1) * stride + column - 1]
                )
            sort_three(&nine[3 * column])
            three[column] = nine[3 * column + 1]
        sort_three(&three[0])
        three[0] = greater(nine[0], greater(nine[3], nine[6]))
        three[2] = lesser(nine[2], lesser(nine[5], nine[8]))
        sort_three(&three[0])
        write_lanes(&out[x], three[1])
        x += VECTOR_BYTES // sizeof(value_t)


def median_of_nine(
    const value_t[::1] values, Py_ssize_t stride, value_t[::1] out,
    const Py_ssize_t[::1] rows, Py_ssize_t width, int workers,
):
    """`stride` is the distance between rows, which are read and written up to a whole vector."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="static"):
        if sizeof(value_t) == 1:
            median_row(<octets*>NULL, values, stride, out, rows[row], width)
        elif sizeof(value_t) == 2:
            median_row(<unsigned_shorts*>NULL, values, stride, out, rows[row], width)
        elif sizeof(value_t) == 4:
            median_row(<floats*>NULL, values, stride, out, rows[row], width)
        else:
            median_row(<doubles*>NULL, values, stride, out, rows[row], width)
