"""The variance of white noise, from the blocks that hold nothing else.

Blocks are chosen by their coarse frequencies and measured by their fine ones. White noise makes
the two independent, so choosing the flattest blocks does not bias the result.
"""

import numpy as np

from skbitonic._core.types import Array, Doubles, Flags, Floats
from skbitonic._noise import kernels

# Coarse energy, in variances, at which a block has half its weight. Pure noise has 2/3 below.
FLAT = 1.1

# In an image that is textured all over, the flattest blocks have to do: this share of them.
_FEWEST = 0.01

TINY = 1e-30


def below(values: Array, limit: Array) -> Array:
    """A soft `values < limit`, so that rounding cannot tip a measurement."""
    ratio = np.minimum(values / (limit + TINY), 1e4)
    for _ in range(3):
        ratio *= ratio
    return 1 / (1 + ratio)


def white_variance(coarse: Floats, fine: Floats, noisy: Flags) -> tuple[Doubles, Doubles]:
    """The variance (row, 1) of each row of blocks, and the weight that each block had in it."""
    flattest = kernels.row_quantiles(coarse, noisy, _FEWEST)
    variances, weights = kernels.row_quantiles(fine, noisy, 0.25), np.empty(noisy.shape)
    kernels.settled_means(coarse, fine, noisy, flattest, FLAT, 4, variances, weights)
    return variances, weights
