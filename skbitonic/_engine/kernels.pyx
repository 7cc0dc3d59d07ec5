"""Working values, their pyramid, and stand-ins for missing pixels."""

import numpy as np

cimport cython
from cython.parallel cimport prange, threadid
from libc.math cimport ceil
from libc.string cimport memcpy

from skbitonic._core.arrays cimport View, fill_view
from skbitonic._core.planes cimport *
from skbitonic._engine.pixels cimport read_pixels
from skbitonic._simd.lanes cimport *

ctypedef const float[:, :, :, ::cython.view.contiguous] block_t
ctypedef float[:, :, :, ::cython.view.contiguous] out_block_t

include "convert.pxi"
include "curve.pxi"
include "resample.pxi"
include "sampling.pxi"
include "fill.pxi"
include "within.pxi"
