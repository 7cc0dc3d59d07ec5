"""Treece (2021): the locally adaptive bitonic filter, for images, volumes and mosaics."""

from skbitonic._simd import Kernels

kernels = Kernels(__name__)
