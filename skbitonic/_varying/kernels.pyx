"""Ranking over a set of masks, and the rest of a pass of the 2018 filters."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, copysignf, fabs
from libc.stdint cimport int16_t, int32_t, uint8_t

from skbitonic._core.planes cimport *
from skbitonic._simd.lanes cimport *
from skbitonic._simd.selection cimport *

include "ranking.pxi"
include "trials.pxi"
include "quantise.pxi"
include "limited_mean.pxi"
include "blend.pxi"
