"""Second looks at the noisy image, guided by a draft of the result."""

from skbitonic._simd import Kernels

kernels = Kernels(__name__)
