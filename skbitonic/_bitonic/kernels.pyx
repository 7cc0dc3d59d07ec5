"""The masks of Bitonic X, and ranking over them."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.stdint cimport int16_t

from skbitonic._core.planes cimport *
from skbitonic._simd.lanes cimport *
from skbitonic._simd.selection cimport *

include "masked_rank.pxi"
include "thresholds.pxi"
