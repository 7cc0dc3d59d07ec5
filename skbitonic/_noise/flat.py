"""The variance of white noise, from the blocks that hold nothing else.

Blocks are chosen by their coarse frequencies and measured by their fine ones. White noise makes
the two independent, so choosing the flattest blocks does not bias the result.
"""

import numpy as np

from skbitonic._core.types import Array, Doubles, Flags

# Coarse energy, in variances, at which a block has half a say. Two thirds of pure noise are below.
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


def quantiles(values: Doubles, used: Flags, *shares: float) -> Doubles:
    """(share, row, 1): quantiles of the `used` values of each row; 0 if there are none."""
    ordered = np.sort(np.where(used, values, np.inf))
    counts = used.sum(axis=1)
    places = np.maximum(np.multiply.outer(shares, counts), counts > 3)
    found = ordered[np.arange(len(values)), places.astype(np.intp)]
    return np.where(counts > 0, found, 0)[..., np.newaxis]


def weighted_mean(values: Doubles, weights: Doubles) -> Doubles:
    """(row, 1); 0 for a row without weight."""
    total = weights.sum(axis=1, keepdims=True)
    return (weights * values).sum(axis=1, keepdims=True) / np.maximum(total, 1e-300)


def white_variance(coarse: Doubles, fine: Doubles, noisy: Flags) -> tuple[Doubles, Doubles]:
    """The variance (row, 1) of each row of blocks, and the say that each block had in it."""
    flattest = quantiles(coarse, noisy, _FEWEST)[0]
    variance = quantiles(fine, noisy, 0.25)[0]
    for _ in range(4):
        weights = below(coarse, np.maximum(FLAT * variance, flattest)) * noisy
        variance = weighted_mean(fine, weights)
    return variance, weights
