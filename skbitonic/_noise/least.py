"""A quick check of a given sigma: the least white noise that the image plainly holds."""

import math

import numpy as np

from skbitonic._core.types import Doubles
from skbitonic._engine.sampling import Sample
from skbitonic._noise import kernels
from skbitonic._noise.blocks import SHAPE, cut_blocks
from skbitonic._noise.flat import FLAT, white_variance

# Enough to find a deviation within 2%
_BLOCKS = 256

# Pure noise gives weight to two thirds of the blocks, and texture that is not white to almost none.
# The reading counts in full from this share on.
_PLAIN = 0.2


def least_deviations(sample: Sample) -> Doubles:
    """For each channel; 0 where no part of the image is plain enough to show it."""
    deviations, trust = plain_deviations(sample)
    return deviations * trust


def plain_deviations(sample: Sample, colour: Doubles | None = None) -> tuple[Doubles, Doubles]:
    """Each channel's reading, and the factor from 0 to 1 by which the truth may differ from it.

    With a `colour`, the deviation at each of 64 frequencies, it reads the multiple of such noise.
    """
    blocks = cut_blocks(sample.thinned((1,) * (len(sample.window) - 2) + SHAPE, _BLOCKS))
    if colour is not None and blocks.shape == SHAPE:
        blocks = blocks.holding(np.divide(blocks.coefficients, colour, dtype=np.float32))
    coarse, fine, noisy = blocks.coarse, blocks.fine, blocks.noisy
    variances, weights = white_variance(coarse, fine, noisy)
    deviations = np.sqrt(variances[:, 0]) * blocks.units
    kernels.settled_means(coarse, fine, noisy, 0 * variances, FLAT, 1, variances, weights)
    trust = []
    for plain in weights.sum(axis=1).tolist():
        error = 1 / math.sqrt(blocks.fine_count * plain + 1)
        trust.append(min(plain / noisy.shape[1] / _PLAIN, 1) * max(1 - 3 * error, 0))
    return deviations, np.array(trust)
