"""Readings without the networks, for samples that hold too few whole blocks of 8 x 8 pixels.

These are signals, thin or tiny images, and those with missing pixels all over. Their noise is taken
to be white, and is measured in the flattest blocks of each bin.
"""

import numpy as np

from skbitonic._core.types import Doubles, Flags
from skbitonic._noise.bins import Bins
from skbitonic._noise.blocks import Blocks
from skbitonic._noise.flat import FLAT, TINY, below
from skbitonic._noise.intensity import Readings
from skbitonic._noise.limits import Values


def read(
    blocks: Blocks, values: Values, channel: int, bins: Bins, places: Doubles, piles: Doubles
) -> tuple[Readings, Flags]:
    """The readings of a channel, and at which of its two `piles` the noise is clipped."""
    clipped = _reached(blocks, channel, places, piles) & (values.heaps(channel)[:, 1] > 0)
    return _readings(blocks, channel, bins), clipped


def _readings(blocks: Blocks, channel: int, bins: Bins) -> Readings:
    coarse, fine = (x[channel].astype(np.float64) for x in (blocks.coarse, blocks.fine))
    # A power mean that is near the lowest value in a textured bin, and 0.85 in pure noise
    limit = flattest = (bins.sums((coarse + TINY) ** -4.0) / bins.counts + 1e-200) ** -0.25
    for _ in range(3):
        weights = below(coarse, limit[bins.labels])
        total = bins.sums(weights) + TINY
        variances = bins.sums(weights * fine) / total + TINY
        limit = np.maximum(FLAT * variances, flattest)
    texture = np.maximum(bins.sums(weights * coarse) / total / variances - 1, 0)
    errors = np.sqrt(2 / (blocks.fine_count * total) + np.minimum(texture, 1e3) ** 2)
    levels = np.log(variances) / 2
    means = bins.sums(bins.places) / bins.counts
    return Readings(means, bins.shares, levels, errors, np.zeros_like(errors))


def _reached(blocks: Blocks, channel: int, places: Doubles, piles: Doubles) -> Flags:
    """Whether noise reaches each of the two `piles`, unlike padding or a clean highlight."""
    coarse, fine = blocks.coarse[channel], blocks.fine[channel]
    plain = blocks.noisy[channel] & (coarse < 2 * fine)
    near = np.abs(places - piles[:, np.newaxis]) < 2.5 * np.sqrt(fine)
    return np.count_nonzero(plain & near, axis=1) >= max(2, 0.002 * len(plain))
