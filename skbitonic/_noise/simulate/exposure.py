"""A simulated image with its truth, and the steps that many instruments share."""

import io
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator
from PIL import Image

from skbitonic._core.types import Array, Shape
from skbitonic._noise.simulate.scenes import blur, region, spread, swell


@dataclass(frozen=True)
class Exposure:
    """A noisy image and what is known of its noise. Arrays are (channel, *shape)."""

    noisy: Array
    truth: Array
    white: bool = False  # no two pixels share their noise
    limits: tuple[float, float] = (-np.inf, np.inf)  # at which normal noise has been clipped
    biased: bool = False  # a tone curve has moved the mean away from the truth
    mosaic: bool = False


def uneven(rng: Generator, shape: Shape, chance: float) -> Array:
    """A factor on the deviation that depends on position, or 1."""
    if rng.random() > chance:
        return np.ones((1, 1), np.float32)
    y, x = np.indices(shape, np.float32) / max(shape)
    kind = rng.integers(6)
    if kind == 0:
        height = rng.normal() * y + rng.normal() * x
    elif kind == 1:
        height = np.hypot(y - y.mean(), x - x.mean()) ** rng.uniform(1, 2) * rng.choice([-1, 1])
    elif kind == 2:
        height = swell(rng, shape, max(shape) * rng.uniform(0.4, 1))
    elif kind == 3:
        height = blur(region(rng, shape), spread(rng, 0.5, 8))
    else:  # stitched tiles, or a detector's panels: all different, or one odd
        rows, columns = ((4 * axis * rng.uniform(0.3, 1)).astype(int) for axis in (y, x))
        levels = rng.random((4, 4)) if rng.random() < 0.4 else np.zeros((4, 4))
        levels[rng.choice(rows[:, 0]), rng.choice(columns[0])] = rng.choice([1, 1, -1])
        height = levels[rows, columns]
    height = (height - height.min()) / (np.ptp(height) + 1e-9)
    factor = 1 + (spread(rng, 1.5, 15) - 1) * height
    return (factor / factor.mean()).astype(np.float32)


def stored(exposure: Exposure, low: float, high: float, levels: float | None) -> Exposure:
    """The exposure clipped, and rounded to so many levels between 0 and 1."""
    values = exposure.noisy if levels is None else np.round(exposure.noisy * levels) / levels
    noisy, truth = np.clip([values, exposure.truth], low, high)
    return replace(exposure, noisy=noisy, truth=truth)


def jpeg(rng: Generator, planes: Array, quality: int) -> Array:
    """With the standard's tables or, as in cameras, with ones that rise more steeply."""
    pixels = np.moveaxis(np.round(255 * planes.clip(0, 1)).astype(np.uint8), 0, -1)
    file = io.BytesIO()
    picture = Image.fromarray(pixels if len(planes) == 3 else pixels[..., 0])
    options: dict[str, Any] = {"quality": quality}
    if rng.random() < 0.4:
        rises = (np.add.outer(range(8), range(8)).ravel() / 14) ** rng.uniform(1, 2.5)
        steps = 1 + (100 - quality) * (0.15 + np.outer([1, 1.5], rises) * rng.uniform(1, 3))
        options = {"qtables": steps.round().clip(1, 255).astype(int).tolist()}
    picture.save(file, "JPEG", subsampling=int(rng.integers(3)), **options)
    return np.moveaxis(np.atleast_3d(np.asarray(Image.open(file))), -1, 0) / np.float32(255)


def published(rng: Generator, truth: Array, chance: float) -> Array:
    """The scene as it is or, by this `chance`, as a JPEG whose errors are now part of it.

    Such pictures have been reduced in size, and are sharp. A soft JPEG is taken for a camera's own.
    """
    grey = truth.mean(axis=0)
    if len(truth) in (1, 3) and rng.random() < chance and np.std(grey - blur(grey, 0.8)) > 0.02:
        return jpeg(rng, truth, int(rng.integers(70, 99)))
    return truth
