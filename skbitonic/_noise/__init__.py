"""Estimates and models of the noise."""

from skbitonic._simd import Kernels

kernels = Kernels(__name__)
