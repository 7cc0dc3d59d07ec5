"""Structure tensors, and smoothing along them."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport M_LOG2E

from skbitonic._core.planes cimport *
from skbitonic._simd.jacobi cimport Eigensystem, rotate
from skbitonic._simd.lanes cimport *

include "tensor.pxi"
include "smoothing.pxi"
include "diffusion.pxi"
include "elliptic.pxi"
