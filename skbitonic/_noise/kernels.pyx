"""Small blocks of an image and their statistics, for measuring its noise."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, NAN, erfc, exp, fabs, fabsf, log, nextafterf, pi, sqrt
from libc.string cimport memset

from skbitonic._core.arrays cimport View, fill_view
from skbitonic._engine.pixels cimport read_pixels
from skbitonic._core.planes cimport *
from skbitonic._simd.lanes cimport *

include "matrices.pxi"
include "blocks.pxi"
include "values.pxi"
include "flat.pxi"
include "clipping.pxi"
include "statistics.pxi"
include "outliers.pxi"
