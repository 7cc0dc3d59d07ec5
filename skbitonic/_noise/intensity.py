"""How the noise depends on intensity: photon noise, and noise that has been clipped."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from skbitonic._core.types import Array, Doubles, Indices
from skbitonic._noise.blocks import Blocks
from skbitonic._noise.flat import FLAT, TINY, below, weighted_mean, white_variance
from skbitonic._noise.limits import Values

_MOST_BINS, _BLOCKS_PER_BIN = 14, 6

# No bin's variance is believed to better than this share, whatever its size.
_MODEL_ERROR = 0.04

# A slope must be this many standard errors, and change the variance by this factor across the
# image. A smaller change gains under 0.05 dB, and faint texture can mimic it.
_SIGNIFICANT, _WORTHWHILE = 4.0, 1.5

# With less of its noise left unclipped, a bin says too little about that noise.
_UNCLIPPED = 0.4


@dataclass(frozen=True)
class ChannelNoise:
    """variance = max(sigma**2 + gain * (intensity - level), floor), before clipping to `limits`."""

    sigma: float
    level: float = 0.0
    gain: float = 0.0
    floor: float = 0.0
    limits: tuple[float, float] = (-math.inf, math.inf)

    @property
    def clipped(self) -> bool:
        """Whether there is a limit."""
        return any(map(math.isfinite, self.limits))

    def variance(self, intensity: Doubles) -> Doubles:
        """The variance at each intensity."""
        return np.maximum(self.sigma**2 + self.gain * (intensity - self.level), self.floor)


@dataclass(frozen=True)
class _Bins:
    """Blocks grouped by intensity: (channel, bin), in the units of the blocks."""

    means: Doubles
    variances: Doubles
    weights: Doubles  # 1 / (relative error of the variance)**2
    shares: Doubles  # of the channel's blocks


def follow_intensity(
    blocks: Blocks,
    values: Values,
    extent: Doubles,
    variances: Doubles,
    limits: Doubles,
    white: bool,
) -> list[ChannelNoise]:
    """The noise of each channel, given its `variances` (channel, 1) as if it were uniform."""
    units, origins = blocks.units[:, np.newaxis], extent[:, :1]
    bins, index = _measure_bins(blocks, (blocks.means - origins) / units, white)
    counted: dict[int, ChannelNoise] = {}
    if np.isfinite(limits).any():
        limits = limits.copy()
        for channel, side in np.argwhere(np.isfinite(limits)):
            limit, unit = float(limits[channel, side]), float(units[channel, 0])
            distances = np.abs(bins.means[channel] * unit + origins[channel] - limit)
            step = values.step(channel)
            sigma = math.sqrt(bins.shares[channel] @ bins.variances[channel]) * unit
            if counts := _counts_from(bins, channel, distances / step, (step / unit) ** 2):
                gain, mean = -step if side else step, float(bins.shares[channel] @ distances)
                level = limit + math.copysign(mean, gain)
                counted[channel] = ChannelNoise(math.sqrt(step * mean), level, gain)
            if counts or not values.clips(channel, limit, sigma):
                limits[channel, side] = math.copysign(math.inf, side - 0.5)
    if np.isfinite(limits).any():
        raw, bins = bins, _before_clipping(bins, (limits - origins) / units)
        kept = ((raw.variances + TINY) / (bins.variances + TINY)).ravel()[index]
        usable = blocks.noisy & (bins.weights > 0).ravel()[index]
        restored = white_variance(blocks.coarse / kept, blocks.fine / kept, usable)[0]
        variances = np.where(restored > 0, restored, variances)

    found = []
    for channel, line in enumerate(_fit_lines(bins, np.diff(extent) / units)):
        unit, origin = float(units[channel, 0]), float(origins[channel, 0])
        noise = ChannelNoise(math.sqrt(variances[channel, 0]) * unit)
        if line is not None:
            variance, level, gain, floor = map(float, line)
            sigma = math.sqrt(variance) * unit
            noise = ChannelNoise(sigma, origin + level * unit, gain * unit, floor * unit**2)
        low, high = map(float, limits[channel])
        found.append(replace(counted.get(channel, noise), limits=(low, high)))
    return found


def _measure_bins(blocks: Blocks, means: Doubles, white: bool) -> tuple[_Bins, Indices]:
    """The bins, and each block's place among them, flattened.

    Bins are spaced half by rank and half by value, so that a few bright cells get their own.
    """
    channels, size = means.shape
    count = min(max(size // _BLOCKS_PER_BIN, 1), _MOST_BINS)
    places = np.clip(means, 0, 1)
    # Ranks come from a histogram: blocks of equal mean then share a bin, in any dtype.
    cells = (places * 255.9).astype(np.intp) + 256 * np.arange(channels)[:, np.newaxis]
    histogram = np.bincount(cells.ravel(), blocks.noisy.ravel(), 256 * channels).reshape(-1, 256)
    ranks = (histogram.cumsum(axis=1) - histogram / 2) / (histogram.sum(axis=1, keepdims=True) + 1)
    bin_of_cell = ((ranks + np.arange(256) / 256) * (count / 2)).astype(np.intp)
    index = (bin_of_cell + count * np.arange(channels)[:, np.newaxis]).ravel()[cells]

    def sums(terms: Array) -> Array:
        return np.bincount(index.ravel(), terms.ravel(), channels * count)

    sizes = sums(blocks.noisy) + TINY
    # A power mean that is near the lowest value in a textured bin, and 0.85 in pure noise
    inverse = blocks.noisy / (blocks.coarse + TINY)
    flattest = (sums(np.square(np.square(inverse))) / sizes + 1e-200) ** -0.25
    limit = flattest
    for _ in range(2):
        weights = below(blocks.coarse, limit[index]) * blocks.noisy
        total = sums(weights) + TINY
        variances = sums(weights * blocks.fine) / total
        limit = np.maximum(FLAT * variances, flattest)

    roughness = (sums(weights * blocks.coarse) / total / (variances + TINY)).reshape(channels, -1)
    total, variances, sizes = (x.reshape(channels, -1) for x in (total, variances, sizes))
    used = (total > 0.5) & (variances > 0)
    # Correlated noise is rough in every bin. Roughness beyond the others' is texture.
    usual = np.maximum(np.where(used & (total > 3), roughness, 1e6).min(axis=1, keepdims=True), 1)
    texture = np.maximum(roughness / (1 if white else usual) - 1, 0) / 2
    errors = 2 / (blocks.fine_count * total) + _MODEL_ERROR**2 + texture**2
    centres = sums(weights * means).reshape(channels, -1) / total
    return _Bins(centres, variances, used / errors, sizes / sizes.sum(1, keepdims=True)), index


def _counts_from(bins: _Bins, channel: int, counts: Doubles, step_squared: float) -> bool:
    """Whether each bin's variance is that of photons, `counts` steps from a pile of zeros."""
    ratios = np.log((bins.variances[channel] / step_squared + TINY) / (counts + TINY))
    weights = bins.weights[channel] / (bins.weights[channel].sum() + TINY)
    return bool(weights.any() and abs(weights @ ratios) < 0.2 and weights @ ratios**2 < 0.1)


