"""Between the caller's pixels and the float32 values that the stages work on.

Arrays are (channel, slice, row, column), with any strides.
"""

from cython.parallel cimport prange
from libc.math cimport NAN, fabs

from .pixels cimport pixel_t

ctypedef fused real_t:
    float
    double

cdef extern from "float.h":
    const double DBL_MAX

# Working values are clamped so that their squares, summed over any window, fit a float32.
cdef extern from *:
    const double LARGEST "1e12"


cdef inline float working_value(double pixel, double offset, double gain) noexcept nogil:
    if not fabs(pixel) <= DBL_MAX:
        return NAN
    return <float>min(max((pixel - offset) * gain, -LARGEST), LARGEST)


cdef void to_work_row(
    const pixel_t[:, :, :, :] pixels, const Py_ssize_t[::1] channels, const double[::1] offsets,
    const double[::1] units, float[:, :, :, :] out, Py_ssize_t z, Py_ssize_t y,
) noexcept nogil:
    cdef Py_ssize_t i, x, channel
    cdef double offset, gain
    for i in range(channels.shape[0]):
        channel, offset, gain = channels[i], offsets[i], 1 / units[i]
        for x in range(pixels.shape[3]):
            out[i, z, y, x] = working_value(pixels[channel, z, y, x], offset, gain)


def to_work(
    const pixel_t[:, :, :, :] pixels, const Py_ssize_t[::1] channels, const double[::1] offsets,
    const double[::1] units, float[:, :, :, :] out, int workers,
):
    """(pixel - offset) / unit for the listed channels; NaN where the pixel is not finite."""
    cdef Py_ssize_t row, rows = pixels.shape[2]
    for row in prange(pixels.shape[1] * rows, nogil=True, num_threads=workers, schedule="static"):
        to_work_row(pixels, channels, offsets, units, out, row // rows, row % rows)


cdef void from_work_row(
    const pixel_t[:, :, :, :] pixels, const Py_ssize_t[::1] channels, const double[::1] offsets,
    const double[::1] units, const float[:, :, :, :] values, double scale, real_t[:, :, :, :] out,
    Py_ssize_t z, Py_ssize_t y,
) noexcept nogil:
    cdef Py_ssize_t i, x, channel
    cdef double pixel, change, offset, unit, gain
    for i in range(channels.shape[0]):
        channel, offset, unit, gain = channels[i], offsets[i], units[i], 1 / units[i]
        for x in range(pixels.shape[3]):
            pixel = pixels[channel, z, y, x]
            change = values[i, z, y, x] - working_value(pixel, offset, gain)
            if change == change:
                pixel += change * unit
            out[channel, z, y, x] = <real_t>(pixel * scale)


def from_work(
    const pixel_t[:, :, :, :] pixels, const Py_ssize_t[::1] channels, const double[::1] offsets,
    const double[::1] units, const float[:, :, :, :] values, double scale, real_t[:, :, :, :] out,
    int workers,
):
    """Each pixel plus the change in its working value, times `scale`. NaN is no change.

    Adding the change, not converting the value back, keeps the pixel's own precision.
    """
    cdef Py_ssize_t row, rows = pixels.shape[2]
    for row in prange(pixels.shape[1] * rows, nogil=True, num_threads=workers, schedule="static"):
        from_work_row(pixels, channels, offsets, units, values, scale, out, row // rows, row % rows)
