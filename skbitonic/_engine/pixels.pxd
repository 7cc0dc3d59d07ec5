# Reading the caller's pixels, in the dtypes that `image.readable` lets through.

from libc.stdint cimport int16_t, uint8_t, uint16_t

from skbitonic._core.arrays cimport View

ctypedef fused readable_t:
    uint8_t
    uint16_t
    int16_t
    float
    double


cdef inline void read_as(
    const readable_t* first, Py_ssize_t stride, Py_ssize_t count, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = (<const readable_t*>(<const char*>first + i * stride))[0]


cdef inline void read_pixels(
    const View* pixels, const char* first, Py_ssize_t count, double* out
) noexcept nogil:
    """`count` of them along the last axis."""
    cdef Py_ssize_t stride = pixels.strides[pixels.ndim - 1]
    if pixels.itemsize == 1:
        read_as(<const uint8_t*>first, stride, count, out)
    elif pixels.itemsize == 2 and pixels.kind == b"u":
        read_as(<const uint16_t*>first, stride, count, out)
    elif pixels.itemsize == 2:
        read_as(<const int16_t*>first, stride, count, out)
    elif pixels.itemsize == 4:
        read_as(<const float*>first, stride, count, out)
    else:
        read_as(<const double*>first, stride, count, out)
