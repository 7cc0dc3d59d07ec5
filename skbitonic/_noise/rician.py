"""The floor of magnitude images, as of MRI.

A value is the length of a complex number that has normal noise in both parts. Its mean lies above
the signal, and never below 1.25 deviations. The filter finds that mean; this undoes the excess.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from skbitonic._core.types import Array, Doubles, Floats, Indices
from skbitonic._engine.sampling import Sample
from skbitonic._noise.blocks import TOTAL, cut_blocks
from skbitonic._noise.flat import FLAT, TINY, below

_FLOOR = math.sqrt(math.pi / 2)

# In deviations. Beyond this mean the variance is within 0.2% of 1.
_BRIGHT = 16

# Where a block is chosen by the variance that it is to measure, this limit leaves that unbiased.
_FLAT_IN_ALL = 1.8

# In a picture with nothing bright, each round takes only a tenth off the error.
_ROUNDS = 60


@functools.cache
def _variances() -> tuple[Doubles, Doubles]:
    """Means, and the variance at each, for a deviation of 1. Below the floor it is a line."""
    power = np.linspace(0, _BRIGHT, 257) ** 2 / 4
    bessels = (1 + 2 * power) * scipy.special.i0e(power) + 2 * power * scipy.special.i1e(power)
    means = _FLOOR * bessels
    variances = 2 + 4 * power - means**2
    slope = 4 / _FLOOR - 2 * _FLOOR
    return np.append(_FLOOR - 0.5, means), np.append(variances[0] - 0.5 * slope, variances)


def variance_at(means: Array) -> Doubles:
    """The variance of values with these means, where the complex noise has a deviation of 1."""
    return np.interp(means, *_variances())


@dataclass(frozen=True)
class Floor:
    """The `unbias` of a plan."""

    channels: Indices
    deviations: Doubles  # of the complex noise in each, in the result's units
    mapped: bool  # whether the noise map multiplies them

    def __call__(self, result: Array, values: Floats, noise: Array | None) -> None:
        factor = np.maximum(np.asarray(noise)[0], 1e-6) if self.mapped else 1.0
        for channel, deviation, filtered in zip(
            self.channels, self.deviations, values, strict=True
        ):
            means = np.maximum(result[channel] / (np.float64(deviation) * factor), _FLOOR)
            # The mean square is the signal's square and twice the noise's variance.
            kept = np.sqrt(np.maximum(1 - (2 - variance_at(means)) / means / means, 0))
            changed = ~np.isnan(filtered)
            np.copyto(result[channel], np.maximum(result[channel] * kept, 0), where=changed)


def complex_deviations(sample: Sample, channels: Indices, white: bool) -> Doubles:
    """The deviation in each of the `channels` that explains the variances of its plain blocks."""
    blocks = cut_blocks(sample).of_channels(channels)
    found = np.zeros(len(channels))
    for c in np.flatnonzero(blocks.noisy.any(axis=1)):
        used, unit = blocks.noisy[c], blocks.units[c]
        coarse, fine = blocks.coarse[c, used], blocks.fine[c, used]
        if not white:  # the fine frequencies do not stand for the rest
            coarse = fine = blocks.energies[c, TOTAL, used] / (1 - 1 / math.prod(blocks.shape))
        energies = coarse.astype(np.float64), fine.astype(np.float64)
        found[c] = unit * _solve(blocks.means[c, used] / unit, *energies, white)
    return found


def _solve(means: Doubles, coarse: Doubles, fine: Doubles, white: bool) -> float:
    """Bright blocks show the deviation by their variance. Air shows it only by its mean."""
    around = np.median([np.roll(means, step) for step in (-2, -1, 1, 2)], axis=0)
    darkest = float(np.quantile(around, 0.05))
    deviation = math.sqrt(np.median(fine) + TINY)
    air = float(np.mean(means[around <= darkest])) / _FLOOR
    for _ in range(_ROUNDS):
        own, near = variance_at(means / deviation), variance_at(around / deviation)
        # Plain blocks, each by how far its variance follows the deviation. Its neighbours tell
        # that, since its own mean and variance vary together.
        limit = (FLAT if white else _FLAT_IN_ALL) * near * deviation**2
        weights = below(coarse, limit) * (
            np.maximum(near - variance_at(np.array(_FLOOR)), 0) + 1e-3
        )
        deviation = math.sqrt((weights @ fine + TINY) / (weights @ own + TINY))
        deviation = min(deviation, air) if air > 0 else deviation
    return deviation
