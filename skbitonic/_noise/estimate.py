"""Measure the noise of an image."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from skbitonic._core.image import check_image
from skbitonic._core.sampling import Sample, take_sample

__all__ = ["NoiseEstimate", "estimate_noise"]


@dataclass(frozen=True)
class NoiseEstimate:
    """The noise of an image, in the image's units."""

    channel_sigma: tuple[float, ...]

    @property
    def sigma(self) -> float:
        """One deviation for all the noisy channels."""
        noisy = [value for value in self.channel_sigma if value > 0]
        return float(np.mean(noisy)) if noisy else 0.0


def measure(sample: Sample) -> NoiseEstimate:
    """The median absolute second difference along every axis, scaled for white noise."""
    values = sample.values()
    for axis, length in enumerate(values.shape[1:], 1):
        if length >= 3:
            values = np.diff(values, 2, axis) / np.sqrt(6)
    known = [np.abs(channel[np.abs(channel) > 0]) for channel in values]
    return NoiseEstimate(tuple(float(np.median(x)) / 0.6745 if x.size else 0.0 for x in known))


def estimate_noise(image: ArrayLike, *, channel_axis: int | None = None) -> NoiseEstimate:
    """Measure the noise of an image."""
    return measure(take_sample(check_image(image, channel_axis, ndim=None, missing=True)))
