"""Where the difference of two frames is noise alone.

It is blurred to several widths, and its square is averaged nearby. That finds a spot as well as a
change of texture. Arrays are (channel, neighbour, *shape).
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy

from skbitonic._core.gaussian import Gaussian, blur, mix
from skbitonic._core.grid import Grid
from skbitonic._core.types import Array, Doubles, Flags, Floats, Shape
from skbitonic._noise.features import beyond_doubt
from skbitonic._noise.spectrum import Spectrum

# In pixels: the width of each blur, and of the means of its square
_SCALES = {0.0: (2.0,), 1.3: (1.8, 6.0), 2.6: (3.5,), 5.0: (6.0,)}

# A weight starts to fall where noise alone gives so large a square with the first chance, and is 0
# at the second.
_CHANCES = np.array([1e-2, 2e-4])

#: The noise may be this many times the variance that was measured or given.
MOST_EXCESS = 1.3

# Whole lines are offset if they scatter this many times more than their halves do apart.
_STRIPED = 2

# About so many pixels, or runs of them, give a median.
_SAMPLED = 1 << 13

# The light is compared in runs of so many pixels.
_RUN = 16

# It may change by about this share between frames.
_MOST_SLOPE = 0.4


class _Test(NamedTuple):
    blur: Gaussian | None
    scales: Doubles  # from each channel's square to its share of the mean square of noise
    means: list[tuple[Gaussian, float, float]]  # with the squares where a weight falls from 1 to 0


def weigh(
    difference: Floats,
    spectrum: Spectrum,
    spacing: tuple[float, ...],
    workers: int,
    excess: float | None = None,
    unknown: Flags | bool = False,
) -> tuple[Floats, Floats]:
    """From 1 where it is noise of deviation 1 to 0 where it is not, and its usual square.

    Without an `excess` of the noise's variance, each neighbour's usual square stands for it.
    """
    shape, tests = difference.shape[2:], _tests(spectrum, spacing, difference.shape[2:])
    margin = tuple(map(max, *(window.radii for test in tests for window, _, _ in test.means)))
    grid = Grid(shape, margin, workers, batch=difference.shape[1:2])
    squares, weight = grid.empty(len(difference)), grid.view(grid.empty(1))
    np.clip(difference, -100, 100, out=grid.view(squares))
    planes, usual, weight[...] = mix(grid, squares, spectrum.basis), None, 1
    for gaussian, scales, means in tests:
        blurred = planes if gaussian is None else blur(grid, planes, gaussian, 0)
        np.square(grid.view(blurred), out=grid.view(squares))
        total = mix(grid, squares, scales[np.newaxis])
        for window, start, end in means:
            energy = grid.view(blur(grid, total, window))
            if usual is None:
                usual = _usual(energy[0], unknown) if excess is None else np.full(1, excess, "f4")
            level = np.clip(usual, 1, MOST_EXCESS).reshape(-1, *(1,) * len(shape))
            energy -= end * level
            energy *= 1 / ((start - end) * level)
            np.minimum(weight, energy, out=weight)
    assert usual is not None
    return np.maximum(weight, 0, out=weight), usual


def _usual(energy: Floats, unknown: Flags | bool) -> Floats:
    step = math.ceil((energy[0].size / _SAMPLED) ** (1 / (energy.ndim - 1)))
    some = (slice(None), *(slice(None, None, step),) * (energy.ndim - 1))
    sample = np.where(np.broadcast_to(unknown, energy.shape)[some], np.nan, energy[some])
    return np.nan_to_num(_medians(sample.reshape(len(sample), -1))[:, 0], nan=1)


def _medians(rows: Array) -> Array:
    """Along the last axis, which stays, without NaN."""
    places = np.count_nonzero(rows == rows, axis=-1, keepdims=True) // 2
    return np.take_along_axis(np.sort(rows), places, -1)


def line_offsets(difference: Floats) -> Floats:
    """The noise that whole rows or columns share, as a sensor's readout gives it anew each time.

    It reaches further than a measured spectrum can tell, and would pass for a change.
    """
    offsets = np.zeros((*difference.shape[:-2], 1, 1), np.float32)
    for axis in (-1, -2) if min(difference.shape[-2:]) >= _RUN else ():
        halves = np.array_split(difference, 2, axis)
        one, other = (np.nan_to_num(x).mean(axis, keepdims=True) for x in halves)
        both, apart = (
            float(np.median(np.abs(np.diff(x, axis=-3 - axis)))) for x in (one + other, one - other)
        )
        if share := beyond_doubt(both, _STRIPED * apart):
            means, limit = (one + other) / 2, 2 * both  # near four deviations
            means -= np.median(means, axis=-3 - axis, keepdims=True)
            offsets = offsets + share * means.clip(-limit, limit)
    return offsets


def even_out_light(difference: Floats, own: Floats) -> None:
    """Take out of the `difference` what bleaching or flicker would give: a line in `own`."""
    run = min(_RUN, own.shape[-1])
    step = max(own[0].size // run // _SAMPLED, 1) | 1

    def run_means(x: Floats) -> Doubles:
        runs = x[..., : x.shape[-1] // run * run].reshape(*x.shape[:2], -1, run)[:, :, ::step]
        return np.einsum("cnri->cnr", runs).astype(np.float64) / run

    change = run_means(difference)
    points = np.array([run_means(own) + change / 2, change])  # whose noises are independent
    used = known = ~np.isnan(change)
    points[:, ~known] = 0
    for _ in range(3):
        weights = used / np.maximum(used.sum(axis=-1, keepdims=True), 1)
        centre, offset = means = np.einsum("kcnr,cnr->kcn", points, weights)[..., np.newaxis]
        spread = points - means
        variance, covariance = np.einsum("kcnr,cnr->kcn", spread, spread[0] * weights)[..., None]
        slope = np.clip(covariance / (variance + 1e-30), -_MOST_SLOPE, _MOST_SLOPE)
        misfits = np.where(known, np.abs(spread[1] - slope * spread[0]), np.nan)
        used = misfits <= 4.5 * _medians(misfits)
    line = np.array([slope, offset - slope * centre], np.float32)
    slope, intercept = line.reshape(*line.shape[:3], *(1,) * (own.ndim - 2))
    difference *= 1 - slope / 2
    difference -= slope * own
    difference -= intercept


@functools.lru_cache(maxsize=8)
def _tests(spectrum: Spectrum, spacing: tuple[float, ...], shape: Shape) -> list[_Test]:
    count = len(spectrum.basis)

    def variances(width: float) -> Doubles:
        gaussian = _gaussian(width or 0.1, spacing)
        taps = list(map(gaussian.taps, range(len(shape))))
        return spectrum.variances_under(taps)

    # Correlated noise counts as white noise that has been blurred this far already.
    pixel, wide = variances(0), variances(5)
    white = math.prod(float(x @ x) for x in map(_gaussian(5, spacing).taps, range(len(shape))))
    own = math.sqrt(max(float(np.mean(wide / pixel)) / white - 1, 0) / (4 * math.pi))
    tests = []
    for width, windows in _SCALES.items():
        means = []
        for window in windows:
            freedom = count * _freedom(math.hypot(width, own), window, spacing, shape)
            start, end = 2 * scipy.special.gammainccinv(freedom / 2, _CHANCES) / freedom
            means.append((_gaussian(window, spacing), float(start), float(end)))
        gaussian = _gaussian(width, spacing) if width else None
        tests.append(_Test(gaussian, 1 / (count * variances(width)), means))
    return tests


def _gaussian(width: float, spacing: tuple[float, ...]) -> Gaussian:
    return Gaussian(width, 2.2 * width, spacing)


def _freedom(width: float, window: float, spacing: tuple[float, ...], shape: Shape) -> float:
    """How many independent squares a mean over the `window` holds, after a blur of that `width`."""
    total = 1.0
    for axis, length in enumerate(shape):
        taps, weights = (_gaussian(x or 0.1, spacing).taps(axis) for x in (width, window))
        alike = np.correlate(taps, taps, "full") / (taps @ taps)
        total *= min(
            1
            / float(
                weights @ np.convolve(weights, alike**2, "full")[len(taps) - 1 :][: len(weights)]
            ),
            length,
        )
    return total
