"""The noise of a RAW mosaic before its shadows were clipped.

Clipping at the black level gives darkness a mean of 0.4 deviations, and a third of its variance.
"""

import math
from dataclasses import replace

import numpy as np
import scipy

from skbitonic._core.types import Doubles
from skbitonic._engine.sampling import Sample
from skbitonic._noise import kernels
from skbitonic._noise.intensity import ChannelNoise
from skbitonic._noise.mosaic import without_padding

# The shadows are this share of the pixels,
_DARKEST = 0.03

# by the light in a square of this side.
_SIDE = 5

# In deviations from a limit. Clipping then moves a mean by under a hundredth of one.
_CLEAR = 2

# In steps between values. The zeros among plain counts pass for clipped noise of up to 1.1.
_COUNTS = 1.25


def unclipped_shadows(sites: tuple[ChannelNoise, ...], sample: Sample) -> tuple[ChannelNoise, ...]:
    """The noise of a mosaic's `sites`, which was measured on the values as they were recorded."""
    if all(math.isinf(site.bounds[0]) for site in sites):
        return sites
    whites = sample.extent[:, 1].tolist()
    return tuple(map(_unclipped, sites, without_padding(sample.values()), whites))


def _unclipped(site: ChannelNoise, values: Doubles, white: float) -> ChannelNoise:
    """A line of variances from the normal noise that explains the shadows, to `site` at `white`."""
    low, known = site.bounds[0], ~np.isnan(values)
    light = np.where(known, values, white)
    # A pixel is chosen by its neighbours, so that its own noise has no say.
    around = (scipy.ndimage.uniform_filter(light, _SIDE) - light / _SIDE**2)[known]
    dark = values[known][np.argsort(around, kind="stable")[: int(_DARKEST * len(around))]]
    steps, counts = np.unique(dark - low, return_counts=True)
    if len(steps) < 2 or steps[0] or dark.mean() - low > _CLEAR * site.variance(dark.mean()) ** 0.5:
        return site
    # Rounding has added to the pile, by half as many values as the next step holds.
    apart = min(max(-scipy.special.ndtri(max(counts[0] - counts[1] / 2, 0) / len(dark)), 0), _CLEAR)
    deviation = (dark.mean() - low) / (apart + kernels.clipped_normal(-apart, math.inf)[1])
    if deviation < _COUNTS * steps[1]:
        return site
    shade = float(low + apart * deviation)
    # Clipping only takes variance away, so the line passes below neither reading.
    levels = np.array([shade, site.level, white])
    floor, *readings = np.append(deviation**2, site.variance(levels[1:])) / site.bend(levels)
    gain = float(np.max((readings - floor) / np.maximum(levels[1:] - shade, deviation), initial=0))
    line = replace(site.as_recorded(), sigma=floor**0.5, level=shade, gain=gain, floor=floor)
    return replace(line, limits=(low, site.limits[1])).at_level(site.level)
