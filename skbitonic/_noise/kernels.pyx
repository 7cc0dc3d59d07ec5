"""Small blocks of an image and their statistics, for measuring its noise."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport NAN, fabs, sqrt

from skbitonic._core.arrays cimport View, fill_view
from skbitonic._engine.pixels cimport read_pixels
from skbitonic._core.planes cimport *
from skbitonic._simd.lanes cimport *

include "blocks.pxi"
include "statistics.pxi"
include "outliers.pxi"
