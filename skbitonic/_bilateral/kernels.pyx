"""Extremes, medians and means in windows that a pilot steers.

Rows are read and written up to a whole vector, which is at most WIDEST_VECTOR pixels.
"""

import numpy as np

from cython cimport floating
from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, isinf
from libc.stdint cimport int32_t, uint8_t, uint16_t

from skbitonic._core.planes cimport *
from skbitonic._simd.lanes cimport *
from skbitonic._simd.selection cimport *
from skbitonic._simd.sorting cimport *

WIDEST_VECTOR = 32

# Angulo's three kernels (table 3.1), in the order of piloted.KERNELS
cdef enum:
    GAUSSIAN
    LAPLACE
    CAUCHY

include "extremes.pxi"
include "medians.pxi"
include "gaussian_mean.pxi"
include "patches.pxi"
include "counter_harmonic.pxi"
