# Between working values and the evenly spaced codes that the 2018 filters rank.


cdef inline float clamp(float value, float limit) noexcept nogil:
    return min(max(value, -limit), limit)


cdef void encode_row(
    planes_t image, float gain, code_t[:, ::1] out, Py_ssize_t start, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t channel, at, count = image.shape[0]
    cdef float scaled
    for channel in range(count):
        for at in range(start, start + width):
            scaled = clamp(image[channel, at] * gain, 1 << 30)
            # Integer images often land on halves, which must round alike in every dtype.
            out[channel, at] = <code_t><int32_t>(scaled + copysignf(0.503, scaled))
        for at in range(start, start + width):
            out[count + channel, at] = -out[channel, at]


def encode_both_signs(
    planes_t image,  # IN (channel)
    float step,
    code_t[:, ::1] out,  # OUT (2 * channel)
    positions_t rows, Py_ssize_t width, int workers,
):
    """image / step, rounded and at most 2^30 in size; then the same negated. O(1) a value."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        encode_row(image, 1 / step, out, rows[row], width)


cdef void errors_row(
    planes_t image, const code_t[:, ::1] encoded, const code_t[:, ::1] opened, float step,
    out_planes_t out, Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t plane, channel, at, count = image.shape[0]
    cdef float code, signed_step, rounding
    for plane in range(2 * count):
        channel, signed_step = plane % count, step if plane < count else -step
        for at in range(start, start + width):
            code = encoded[plane, at]
            # Left in, the pixel's own rounding would pass unsmoothed into the result.
            rounding = clamp(code * signed_step - image[channel, at], step)
            out[plane, at] = (<float>opened[plane, at] - code) * signed_step + rounding


def decode_errors(
    planes_t image,  # IN (channel)
    const code_t[:, ::1] encoded,  # IN (2 * channel)
    const code_t[:, ::1] opened,  # IN (2 * channel)
    float step,
    out_planes_t out,  # OUT (2 * channel)
    positions_t rows, Py_ssize_t width, int workers,
):
    """Opening - image for each channel, then closing - image. O(1) a value."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        errors_row(image, encoded, opened, step, out, rows[row], width)
