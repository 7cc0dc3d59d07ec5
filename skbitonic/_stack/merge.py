"""The mean of a frame and its neighbours in time, wherever they differ by noise alone.

The difference of two frames is blurred to several widths, and its square is averaged nearby. That
finds a spot as well as a change of texture. Where any of them is too large for noise, the neighbour
gets no weight, and the frame is filtered as it would be alone.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy

from skbitonic._core.gaussian import Gaussian, blur, mix
from skbitonic._core.grid import Grid
from skbitonic._core.types import Doubles, Flags, Floats, Shape
from skbitonic._noise.spectrum import Spectrum
from skbitonic._stack.motion import moved

# In pixels: the width of each blur, and of the means of its square
_SCALES = {0.0: (2.0,), 1.3: (1.8, 6.0), 2.6: (3.5,), 5.0: (6.0,)}

# A weight starts to fall where noise alone gives so large a square with the first chance, and is 0
# at the second.
_CHANCES = np.array([1e-2, 2e-4])

# The noise may be this many times the variance that was measured or given.
_MOST_EXCESS = 1.3

# A neighbour that matches in less of the frame shows another scene, and matches by chance.
_SAME_SCENE = 0.25

# One that matches in this much of it is not tried in a second position.
_GOOD_MATCH = 0.9

# The pixels, at most, that a median is taken from
_SAMPLED = 1 << 13

# The light is compared in runs of so many pixels, and may change by about the second figure.
_RUN, _MOST_SLOPE = 16, 0.4

# Texture and scarce photons pass for up to this share of noise in common.
_FALSELY_SHARED = 0.2


class Frame(NamedTuple):
    """Working values (channel, *shape), with NaN for missing pixels, and their noise map."""

    values: Floats
    noise: Floats | None  # (1, *shape)


class _Test(NamedTuple):
    blur: Gaussian | None
    scales: Doubles  # from each channel's square to its share of the mean square of noise
    means: list[tuple[Gaussian, float, float]]  # with the squares where a weight falls from 1 to 0


class _Trial(NamedTuple):
    weight: Floats
    difference: Floats
    ratio: Floats  # of the neighbour's variance to the frame's own
    shared: float


class Mean:
    """A frame, to which neighbours are added."""

    def __init__(
        self, own: Frame, spectrum: Spectrum, level: float, spacing: tuple[float, ...], workers: int
    ) -> None:
        """`level` is the noise's true deviation, where the stages take it to be 1."""
        self._own, self._basis, self._level = own, spectrum.basis, level
        self._tests = _tests(spectrum, spacing, own.values.shape[1:])
        margins = [window.radii for test in self._tests for window, _, _ in test.means]
        self._grid = Grid(own.values.shape[1:], np.max(margins, axis=0).tolist(), workers)
        self._change = np.zeros_like(own.values)
        self._weight, self._variance = np.ones((2, 1, *own.values.shape[1:]), np.float32)
        self._shared: list[tuple[float, float]] = []
        self._excess = 1.0

    def add(self, other: Frame, shift: Doubles) -> None:
        """Add a neighbour that has moved by `shift`, or where that fits better, not at all."""
        trials = [self._compare(other, shift)]
        if shift.any() and trials[0].weight.mean() < _GOOD_MATCH:
            trials.append(self._compare(other, 0 * shift))
            trials.sort(key=lambda trial: -float(trial.weight.mean()))
            trials[1].weight[...] *= 1 - trials[0].weight
        matched = sum(float(trial.weight.mean()) for trial in trials)
        for weight, difference, ratio, shared in trials if matched >= _SAME_SCENE else ():
            self._shared.append((shared, float(weight.mean())))
            self._variance += weight * weight / ratio
            weight /= ratio
            self._weight += weight
            difference *= weight
            self._change += difference

    def result(self) -> Frame:
        """The mean, and its noise."""
        if not self._shared:
            return self._own
        # What this frame alone holds stands out more clearly against all the others together.
        others = self._weight - 1
        spread = self._variance - 1
        weight = self._weigh(self._change / np.sqrt(others**2 + spread + 1e-6), 1, self._excess)[0]
        total = 1 + weight * others
        shares, says = np.transpose(self._shared)
        shared = float(shares @ says / (says.sum() or 1))
        noise = np.sqrt(shared + (1 - shared) * (1 + weight**2 * spread) / total**2)
        values = self._own.values + self._change * (weight / total)
        return Frame(values, noise if self._own.noise is None else noise * self._own.noise)

    def _compare(self, other: Frame, shift: Doubles) -> _Trial:
        own, ratio = self._own, np.ones((), np.float32)
        difference = moved(other.values, shift) - own.values
        if own.noise is not None and other.noise is not None:
            ratio = np.nan_to_num(moved(other.noise, np.rint(shift)) / own.noise, nan=1) ** 2
        known = ~np.isnan(difference).any(axis=0)
        if not known.any():
            return _Trial(np.zeros_like(self._weight), np.zeros_like(difference), ratio, 0)
        for plane, values in zip(difference, own.values, strict=True):
            _even_out_light(plane, values)
        np.copyto(difference, 0, where=~known)
        weight, usual = self._weigh(difference, 1 + ratio, known=known)
        self._excess = max(self._excess, min(usual, _MOST_EXCESS))
        return _Trial(weight * known, difference, ratio, _shared(own, difference, usual))

    def _weigh(
        self,
        difference: Floats,
        variance: Floats | float,
        excess: float | None = None,
        known: Flags | None = None,
    ) -> tuple[Floats, float]:
        """From 1 where it is noise to 0 where it is not, and its usual square over that of noise.

        `variance` is in units of the frame's own. Without an `excess`, that square stands for it.
        """
        grid, noise = self._grid, 1 if self._own.noise is None else self._own.noise
        scaled = np.clip(difference * (variance**-0.5 / (self._level * noise)), -100, 100)
        planes, weight, usual = (
            mix(grid, grid.load(scaled), self._basis),
            np.ones_like(scaled[:1]),
            1.0,
        )
        for gaussian, scales, means in self._tests:
            blurred = planes if gaussian is None else blur(grid, planes, gaussian, 0)
            squares = grid.empty(len(planes))
            np.square(grid.view(blurred), out=grid.view(squares))
            squares = mix(grid, squares, scales[np.newaxis])
            for window, start, end in means:
                energy = grid.view(blur(grid, squares, window))
                if excess is None:
                    usual = float(np.median(_thinned(energy[0][known].ravel())))
                    excess = min(max(usual, 1), _MOST_EXCESS)
                energy -= end * excess
                energy *= 1 / ((start - end) * excess)
                np.minimum(weight, energy, out=weight)
        return np.maximum(weight, 0, out=weight), usual


