"""One rank in every window of a block.

But for `small_median`, each kernel reads a flat block that includes its margins, and writes the
result for the window whose first corner is at source[i] to result[i].

Each row of `scratch` is one thread's.
"""

from cython cimport floating
from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from skbitonic._core.arrays cimport View, fill_view
from skbitonic._core.planes cimport aligned
from skbitonic._rank.tallies cimport *
from skbitonic._simd.lanes cimport *
from skbitonic._simd.sorting cimport *

include "ordering.pxi"
include "extreme.pxi"
include "network.pxi"
include "small_median.pxi"
include "histogram.pxi"
include "sorting.pxi"
include "ordered_set.pxi"
include "sliding.pxi"
