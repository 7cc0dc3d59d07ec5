"""Structure tensors, and the Gaussians that they steer: Treece's, and that of Wu et al. (2014)."""

from skbitonic._simd import Kernels

kernels = Kernels(__name__)
