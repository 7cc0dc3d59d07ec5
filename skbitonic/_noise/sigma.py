"""The `sigma` argument. Every function that has one reads it here."""

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from skbitonic._core.arguments import check_real
from skbitonic._core.axes import Stack
from skbitonic._core.foreign import is_lazy
from skbitonic._core.image import Image, all_finite, check_array
from skbitonic._core.types import Array, Flags
from skbitonic._engine.sampling import Sample
from skbitonic._noise.estimate import NoiseEstimate
from skbitonic._noise.measure import Noise

Sigma: TypeAlias = ArrayLike | NoiseEstimate | None


@dataclass(frozen=True)
class NoiseSpec:
    """What the caller has said of the noise."""

    noise: Noise | None = None  # None if it is to be measured
    map: Array | None = None  # (1, *shape), which multiplies it
    plain: bool = False  # given as numbers, which say nothing of clipping
    repeats: tuple[Sample, ...] = ()  # of other frames, aligned, for measuring

    def times(self, factor: float) -> "NoiseSpec":
        """The deviations alone, for an image that has been multiplied by `factor`."""
        if self.map is not None:
            return replace(self, map=self.map * np.float64(factor))
        if self.noise is None:
            return self
        return replace(self, noise=Noise.white(factor * x.sigma for x in self.noise.channels))


def check_sigma(sigma: Sigma, image: Image, sites: int | None = None) -> NoiseSpec:
    """For the channels of `image`, or for so many `sites` if that is a mosaic."""
    count = sites or len(image.channels)
    if sigma is None:
        return NoiseSpec()
    if isinstance(sigma, NoiseEstimate):
        return NoiseSpec(_for_channels(sigma._noise, count))
    lazy = image.lazy and is_lazy(sigma) and np.ndim(sigma) > 1
    values = check_array("sigma", sigma, lazy=lazy, unit=image.unit)
    if image.spare_axes and values.ndim > 1 and _long(values.shape) == _long(image.shape):
        values = values.reshape(image.shape)
    fits = values.shape == image.shape and not image.lazy
    values = _checked(values, image.channels if fits else None, image.valid, 0)
    if values.ndim == 0 or (values.shape == (count,) and image.shape != (count,)):
        return NoiseSpec(Noise.white(np.broadcast_to(values, count).tolist()), plain=True)
    if values.shape == image.shape:
        return NoiseSpec(Noise.white([1.0] * count), values[np.newaxis], plain=True)
    raise ValueError(
        f"sigma must be one value, one for each of the {count} {'sites' if sites else 'channels'}, "
        f"or a map of shape {image.shape}, got shape {values.shape}"
    )


def _long(shape: tuple[int, ...]) -> list[int]:
    return [length for length in shape if length != 1]


def check_stack_sigma(sigma: Sigma, stack: Stack) -> list[NoiseSpec]:
    """For each channel along C. A map has the axes of `Stack.valid`."""
    stains, samples = stack.pixels.shape[:2]
    lazy = stack.whole.lazy and is_lazy(sigma) and np.ndim(sigma) > 1  # type: ignore[arg-type]
    if sigma is None:
        return [NoiseSpec()] * stains
    if isinstance(sigma, NoiseEstimate):
        noise = sigma._noise
        if len(noise.channels) != stains * samples:
            return [NoiseSpec(_for_channels(noise, samples))] * stains
        parts = np.arange(stains * samples).reshape(stains, samples).tolist()
        return [NoiseSpec(noise.of_channels(part)) for part in parts]
    values = check_array("sigma", sigma, lazy=lazy, unit=stack.whole.unit)
    if values.ndim < 2:
        check_deviations(values)
        shapes = {samples: (1, samples), stains: (stains, 1), stains * samples: (stains, samples)}
        if values.ndim and (len(values) not in shapes or len(values) == stains == samples > 1):
            raise ValueError(
                f"sigma must be one value, one for each of the {stains * samples} channels, or a "
                f"map, got shape {values.shape}"
            )
        rows = values.reshape(shapes[len(values)]) if values.ndim else values
        return [
            NoiseSpec(Noise.white(x), plain=True) for x in np.broadcast_to(rows, (stains, samples))
        ]
    maps = stack.layout.fitting("sigma", values, channels=False)
    maps = _checked(maps, None if stack.whole.lazy else stack.pixels, stack.valid, (0, 1))
    return [NoiseSpec(Noise.white([1.0] * samples), maps, plain=True)] * stains


def _checked(values: Any, pixels: Array | None, valid: Flags | None, channels: Any) -> Array:
    """`values` as deviations. A lazy map is checked as its chunks are made.

    A map made from the `pixels` themselves has no values where all their `channels` have none.
    """
    if is_lazy(values):
        return values.map_blocks(check_deviations, dtype=values.dtype)
    if pixels is not None and not all_finite(values):
        known = np.isfinite(pixels) & (True if valid is None else valid)
        values = np.where(known.any(axis=channels, keepdims=values.ndim == known.ndim), values, 0)
    return check_deviations(values)


def check_one_sigma(sigma: float | NoiseEstimate) -> float:
    """For a function that treats all channels and places alike."""
    return check_real("sigma", sigma.sigma if isinstance(sigma, NoiseEstimate) else sigma, 0)


def check_strength(strength: float) -> float:
    """`strength`, if it can be the `factor` of `model_noise`."""
    return check_real("strength", strength, 0, 1000)


def check_deviations(values: Array) -> Array:
    """`values`, if they can be a `sigma`."""
    if values.size and not (values.min() >= 0 and np.isfinite(values.max())):
        wrong = values[~(np.isfinite(values) & (values >= 0))].flat[0]
        raise ValueError(f"sigma must be finite and at least 0, got {wrong}")
    return values


def _for_channels(noise: Noise, count: int) -> Noise:
    """The noise for an image of `count` channels. That of one channel serves any number."""
    if len(noise.channels) == count:
        return noise
    if len(noise.channels) != 1:
        raise ValueError(
            f"sigma was estimated on {len(noise.channels)} channels, but the image has {count}"
        )
    correlation = noise.correlation and noise.correlation.repeated(count)
    return Noise(noise.channels * count, correlation, noise.position)
