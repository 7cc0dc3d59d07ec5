"""The curve that evens out a channel's noise, with the table that makes its inverse unbiased.

The curve is the generalised Anscombe transform, which suits a line of variances, and then a bend
for the rest. The table integrates it over the noise, clipping included, at a few true values.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skbitonic._core.types import Doubles
from skbitonic._engine.scaling import Bend, Curve
from skbitonic._noise.intensity import ChannelNoise

# Anscombe's term, in photons squared. It keeps the variance even down to about three photons.
_ANSCOMBE = 3 / 8

# From this many photons the normal distribution stands in for Poisson's.
_MANY_PHOTONS = 20

# With fewer, a count above this has a chance of under 1e-7.
_COUNTS = 48
_LOG_FACTORIALS = np.array([math.lgamma(count + 1) for count in range(_COUNTS)])

# The table's nodes per deviation
_DENSITY = 16

# In deviations: the furthest that it reaches from the mean intensity
_FURTHEST = 2048

# In deviations from a limit or from darkness: close together where the bias bends.
_DISTANCES = np.concatenate([np.arange(0, 4, 0.2), np.geomspace(4, 100, 10)])

# In deviations from the ends of a bend
_BEYOND = np.array([-3, -1.5, -0.7, 0.7, 1.5, 3])


def curve_unit(noise: ChannelNoise) -> float:
    """The step in intensity, at the mean level, that the curve turns into one deviation."""
    return math.hypot(noise.sigma, math.sqrt(_ANSCOMBE) * noise.gain)


def make_curve(noise: ChannelNoise, offset: float, unit: float) -> Curve:
    """The curve for linear working values (intensity - offset) / unit.

    With a gain, `offset` must be the noise's level.
    """
    scaled = replace(noise.converted(1 / unit, -offset / unit), level=0)
    deviation = curve_unit(scaled)
    least = (scaled.floor + _ANSCOMBE * scaled.gain**2) / deviation**2 if noise.gain else 1.0
    rooted = Curve(scaled.gain / deviation**2, least, np.zeros(2, np.float32), 0, 0, _ends(noise))
    if noise.uniform and not noise.clipped:
        return rooted
    nodes, plain = np.array(scaled.nodes), rooted
    between = (nodes[1:] + nodes[:-1]) / 2
    if noise.nodes:
        plain = replace(rooted, bend=Bend.of(rooted.of(between), np.array(noise.bends) ** -0.5))

    ends = [*_ends(scaled), _dark(scaled) if noise.gain else math.inf]
    anchors = np.array(ends)[np.isfinite(ends), np.newaxis]
    spreads = np.sqrt(scaled.variance(anchors) + scaled.gain**2) * _DISTANCES
    beyond = [
        node + math.sqrt(scaled.variance(node)) * _BEYOND for node in (*nodes[:1], *nodes[-1:])
    ]
    true = np.concatenate([anchors - spreads, anchors + spreads, nodes, between, *beyond], None)
    true = np.unique(true.clip(*scaled.limits))
    means = _mean_of(lambda values: plain.of(values.clip(*_ends(scaled))), scaled, true)
    kept = np.where(np.isfinite(scaled.limits), [-np.inf, np.inf], scaled.bounds)
    if np.isfinite(kept).any():
        true = true + _mean_of(lambda values: values.clip(*kept) - values, scaled, true)
    if noise.nodes:  # a bias ends where the values do, and a little beyond those that were seen
        deviations = np.sqrt(scaled.variance(true))
        beyond_seen = np.abs(true - true.clip(nodes[0], nodes[-1]))
        room = np.abs(true[:, np.newaxis] - kept).min(axis=1)
        shares = np.minimum(2 * room, 1.5 * deviations - beyond_seen / 2).clip(0, deviations)
        shares /= np.maximum(deviations, 1e-300)  # darkness may have no noise, and then no bias
        true = true + shares * np.interp(true, nodes, scaled.biases)

    inverted = np.maximum.accumulate(means).astype(np.float32).reshape(1, 1, -1)
    if plain.bend is not None:
        plain.bend.inverse.apply(inverted, 1)
    means = inverted.ravel().astype(np.float64)
    rooted.undo(inverted, 1)
    start, end = means[[0, -1]].clip(-_FURTHEST * deviation, _FURTHEST * deviation)
    density = _DENSITY / deviation
    places = start + np.arange(math.ceil((end - start) * density) + 2) / density
    bias = np.interp(places, means, true - inverted.ravel()).astype(np.float32)
    return replace(plain, bias=bias, start=float(start), density=density)


def _ends(noise: ChannelNoise) -> tuple[float, float]:
    return max(noise.limits[0], noise.bounds[0]), min(noise.limits[1], noise.bounds[1])


def _dark(noise: ChannelNoise) -> float:
    """The intensity at which the line of variances reaches its floor."""
    return noise.level + (noise.floor - noise.sigma**2) / noise.gain


@functools.cache
def _normal_rule(points: int) -> tuple[Doubles, Doubles]:
    steps = np.linspace(-4.5, 4.5, points)
    return steps, np.exp(-0.5 * steps**2) / np.exp(-0.5 * steps**2).sum()


def _mean_of(function: Callable[[Doubles], Doubles], noise: ChannelNoise, true: Doubles) -> Doubles:
    """The mean of a function of the unclipped observations of each `true` value."""

    def with_normal(centres: Doubles, variances: Doubles, points: int) -> Doubles:
        steps, weights = _normal_rule(points)
        observed = centres[..., np.newaxis] + np.multiply.outer(np.sqrt(variances), steps)
        return np.asarray(np.einsum("...k,k->...", function(observed), weights))

    means = with_normal(true, noise.variance(true), 91)
    if noise.gain:
        # A bend scales the value of a photon and the floor alike, which keeps the variance right.
        bends = noise.bend(true)
        photons, counts = (true - _dark(noise)) / (noise.gain * bends), np.arange(_COUNTS)
        few = (photons > 0) & (photons < _MANY_PHOTONS)
        expected = photons[few, np.newaxis]
        bends = bends[few, np.newaxis] if noise.nodes else np.ones(1)
        chances = np.exp(counts * np.log(expected) - expected - _LOG_FACTORIALS)
        each = with_normal(_dark(noise) + noise.gain * bends * counts, noise.floor * bends, 19)
        means[few] = (chances * each).sum(axis=1)
    return means
