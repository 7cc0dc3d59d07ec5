"""Borders, and weighted sums."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.string cimport memcpy

from skbitonic._core.arrays cimport View, fill_view
from skbitonic._core.planes cimport *
from skbitonic._simd.lanes cimport *

include "gaussian.pxi"
include "borders.pxi"
