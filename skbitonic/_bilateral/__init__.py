"""Angulo (2013): bilateral morphology and the counter-harmonic filters."""

from skbitonic._simd import Kernels

kernels = Kernels(__name__)
