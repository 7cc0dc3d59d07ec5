"""Borders, and weighted sums."""

from cython.parallel cimport prange
from libc.string cimport memcpy

from skbitonic._core.arrays cimport View, fill_view
from skbitonic._core.planes cimport *
from skbitonic._simd.lanes cimport *

include "gaussian.pxi"
include "borders.pxi"
