"""A check on the networks: to them a crowd of stars or molecules looks like a few photons a pixel.

Both lean towards the bright side in every block. But counts of light with mean m and deviation s
have a skew of s / m, or half as much again if their pulses vary in height. Sources whose brightness
follows a power law lean further than any such noise can.
"""

import numpy as np

from skbitonic._core.types import Doubles
from skbitonic._noise.analysis import Analysis
from skbitonic._noise.blocks import SILENT_TIES, TOTAL
from skbitonic._noise.features import evenly, median

# The typical block's skew, plain and in units of s / m. Speckle stays under the first.
_SKEWED, _TOO_SKEWED = 1.5, 1.5

_BLOCKS = 256

# Among 64 normal values, those of these ranks lie one deviation apart.
_LOW, _HIGH = 3, 17


def noise_under_crowd(analysis: Analysis) -> Doubles | None:
    """The deviation in each channel that the darkest pixels allow; None if there is no crowd."""
    assert analysis.statistics is not None
    blocks, sign = analysis.blocks, analysis.statistics.sign
    used = blocks.whole.all(axis=0) & (blocks.ties < SILENT_TIES).any(axis=0)
    chosen = evenly(np.flatnonzero(used), _BLOCKS)
    skews = sign * blocks.skews[:, chosen]
    if median(skews.ravel()) < _SKEWED:
        return None
    means = analysis.places[0][:, chosen]
    deviations = np.sqrt(blocks.energies[:, TOTAL, chosen]) + 1e-30
    if np.median(skews * means / deviations) < _TOO_SKEWED:
        return None
    pixels = np.sort(sign * blocks.pixels(chosen))
    return np.median(pixels[..., _HIGH] - pixels[..., _LOW], axis=1) * blocks.units
