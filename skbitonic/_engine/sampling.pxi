# Reading a sample's pixels, and the quantiles that give its level and range.


def gather_values(pixels, positions_t offsets):
    """(channel, offset): the pixels so many bytes into each channel, NaN unless finite. O(n)."""
    cdef View view
    fill_view(&view, pixels, False)
    cdef double[:, ::1] out = np.empty((view.shape[0], offsets.shape[0]))
    cdef Py_ssize_t c, i
    with nogil:
        for c in range(view.shape[0]):
            for i in range(offsets.shape[0]):
                read_pixels(&view, view.data + c * view.strides[0] + offsets[i], 1, &out[c, i])
                out[c, i] += out[c, i] - out[c, i]  # NaN for an infinity
    return out.base


def midpoint_quantiles(const double[:, ::1] rows, tuple fractions):
    """(row, fraction), of sorted `rows` that are not empty, less the NaN at their ends."""
    cdef double[:, ::1] out = np.empty((rows.shape[0], len(fractions)))
    cdef Py_ssize_t row, i, last
    cdef double fraction, below
    for i, fraction in enumerate(fractions):
        for row in range(rows.shape[0]):
            last = rows.shape[1] - 1
            while last and rows[row, last] != rows[row, last]:
                last -= 1
            below = rows[row, <Py_ssize_t>(fraction * last)]
            out[row, i] = below + (rows[row, <Py_ssize_t>ceil(fraction * last)] / 2 - below / 2)
    return out.base
