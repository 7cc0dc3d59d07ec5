"""From a plan to a result: the pyramid and its tiles, in memory or by dask."""

from skbitonic._simd import Kernels

kernels = Kernels(__name__)
