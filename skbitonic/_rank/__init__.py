"""Ranks in a fixed window: the filters of SciPy, and robust morphology."""

from skbitonic._simd import Kernels

kernels = Kernels(__name__)
