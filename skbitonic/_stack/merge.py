"""The mean of a frame and its neighbours in time, wherever they differ by noise alone.

Elsewhere a neighbour gets no weight, and the frame is filtered as it would be alone.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skbitonic._core.types import Doubles, Floats
from skbitonic._engine.motion import moved
from skbitonic._noise.repeats import FALSELY_SHARED
from skbitonic._noise.spectrum import Spectrum
from skbitonic._simd import machine
from skbitonic._stack.change import MOST_EXCESS, even_out_light, line_offsets, weigh

# A neighbour that matches in less of the frame shows another scene, and matches by chance.
_SAME_SCENE = 0.25

# One that matches in this much of it is not tried in a second position.
_GOOD_MATCH = 0.9

# Neighbours are compared together, up to so many values.
_BATCH_VALUES = 1 << 19


class Frame(NamedTuple):
    """Working values (channel, *shape), with NaN for missing pixels, and their noise map."""

    values: Floats
    noise: Floats | None  # (1, *shape)


class _Trial(NamedTuple):
    match: float  # the mean weight
    weight: Floats
    difference: Floats
    ratio: Floats  # of the neighbour's variance to the frame's own
    shared: float


class Mean:
    """A frame, to which neighbours are added."""

    def __init__(
        self,
        own: Frame,
        spectrum: Spectrum,
        level: float,
        spacing: tuple[float, ...],
        workers: int,
        margin: float = 1.0,
    ) -> None:
        """`level` undoes the `strength`. The stages assume `margin` times the true variance."""
        self._margin = margin
        self._own, self._level = own, np.float32(level) * (1 if own.noise is None else own.noise)
        self._test = partial(weigh, spectrum=spectrum, spacing=spacing, workers=workers)
        self._white = spectrum.variances is None
        self._change = np.zeros_like(own.values)
        self._weight, self._variance = np.zeros((2, 1, *own.values.shape[1:]), np.float32)
        self._waiting: list[tuple[Frame, Doubles]] = []
        self._shared: list[tuple[float, float]] = []
        self._excess = 1.0

    def add(self, other: Frame, shift: Doubles) -> None:
        """Add a neighbour that has moved by `shift`, or where that fits better, not at all."""
        self._waiting.append((other, shift))
        if (len(self._waiting) + 1) * other.values.size > _BATCH_VALUES:
            self._add_waiting()

    def result(self) -> Frame:
        """The mean, and its noise."""
        self._add_waiting()
        if not self._shared:
            return self._own
        # What this frame alone holds stands out more clearly against all the others together.
        scaled = self._change / (self._level * np.sqrt(self._weight**2 + self._variance + 1e-6))
        weight = self._weigh(scaled[:, np.newaxis], excess=self._excess)[0][:, 0]
        total = 1 + weight * self._weight
        shares, matches = np.transpose(self._shared)
        shared = float(shares @ matches / (matches.sum() or 1))
        noise = np.sqrt(shared + (1 - shared) * (1 + weight**2 * self._variance) / total**2)
        # The margin is for the noise's long tails in part, which a mean has lost.
        noise *= np.float32(self._margin) ** ((noise**2 - 1) / 4)
        values = self._own.values + self._change * (weight / total)
        return Frame(values, noise if self._own.noise is None else noise * self._own.noise)

    def _weigh(self, scaled: Floats, **options: Any) -> tuple[Floats, Floats]:
        return self._test(scaled if self._white else scaled - line_offsets(scaled), **options)

    def _add_waiting(self) -> None:
        waiting, self._waiting = self._waiting, []
        found = [[trial] for trial in self._compare(waiting)]
        poor = [i for i, (x,) in enumerate(found) if x.match < _GOOD_MATCH and waiting[i][1].any()]
        unmoved = self._compare([(waiting[i][0], 0 * waiting[i][1]) for i in poor])
        for index, trial in zip(poor, unmoved, strict=True):
            better, worse = sorted([*found[index], trial], key=lambda trial: -trial.match)
            worse.weight[...] *= 1 - better.weight
            found[index] = [better, worse._replace(match=float(worse.weight.mean()))]
        for trials in found:
            if sum(trial.match for trial in trials) < _SAME_SCENE:
                continue
            for match, weight, difference, ratio, shared in trials:
                self._shared.append((shared, match))
                precision = weight / ratio
                self._weight += precision
                self._variance += np.multiply(weight, precision, out=weight)
                self._change += np.multiply(difference, precision, out=difference)

    def _compare(self, others: list[tuple[Frame, Doubles]]) -> list[_Trial]:
        if not others:
            return []
        own, ratios = self._own, []
        shape = len(own.values), len(others), *own.values.shape[1:]
        difference, scaled = machine.empty((2, *shape), own.values.dtype)
        for (other, shift), part in zip(others, difference.swapaxes(0, 1), strict=True):
            np.subtract(moved(other.values, shift), own.values, out=part)
            ratios.append(_variance_ratio(own, other, shift))
        unknown = np.isnan(difference).any(axis=0)
        even_out_light(difference, own.values[:, np.newaxis])
        np.copyto(difference, 0, where=unknown)
        for index, ratio in enumerate(ratios):
            np.multiply(difference[:, index], (1 + ratio) ** -0.5 / self._level, scaled[:, index])
        weights, usual = self._weigh(scaled, unknown=unknown)
        np.copyto(weights, 0, where=unknown)
        self._excess = max(self._excess, min(float(usual.max()), MOST_EXCESS))
        matches = weights[0].mean(axis=tuple(range(1, unknown.ndim))).tolist()
        parts = zip(matches, weights.swapaxes(0, 1), difference.swapaxes(0, 1), ratios, strict=True)
        return [
            _Trial(*x, _shared(own, x[2], y * self._margin))
            for x, y in zip(parts, usual.tolist(), strict=True)
        ]


def _variance_ratio(own: Frame, other: Frame, shift: Doubles) -> Floats:
    if own.noise is None or other.noise is None:
        return np.ones((), np.float32)
    return np.nan_to_num(moved(other.noise, np.rint(shift)) / own.noise, nan=1) ** 2


def _shared(own: Frame, difference: Floats, usual: float) -> float:
    """The share of the noise that both frames have, such as a sensor's fixed pattern.

    The difference lacks it, against both the expected variance and the frame's own finest detail.
    Either can be too high for other reasons, so the lower reading holds.
    """
    if usual > 1 - FALSELY_SHARED or difference.shape[-1] < 2:
        return 0.0
    lines = (slice(None), slice(None, None, 4))
    ours, apart = (np.abs(np.diff(x[lines])) for x in (own.values, difference))
    known = ~np.isnan(ours)
    fine = (apart[known].mean() / (ours[known].mean() + 1e-30)) ** 2 / 2 if known.any() else 1
    return max(1 - max(usual, float(fine)) / (1 - FALSELY_SHARED), 0.0)
