"""The floor of magnitude images, as of MRI.

A value is the length of a complex number that has normal noise in both parts. Its mean lies above
the signal, and never below 1.25 deviations. The filter finds that mean; this undoes the excess.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from skbitonic._core.types import Array, Doubles, Floats, Indices
from skbitonic._engine.sampling import Sample
from skbitonic._noise.flat import FLAT, TINY, below

# Pixels this far apart share little of their noise, even after interpolation to twice the size.
_APART = 3

# Normal noise passes this many deviations once in a million times.
_SPIKE = 5

# Where nothing is plain or dark, this share of the patches has to do.
_FEWEST = 0.01

# Enough to find a deviation within 1%
_PATCHES = 1 << 16

# The choice of patches depends little on the deviation, so the fit settles at once.
_ROUNDS = 3


@functools.cache
def _shares() -> tuple[Doubles, Doubles]:
    """Means for a deviation of 1, and the square of the signal over the square of each."""
    signals = np.append(0, np.geomspace(0.1, 1000, 400))
    power = signals**2 / 4
    bessels = (1 + 2 * power) * scipy.special.i0e(power) + 2 * power * scipy.special.i1e(power)
    means = math.sqrt(math.pi / 2) * bessels
    return means, (signals / means) ** 2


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
            kept = np.sqrt(np.interp(result[channel] / (deviation * factor), *_shares(), right=1))
            changed = ~np.isnan(filtered)
            np.copyto(result[channel], np.maximum(result[channel] * kept, 0), where=changed)


def complex_deviations(sample: Sample, channels: Indices, white: bool) -> Doubles:
    """The deviation of the complex noise in each of the `channels`; 0 if nothing shows it."""
    lattices = [_patches(sample, step) for step in ((1,) if white else (_APART, 1))]
    found = np.zeros(len(channels))
    for index, values in enumerate(sample.values()[channels]):
        unit = abs(sample.extent[channels[index], 1]) or 1
        values[values <= 0] = np.nan  # noise is never 0, so that is a mask
        for places, signs in lattices:
            variance, any_plain = _fit(values.ravel()[places] / unit, signs)
            if any_plain:  # or else wide patches have measured edges
                break
        found[index] = unit * math.sqrt(variance)
    return found


def _patches(sample: Sample, step: int) -> tuple[Indices, Doubles]:
    """(pixel, patch) of 4 x 4 pixels `step` apart; and signs, a chessboard with a rim of zeros."""
    shape, window = sample.channels.shape[1:], np.array(sample.window)
    places = np.arange(math.prod(shape)).reshape(np.ravel([shape // window, window], "F"))
    # If it can, a patch spans no more than half of a side.
    signs, steps = np.ones(1), np.clip(window // 2 // 4, window >= 4, step)
    for axis in np.argsort(steps, kind="stable")[-2:]:
        if apart := steps[axis]:
            places = sliding_window_view(places, 3 * apart + 1, 2 * axis + 1)[..., ::apart]
            signs = np.kron(signs, [0, 1, -1, 0]) / math.sqrt(2)
    return places.reshape(-1, len(signs))[:: 1 + math.prod(shape) // _PATCHES].T, signs


def _fit(patches: Doubles, signs: Doubles) -> tuple[float, bool]:
    """The variance v of the complex noise, and whether enough patches hold nothing else.

    Squares of mean m have the variance 4 v (m - v), and in air m is 2 v. Detail can only add to
    that variance, and signal to that mean, so the lower reading holds. A patch is chosen by its
    rim and measured by its middle, so the choice biases neither.
    """
    middle, rim, signs = patches[signs != 0], patches[signs == 0], signs[signs != 0]
    usable = np.isfinite(middle).all(axis=0) & (np.abs(np.diff(rim, axis=0)) > 0).any(axis=0)
    if not usable.any():
        return 0.0, False
    middle, rim = middle[:, usable], rim[:, usable]
    moments, jumps = [np.mean(middle**2, axis=0), (signs @ middle**2) ** 2], middle.var(axis=0)
    _, around = rims = np.array([np.nanvar(rim, axis=0, ddof=1), np.nanmean(rim**2, axis=0)])
    variance, least = float(np.median(jumps)), np.quantile(rims, _FEWEST, axis=1, keepdims=True)
    for _ in range(_ROUNDS):
        calm = jumps <= max(_SPIKE**2 * variance, jumps.min())
        plain, dark = calm * below(rims, np.maximum(FLAT * variance, least))
        # Near air the variance hardly follows v, and in bright parts it has larger errors.
        telling = np.maximum(1 - 2 * variance / around, TINY) / around
        mean, scatter = np.average(moments, 1, plain * telling)
        air = float(np.average(moments[0], 0, dark))
        variance = min(mean - math.sqrt(max(mean**2 - scatter, 0)), air) / 2
    return variance, bool(least[0, 0] < FLAT * variance)
