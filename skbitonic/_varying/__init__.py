"""Treece (2018): the fixed and the structurally varying bitonic filters, and their morphology."""

from skbitonic._simd import Kernels

kernels = Kernels(__name__)
