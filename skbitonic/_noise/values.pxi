# Quick looks at the values of a sample.


cdef bint row_differs(const View* pixels, Py_ssize_t row) noexcept nogil:
    cdef Py_ssize_t channel, x
    cdef double value, above
    cdef const char* at
    for channel in range(pixels.shape[0]):
        at = pixels.data + channel * pixels.strides[0] + row * pixels.strides[1]
        for x in range(pixels.shape[2]):
            read_pixels(pixels, at + x * pixels.strides[2], 1, &value)
            read_pixels(pixels, at + x * pixels.strides[2] - pixels.strides[1], 1, &above)
            if value < above or value > above:
                return True
    return False


def changed_rows(pixels):
    """Whether each row of (channel, row, column) differs from that above. O(1) a row that does."""
    cdef Py_ssize_t row
    cdef View view
    fill_view(&view, pixels, False)
    cdef unsigned char[::1] out = np.empty(view.shape[1], bool)
    for row in range(view.shape[1]):
        out[row] = row == 0 or row_differs(&view, row)
    return out.base


def scatter_of_slopes(
    const double[:, :, ::1] boxes,  # IN (channel, box, pixel)
    positions_t channels,  # IN
    const double[::1] units,  # IN (one of `channels`)
    double knee,  # the squared length of a box's slopes at which its weight levels off
):
    """The sum over boxes of the outer product of their slopes, if finite. O(1) a pixel."""
    cdef Py_ssize_t box, i, k, count = channels.shape[0], size = boxes.shape[2]
    cdef double[:, ::1] out = np.zeros((count, count))
    cdef double[::1] slopes = np.empty(count)
    cdef double slope, length
    with nogil:
        for box in range(boxes.shape[1]):
            length = knee
            for i in range(count):
                slope = 0
                for k in range(size):
                    slope += boxes[channels[i], box, k] * (2 * k + 1 - size)
                slope /= size * units[i]
                slopes[i] = slope if fabs(slope) < 1e100 else 0
                length += slopes[i] * slopes[i]
            for i in range(count):
                slope = slopes[i] / length
                for k in range(count):
                    out[i, k] += slope * slopes[k]
    return out.base
