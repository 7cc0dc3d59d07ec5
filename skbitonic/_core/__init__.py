"""What all filters share."""

from skbitonic._simd import Kernels

kernels = Kernels(__name__)
