"""Ranking over a set of masks, and the rest of a pass of the 2018 filters."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, copysignf, fabs
from libc.stdint cimport (
    INT16_MAX,
    INT32_MAX,
    INT32_MIN,
    int16_t,
    int32_t,
    int64_t,
    uint8_t,
    uint32_t,
    uint64_t,
)
from libc.string cimport memcmp, memcpy, memset

from skbitonic._core.planes cimport *
from skbitonic._rank.tallies cimport *
from skbitonic._simd.lanes cimport *
from skbitonic._simd.selection cimport *
from skbitonic._varying.mask_bits cimport *

include "../_rank/sorting.pxi"
include "../_rank/ordered_set.pxi"

include "ranking.pxi"
include "trials.pxi"
include "superset.pxi"
include "superset_ranking.pxi"
include "superset_trials.pxi"
include "quantise.pxi"
include "limited_mean.pxi"
include "blend.pxi"