def clipped_normal(ends: Doubles) -> tuple[Doubles, Doubles, Doubles]:
    """The unclipped share, mean and variance of a standard normal clipped to `ends` (2, ...)."""
    ends = np.clip(ends, -8, 8)
    tails, heights = ndtr(ends), np.exp(-0.5 * ends**2) / math.sqrt(2 * math.pi)
    inside = tails[1] - tails[0]
    tails[1] = 1 - tails[1]
    mean = (ends * tails).sum(axis=0) + heights[0] - heights[1]
    square = (ends**2 * tails).sum(axis=0) + inside + ends[0] * heights[0] - ends[1] * heights[1]
    return inside, mean, square - mean**2


def _before_clipping(bins: _Bins, limits: Doubles) -> _Bins:
    """The normal distributions that have the bins' moments once they are clipped to `limits`."""
    means, deviations = bins.means, np.sqrt(bins.variances) + TINY
    bounds = limits.T[..., np.newaxis]
    for _ in range(10):
        inside, shift, kept = clipped_normal((bounds - means) / deviations)
        means = means + (bins.means - means - shift * deviations) / np.maximum(inside, 0.3)
        deviations = np.sqrt(bins.variances / np.maximum(kept, 0.1)) + TINY
    weights = bins.weights * inside**2 * (inside > _UNCLIPPED)
    return _Bins(means, deviations**2, weights, bins.shares)


def _fit_lines(bins: _Bins, spans: Doubles) -> list[Doubles | None]:
    """Per channel (variance at the mean level, that level, slope, floor), or None for no slope."""
    used = bins.weights > 0
    scale = np.where(used, bins.variances, 0).max(axis=1, keepdims=True) + TINY
    # Without the floor, the many nearly equal bins of a dark background would decide the slope.
    weights = bins.weights / np.maximum(bins.variances / scale, 0.03) ** 2
    plain = weights
    for _ in range(3):
        centre, middle = weighted_mean(bins.means, weights), weighted_mean(bins.variances, weights)
        offsets = bins.means - centre
        leverage = (weights * offsets**2).sum(axis=1, keepdims=True) + TINY
        slope = (weights * offsets * bins.variances).sum(axis=1, keepdims=True) / leverage
        fitted = middle + slope * offsets
        # Texture only ever adds, so the line belongs under the bins, not through them.
        above = np.maximum(bins.variances - fitted, 0) / np.maximum(bins.variances, TINY)
        weights = plain / (1 + bins.weights * above**2 / 4)
    count = used.sum(axis=1, keepdims=True)
    misfit = (weights * ((bins.variances - fitted) / scale) ** 2).sum(axis=1, keepdims=True)
    error = scale * np.sqrt(np.maximum(misfit / np.maximum(count - 2, 1), 1) / leverage)

    lowest = np.where(used, bins.variances, scale).min(axis=1, keepdims=True)
    within = np.where(used, middle + slope * (np.clip(bins.means, 0, spans) - centre), middle)
    real = (count >= 3) & (np.abs(slope) > _SIGNIFICANT * error)
    real &= within.max(axis=1, keepdims=True) > _WORTHWHILE * within.min(axis=1, keepdims=True)
    level = weighted_mean(np.clip(bins.means, 0, spans), bins.shares * used)
    # The line holds down to the quiet end of the image, but not far below what was seen.
    floor = np.maximum(middle + slope * (np.where(slope > 0, 0, spans) - centre), lowest / 4)
    variance = middle + slope * (level - centre)
    lines = np.hstack([variance, level, slope, np.minimum(floor, variance)])
    return [
        line if ok else None for line, ok in zip(lines, (real & (variance > 0))[:, 0], strict=True)
    ]
