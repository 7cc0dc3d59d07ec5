"""Scenes that go with one kind of instrument. Each is (channel or slice, *shape), from 0 to 1."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from skbitonic._core.types import Array, Shape
from skbitonic._noise.simulate.scenes import (
    blur,
    clouds,
    leaves,
    normal,
    region,
    scene,
    shading,
    spread,
    swell,
)


def clutter(rng: Generator, shape: Shape, channels: int) -> Array:
    """A room full of things, each with its own texture, shade and focus."""
    planes = scene(rng, shape, channels)
    for _ in range(rng.integers(2, 7)):
        sides = [max(round(n * rng.uniform(0.25, 0.7)), 16) for n in shape]
        top, left = (rng.integers(n - side + 1) for n, side in zip(shape, sides, strict=True))
        thing = scene(rng, tuple(sides), channels)
        thing = rng.uniform(0.1, 0.8) + spread(rng, 0.05, 1) * (thing - thing.mean())
        planes[:, top : top + sides[0], left : left + sides[1]] = thing
    return blur(planes, 0.4).clip(0, 1)


def stars(rng: Generator, shape: Shape, channels: int) -> Array:
    """From a few to a crowd with no sky between them. Their brightness follows a power law."""
    fine = (2 * shape[0], 2 * shape[1])
    density = spread(rng, 3e-4, 0.1) * np.exp(rng.random() ** 2 * 2 * swell(rng, fine, max(fine)))
    sizes = rng.pareto(rng.uniform(0.7, 2.2), fine) + (rng.random() < 0.5)
    points = (rng.random(fine) < density) * np.minimum(sizes, spread(rng, 30, 3000))
    points = points.astype(np.float32)
    points[0, 0], width = 1, spread(rng, 0.9, 4)
    light = blur(points, width) + (rng.random() < 0.5) * rng.random() * blur(points, 2.5 * width)
    light = light.reshape(shape[0], 2, shape[1], 2).mean(axis=(1, 3))
    light += (rng.random() < 0.3) * spread(rng, 0.3, 10) * light.mean() * clouds(rng, shape)
    return light / light.max() * np.exp(-0.3 * rng.random((channels, 1, 1), np.float32))


def anatomy(rng: Generator, shape: Shape, channels: int) -> Array:
    """Slices of a head, small ones side by side: folded tissue with no flat part, in empty air."""
    pitch = spread(rng, 40, 130) if rng.random() < 0.7 else max(shape)
    y, x = (np.indices(shape) + (pitch - np.reshape(shape, (2, 1, 1))) / 2) % pitch / pitch - 0.5
    radius = np.hypot(y / rng.uniform(0.33, 0.5), x / rng.uniform(0.28, 0.45))
    radius *= 1 + 0.1 * swell(rng, shape, pitch / 2)
    widths = spread(rng, 0.5, 2), *[spread(rng, 0.6, 0.03 * pitch + 0.3)] * 2

    def folds(steepness: float) -> Array:
        field = ndimage.gaussian_filter(normal(rng, (channels, *shape)), widths)
        return np.tanh(steepness * (field / field.std() + 2 * (radius - 0.6) - rng.random()))

    tissue = 0.6 + rng.uniform(-0.2, 0.2) * folds(spread(rng, 0.5, 3))
    tissue += rng.uniform(-0.5, 0.4) * np.maximum(folds(1), 0) ** 2
    tissue *= np.exp(rng.uniform(0, 0.2) * swell(rng, shape, pitch / 2))
    tissue *= 1 + spread(rng, 0.01, 0.2) * blur(normal(rng, tissue.shape), spread(rng, 0.5, 1.2))
    scalp = (np.abs(radius - 0.96) < 0.04) * rng.uniform(0, 1.2) * (1 + 0.5 * folds(1))
    return blur(tissue * (radius < 0.85) + scalp * (rng.random() < 0.7), 0.45).clip(0, 1)


def surfaces(rng: Generator, shape: Shape, channels: int) -> Array:
    """The nearness of things in a room: slopes, curves and steps."""
    nearness = shading(rng, shape) * rng.random()
    for _ in range(rng.integers(1, 5)):
        thing = rng.random() * 0.6 + 0.3 * shading(rng, shape)
        if rng.random() < 0.5:
            thing = thing + spread(rng, 0.03, 0.5) * leaves(rng, shape)
        nearness = np.where(region(rng, shape), thing, nearness)
    return np.repeat(nearness[np.newaxis], channels, 0).clip(0, 1).astype(np.float32)


def volume(rng: Generator, shape: Shape, slices: int) -> Array:
    """Slices of a solid with pores, grains or beads, or of a scene that changes with depth."""
    if rng.random() < 0.4:
        first, second = scene(rng, shape, 1), scene(rng, shape, 1)
        turns = np.arange(slices).reshape(-1, 1, 1) * spread(rng, 0.02, 0.6) + rng.uniform(0, 3)
        return (first + np.sin(turns) ** 2 * (second - first)).astype(np.float32)
    width, field = spread(rng, 0.6, 5), normal(rng, (slices, *shape))
    if beads := rng.random() < 0.25:
        field = np.maximum(field - min(rng.uniform(1.5, 3.3), field.max() - 0.1), 0)
    field = ndimage.gaussian_filter(field, (width * spread(rng, 0.5, 2), width, width))
    if not beads:
        field = np.tanh(spread(rng, 0.3, 5) * (field / field.std() - rng.uniform(-1, 1)))
    field = (field - field.min()) / np.ptp(field)
    return field * (blur(region(rng, shape), 1) if rng.random() < 0.25 else 1)
