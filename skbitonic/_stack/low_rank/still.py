"""The picture that frames share, each in its own light. They are (channel, frame, *shape)."""

from typing import NamedTuple

import numpy as np

from skbitonic._core.types import Floats
from skbitonic._stack.low_rank.traces import binned

# The light is followed if its changes have this many times the energy that noise gives them, and
# that of all other changes. Otherwise a cell that fires would move the whole frame.
_PLAIN = 10

# Those are summed in bins of this side, which leave little noise,
_BIN = 4

# less this share of what they should leave.
_SURE = 0.9


class Still(NamedTuple):
    """frame = offset + gain * picture, as far as bleaching and flicker go."""

    picture: Floats  # (channel, *shape), NaN where no frame shows it
    precision: Floats  # the inverse of the variance of its noise
    gains: Floats  # (channel, frame, 1, ...)
    offsets: Floats

    @classmethod
    def of(cls, frames: Floats, noise: Floats, deviation: float) -> "Still":
        """By least squares. `deviation` times `noise`, of one frame or each, is that of a pixel."""
        ones = np.ones((*frames.shape[:2], *(1,) * (frames.ndim - 2)), np.float32)
        plain = cls._fitted(frames, noise, ones, 0 * ones)
        known, axes = plain.precision > 0, tuple(range(1, frames.ndim - 1))
        counts = np.maximum(known.sum(axes, keepdims=True), 1)
        level = plain.picture.sum(axes, "f8", keepdims=True, where=known) / counts
        contrast = np.where(known, plain.picture - level, 0).astype(np.float32)
        power = np.sum(contrast**2, axes, "f8", keepdims=True) + 1e-30
        slopes, offsets, other = 0 * ones, 0 * ones, 0.0
        variance = deviation**2 * float(np.mean(np.square(noise), dtype=np.float64))
        for index in range(frames.shape[1]):
            change = frames[:, index] - plain.picture
            np.copyto(change, 0, where=np.isnan(change))
            offsets[:, index] = offset = change.sum(axes, "f8", keepdims=True) / counts
            slopes[:, index] = slope = np.sum(change * contrast, axes, "f8", keepdims=True) / power
            change -= contrast * slope.astype(np.float32) + known * offset.astype(np.float32)
            rest = binned(change, _BIN, 1).astype(np.float64)
            other += float(np.sum(rest**2)) - rest.size * variance * _SURE
        light = np.sum(offsets**2 * counts[:, np.newaxis] + slopes**2 * power[:, np.newaxis])
        if light < _PLAIN * max(2 * ones.size * variance, other):
            return plain
        offsets -= slopes * level[:, np.newaxis]
        return cls._fitted(frames, noise, 1 + slopes, offsets)

    @classmethod
    def _fitted(cls, frames: Floats, noise: Floats, gains: Floats, offsets: Floats) -> "Still":
        sums, precision = np.zeros((2, *frames[:, 0].shape))
        for index in range(frames.shape[1]):
            values, gain = frames[:, index] - offsets[:, index], gains[:, index]
            weights = (values == values) * (gain / noise[:, min(index, noise.shape[1] - 1)] ** 2)
            sums += np.where(values == values, values, 0) * weights
            precision += weights * gain
        picture = np.divide(sums, precision, np.full_like(sums, np.nan), where=precision > 0)
        return cls(picture.astype(np.float32), precision.astype(np.float32), gains, offsets)

    def frame(self, index: int) -> Floats:
        """The picture in the light of one frame."""
        return self.picture * self.gains[:, index] + self.offsets[:, index]
