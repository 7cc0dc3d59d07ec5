"""The curve that evens out a channel's noise, with the table that makes its inverse unbiased.

The curve is the generalised Anscombe transform. The table integrates it over the noise, clipping
included, at a few true values.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import gammaln, xlogy

from skbitonic._core.scaling import Curve
from skbitonic._core.types import Doubles
from skbitonic._noise.intensity import ChannelNoise

# Anscombe's term, in photons squared. It keeps the variance even down to about three photons.
_ANSCOMBE = 3 / 8

# From this many photons the normal distribution stands in for Poisson's.
_MANY_PHOTONS = 20

# Nodes per working unit, and the furthest that the table reaches from the mean intensity.
_DENSITY, _FURTHEST = 16, 2048

# In deviations from a limit or from darkness: close together where the bias bends.
_DISTANCES = np.concatenate([np.arange(0, 4, 0.2), np.geomspace(4, 100, 10)])


def curve_unit(noise: ChannelNoise) -> float:
    """The step in intensity, at the mean level, that the curve turns into one deviation."""
    return math.hypot(noise.sigma, math.sqrt(_ANSCOMBE) * noise.gain)


def make_curve(noise: ChannelNoise, offset: float, unit: float) -> Curve:
    """The curve for linear working values (intensity - offset) / unit.

    With a gain, `offset` must be the noise's level.
    """
    low, high = ((limit - offset) / unit for limit in noise.limits)
    scaled = ChannelNoise(
        noise.sigma / unit, 0, noise.gain / unit, noise.floor / unit / unit, (low, high)
    )
    variance = curve_unit(scaled) ** 2
    # Noise carries the darkest values below the level of the floor, so the curve goes on a little.
    least = (scaled.floor / 2 + _ANSCOMBE * scaled.gain**2) / variance if noise.gain else 1.0
    plain = Curve(scaled.gain / variance, least, np.zeros(2, np.float32), 0, 0, noise.limits)
    if not (noise.gain or noise.clipped):
        return plain

    anchors = np.array([low, high, _dark(scaled) if noise.gain else math.inf])
    anchors = anchors[np.isfinite(anchors), np.newaxis]
    spreads = np.sqrt(scaled.variance(anchors) + scaled.gain**2) * _DISTANCES
    true = np.unique(np.clip([anchors - spreads, anchors + spreads], low, high))
    means = _mean_curved(plain, scaled, true)
    start, end = np.clip(means[[0, -1]], -_FURTHEST, _FURTHEST)
    nodes = start + np.arange(math.ceil((end - start) * _DENSITY) + 2) / _DENSITY
    inverted = means.astype(np.float32)
    plain.undo(inverted.reshape(1, 1, -1), 1)
    bias = np.interp(nodes, means, true - inverted).astype(np.float32)
    return replace(plain, bias=bias, start=float(start), density=_DENSITY)


def _dark(noise: ChannelNoise) -> float:
    """The intensity at which the variance reaches its floor."""
    return noise.level + (noise.floor - noise.sigma**2) / noise.gain


def _mean_curved(curve: Curve, noise: ChannelNoise, true: Doubles) -> Doubles:
    """The mean of the clipped and curved observations of each `true` value."""

    def with_normal(centres: Doubles, deviations: Doubles | float, points: int) -> Doubles:
        steps = np.linspace(-4.5, 4.5, points)
        weights = np.exp(-0.5 * steps**2)
        observed = centres[:, np.newaxis] + np.multiply.outer(deviations, steps)
        return (curve.of(np.clip(observed, *noise.limits)) * weights).sum(1) / weights.sum()

    means = with_normal(true, np.sqrt(noise.variance(true)), 91)
    if noise.gain:
        photons, counts = (true - _dark(noise)) / noise.gain, np.arange(3.0 * _MANY_PHOTONS)
        few = (photons > 0) & (photons < _MANY_PHOTONS)
        expected = photons[few, np.newaxis]
        chances = np.exp(xlogy(counts, expected) - expected - gammaln(counts + 1))
        each = with_normal(_dark(noise) + noise.gain * counts, math.sqrt(noise.floor), 91)
        means[few] = (chances * each).sum(axis=1)
    return np.maximum.accumulate(means)