def _thinned(values: Floats) -> Floats:
    return values[..., :: max(values.shape[-1] // _SAMPLED, 1) | 1]


def _even_out_light(difference: Floats, own: Floats) -> None:
    """Take out of one channel's `difference` what bleaching or flicker would give: a line."""
    run = min(_RUN, own.shape[-1])
    change, middle = (
        x[..., : x.shape[-1] // run * run].reshape(-1, run) for x in (difference, own)
    )
    step = max(len(change) // _SAMPLED, 1) | 1
    change, middle = (x[::step].mean(axis=1, dtype=np.float64) for x in (change, middle))
    middle += change / 2  # whose noise is independent of the difference's
    used = known = ~np.isnan(change)
    if not known.any():
        return
    for _ in range(3):
        centre, offset = middle[used].mean(), change[used].mean()
        spread = middle[used] - centre
        slope = np.clip(
            spread @ change[used] / (spread @ spread + 1e-30), -_MOST_SLOPE, _MOST_SLOPE
        )
        misfits = np.abs(change - offset - slope * (middle - centre))
        used = misfits <= 4.5 * np.median(misfits[known])
    difference *= np.float32(1 - slope / 2)
    difference -= np.float32(slope) * own + np.float32(offset - slope * centre)


def _shared(own: Frame, difference: Floats, usual: float) -> float:
    """The share of the noise that both frames have, such as a sensor's fixed pattern.

    The difference lacks it, against both the expected variance and the frame's own finest detail.
    Either can be too high for other reasons, so the lower reading holds.
    """
    if usual > 1 - _FALSELY_SHARED or difference.shape[-1] < 2:
        return 0.0
    lines = (slice(None), slice(None, None, 4))
    ours, apart = (np.abs(np.diff(x[lines])) for x in (own.values, difference))
    known = ~np.isnan(ours)
    fine = (apart[known].mean() / (ours[known].mean() + 1e-30)) ** 2 / 2 if known.any() else 1
    return max(1 - max(usual, float(fine)) / (1 - _FALSELY_SHARED), 0.0)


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


@functools.lru_cache(maxsize=64)
def _freedom(width: float, window: float, spacing: tuple[float, ...], shape: Shape) -> float:
    """How many independent squares a mean over the `window` holds, after a blur of that `width`."""
    total = 1.0
    for axis, length in enumerate(shape):
        taps, says = (_gaussian(x or 0.1, spacing).taps(axis) for x in (width, window))
        alike = np.correlate(taps, taps, "full") / (taps @ taps)
        total *= min(
            1 / float(says @ np.convolve(says, alike**2, "full")[len(taps) - 1 :][: len(says)]),
            length,
        )
    return total
