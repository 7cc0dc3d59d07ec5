"""Wiener filters in sliding DCT blocks and in groups of patches."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport expf, log2f, powf, sqrtf
from libc.stdint cimport INT32_MAX, int32_t, int64_t
from libc.string cimport memset

from skbitonic._core.planes cimport *
from skbitonic._simd.jacobi cimport Eigensystem, rotate
from skbitonic._simd.lanes cimport *

include "dct.pxi"
include "shrink.pxi"
include "sliding_dct.pxi"
include "fft.pxi"
include "fourier.pxi"
include "merge.pxi"
include "matrices.pxi"
include "similar_patches.pxi"
include "patch_wiener.pxi"
include "spots.pxi"
include "clean_edges.pxi"
