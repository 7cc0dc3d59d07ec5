# The dtypes in which kernels read the caller's pixels.

from libc.stdint cimport int16_t, uint8_t, uint16_t

ctypedef fused pixel_t:
    uint8_t
    uint16_t
    int16_t
    float
    double
