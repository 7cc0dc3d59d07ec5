"""A quick check of a given sigma: the least white noise that the image plainly holds."""

import numpy as np

from skbitonic._core.types import Doubles
from skbitonic._engine.sampling import Sample
from skbitonic._noise.blocks import SHAPE, cut_blocks
from skbitonic._noise.flat import FLAT, below, white_variance

# Enough to find a deviation within 2%
_BLOCKS = 256

# Pure noise gives two thirds of the blocks a say. Texture that is not white gives almost none, and
# the reading counts in full from this share on.
_PLAIN = 0.2


def least_deviations(sample: Sample) -> Doubles:
    """For each channel; 0 where no part of the image is plain enough to show it."""
    deviations, trust = plain_deviations(sample)
    return deviations * trust


def plain_deviations(sample: Sample) -> tuple[Doubles, Doubles]:
    """Each channel's reading, and the factor from 0 to 1 by which the truth may differ from it."""
    blocks = cut_blocks(sample.thinned((1,) * (len(sample.window) - 2) + SHAPE, _BLOCKS))
    variances = white_variance(blocks.coarse, blocks.fine, blocks.noisy)[0]
    plain = (below(blocks.coarse, FLAT * variances) * blocks.noisy).mean(axis=1)
    errors = 1 / np.sqrt(blocks.fine_count * plain * blocks.noisy.shape[1] + 1)
    trust = np.minimum(plain / _PLAIN, 1) * np.maximum(1 - 3 * errors, 0)
    return np.sqrt(variances[:, 0]) * blocks.units, trust
