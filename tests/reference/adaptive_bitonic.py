"""Treece (2021), Bitonic X and MX, in float64. Images are (channel, *shape)."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage


@dataclass(frozen=True)
class Gaussian:
    deviation: float
    radii: tuple
    spacing: tuple


@dataclass(frozen=True)
class Rule:
    """The settings of one pass over square pixels or cubes."""

    threshold: float
    radius: int
    spacing: tuple
    first: bool
    adapt: bool
    test_channels: bool

    @property
    def radii(self):
        return (self.radius,) * len(self.spacing)

    @property
    def rounded(self):
        return len(self.spacing) == 3

    @property
    def gaussian(self):
        half_widths = (math.floor(1.2 * self.radius),) * len(self.spacing)
        return Gaussian(0.424 * self.radius, half_widths, self.spacing)


def window(radii, rounded):
    steps = itertools.product(*(range(-r, r + 1) for r in radii))
    inside = [s for s in steps if not rounded or np.sum((s / np.add(radii, 0.5)) ** 2) <= 1]
    return np.array(inside)


def shifted(array, step, outside):
    """array(x + step) over the last axes."""
    lead = array.ndim - len(step)
    padded = np.pad(array, [(0, 0)] * lead + [(abs(s),) * 2 for s in step], constant_values=outside)
    parts = [
        slice(abs(s) + s, abs(s) + s + n) for s, n in zip(step, array.shape[lead:], strict=True)
    ]
    return padded[(..., *parts)]


def blur(array, gaussian):
    deviations = gaussian.deviation / np.array(gaussian.spacing)
    return ndimage.gaussian_filter(array, deviations, mode="nearest", radius=gaussian.radii)


def structure_tensor(grey, gaussian):
    gain = 2 * 4 ** (grey.ndim - 1)
    slopes = [ndimage.sobel(grey, axis, mode="nearest") / gain for axis in range(grey.ndim)]
    tensor = np.array([[blur(a * b, gaussian) for b in slopes] for a in slopes])
    return np.moveaxis(tensor, (0, 1), (-2, -1))


def normals(grey, gaussian, alpha=0.6):
    """(normal, axis, *shape), of length (gamma / alpha)^2 with gamma of 2018 eq. (22)."""
    if sum(length > 1 for length in grey.shape) < 2:  # a signal is smoothed along itself
        return np.zeros((grey.ndim - 1, grey.ndim, *grey.shape))
    values, vectors = np.linalg.eigh(structure_tensor(grey, gaussian))
    floor = blur(np.maximum(values[..., -2 if 1 in grey.shape else 0], 0), gaussian)
    found = []
    for i in range(1, grey.ndim):
        gamma = np.clip((values[..., -i] - floor) / np.maximum(values[..., -i], 1e-30), 0, 1)
        found.append(np.moveaxis(vectors[..., -i], -1, 0) * (gamma / alpha) ** 2)
    return np.array(found)


def smooth(values, across, gaussian, limit=np.inf):
    """Eqs. (8) to (10). NaN is left out."""
    total, weights = np.zeros_like(values), np.zeros_like(values)
    for step in window(gaussian.radii, rounded=True):
        length = step * gaussian.spacing
        factor = 1 + np.abs(np.einsum("na...,a->n...", across, step)).sum(axis=0)
        omega = np.exp(-(length @ length) / (2 * gaussian.deviation**2))
        omega = omega / (factor * shifted(factor, step, 1))
        neighbour = shifted(values, step, np.nan)
        near = np.abs(neighbour - values) <= limit
        total += np.where(near, omega * neighbour, 0)
        weights += near * omega
    return total / np.where(weights > 0, weights, np.nan)


def thresholds(grey, smoothed, channels, rule, noise=1.0):
    """t_g and t_sg of eqs. (12) to (18)."""
    t_g = rule.threshold * noise / math.sqrt(channels)
    f = 1.0
    if rule.adapt:
        values = np.array([shifted(grey, s, np.nan) for s in window(rule.radii, rule.rounded)])
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        f = np.interp((high - low) / t_g, [0.9, 1.57], [1.6, 0.7])
        m_g = np.minimum(high - grey, grey - low) / t_g
        f = np.where((f < 1) & (m_g < 0.7), 1 - m_g / 0.7 * (1 - f), f)
    length = 2 * rule.radius + 1
    pixels = math.pi / 4 * length**2
    if grey.ndim == 3:
        pixels = max(math.pi / 6 * length**3 / math.prod(rule.spacing), pixels)
    d, k = (math.sqrt(pixels), 0.025) if rule.first else (2, 0.05)
    doubt = np.maximum(0, np.abs(grey - smoothed) - t_g * (1 + 1 / d) / 2)
    return f * t_g + 0 * grey, f * t_g / (d * math.erf(k * length)) + 2 * doubt


def members(tests, steps):
    """(step, *shape): whether x + step is in the mask of x, for (guide, bound) pairs."""
    return np.array(
        [
            np.all([np.abs(shifted(g, s, np.nan) - g) <= bound for g, bound in tests], axis=0)
            for s in steps
        ]
    )


def rank(values, member, steps, percentile, from_top, reverse=False):
    """Eqs. (1) and (2) on one channel."""
    if reverse:
        member = [shifted(m, -s, False) for m, s in zip(member, steps, strict=True)]
        steps = -steps
    sign = -1 if from_top else 1
    stack = np.where(member, [shifted(sign * values, s, 0) for s in steps], np.inf)
    count = np.sum(member, axis=0)
    place = np.floor(percentile / 100 * (count - 1) + 0.5).astype(int)
    place = np.maximum(place, (count > 3) & (percentile > 0))
    return sign * np.take_along_axis(np.sort(stack, axis=0), place[np.newaxis], axis=0)[0]


def open_or_close(values, member, steps, percentile, closing):
    first = rank(values, member, steps, percentile, from_top=closing)
    return rank(first, member, steps, percentile, from_top=not closing, reverse=True)


def masks(image, rule, noise=1.0):
    grey = image.mean(axis=0)
    across = normals(grey, rule.gaussian)
    smoothed = smooth(grey, across, rule.gaussian)
    tests = list(
        zip((grey, smoothed), thresholds(grey, smoothed, len(image), rule, noise), strict=True)
    )
    if rule.test_channels and len(image) > 1:
        tests += [(channel, math.sqrt(3) * rule.threshold * noise) for channel in image]
    steps = window(rule.radii, rule.rounded)
    return members(tests, steps), steps, across


def blend(opening, closing, opening_error, closing_error):
    """Eq. (7), with errors G(I - O) and G(C - I)."""
    a, b = np.abs(opening_error) ** 3, np.abs(closing_error) ** 3
    share = np.divide(a, a + b, out=np.full_like(a, 0.5), where=a + b > 0)
    return share * (closing - closing_error) + (1 - share) * (opening + opening_error)


def bitonic_x(image, rule, percentile, noise=1.0):
    member, steps, across = masks(image, rule, noise)
    opening, closing = (
        np.array([open_or_close(channel, member, steps, percentile, c) for channel in image])
        for c in (False, True)
    )
    limit = 1.4 * rule.threshold * noise
    errors = [smooth(e, across, rule.gaussian, limit) for e in (image - opening, closing - image)]
    return blend(opening, closing, *errors)


TAPS = np.array([-1, 0, 9, 16, 9, 0, -1]) / 32


def restrict(image, halved):
    for axis in np.flatnonzero(halved) + 1:
        image = ndimage.correlate1d(image, TAPS, axis, mode="nearest")
        image = image.take(range(0, image.shape[axis], 2), axis)
    return image


def prolong(image, shape):
    for axis, length in enumerate(shape, 1):
        if length != image.shape[axis]:
            coarse = np.moveaxis(image, axis, 0)
            spread = np.zeros((2 * len(coarse) + 8, *coarse.shape[1:]))
            spread[::2] = np.concatenate([coarse[[0, 0]], coarse, coarse[[-1, -1]]])
            image = np.moveaxis(ndimage.correlate1d(spread, 2 * TAPS, 0)[4 : 4 + length], 0, axis)
    return image


def bitonic_mx(image, share, levels, radius=None):
    """Figure 1, for noise of deviation 1 that is this `share` of the range.

    The settings are those of the paper and the author's software, with the departures that
    doc/bitonic.md lists. All the axes must be halved equally often.
    """
    ndim = image.ndim - 1
    if radius is None:
        radius = round(4.4 + (20 if levels == 1 else 6.5) * share)
    length = 2 * radius + 1
    t = 4 * share
    t *= 1 - 0.75 * math.exp(-12 * t)
    top = Rule(t / share, radius, (1,) * ndim, True, t > 0.05 and ndim == 2, False)
    second = top.threshold / length if ndim == 2 else 2.1 * top.threshold / length**1.5
    later = replace(top, first=False, adapt=False, test_channels=True)
    below = [replace(later, threshold=second / 2 ** (n * ndim / 2)) for n in range(levels - 1)]

    def descend(values, rule, below):
        result = bitonic_x(values, rule, 8)
        coarse = restrict(result, (True,) * ndim)
        if not below or min(coarse.shape[1:]) <= length:
            return result
        result = result + prolong(descend(coarse, below[0], below[1:]) - coarse, values.shape[1:])
        return bitonic_x(result, replace(below[0], radius=min(radius, 3)), 8)

    return descend(image, top, below)
