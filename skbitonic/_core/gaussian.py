"""Gaussian smoothing and mixing of planes."""

import functools
from dataclasses import dataclass

import numpy as np

from skbitonic._core import kernels
from skbitonic._core.grid import Grid, window_steps
from skbitonic._core.types import Array, Floats, Indices, Shape

_UNIT = np.ones(1, np.float32)


@dataclass(frozen=True)
class Gaussian:
    """A truncated Gaussian. Lengths are in the unit of `spacing`, the pixel's size on each axis."""

    deviation: float
    half_width: float
    spacing: tuple[float, ...]

    @functools.cached_property
    def radii(self) -> Shape:
        """The half-width in pixels along each axis: the margin that a grid needs for it."""
        return tuple(int(self.half_width / size + 0.5) for size in self.spacing)

    @functools.lru_cache(maxsize=256)  # noqa: B019 - instances are small values
    def taps(self, axis: int) -> Floats:
        """The normalised weights along one axis."""
        radius = self.radii[axis]
        distances = np.arange(-radius, radius + 1) * self.spacing[axis]
        weights = np.exp(-0.5 * (distances / self.deviation) ** 2)
        return (weights / weights.sum()).astype(np.float32)

    @functools.cached_property
    def half_taps(self) -> list[Floats]:
        """Those along each axis, from the centre on."""
        return [self.taps(axis)[radius:] for axis, radius in enumerate(self.radii)]

    @functools.lru_cache(maxsize=64)  # noqa: B019
    def half_disc(self) -> tuple[Indices, Floats, Floats]:
        """The steps to half the neighbours in a round window, the same as floats, and weights."""
        steps = window_steps(self.radii, rounded=True)
        steps = steps[: len(steps) // 2]
        lengths = steps * self.spacing
        weights = np.exp(-0.5 * (lengths**2).sum(axis=1) / self.deviation**2)
        return steps, steps.astype(np.float32), weights.astype(np.float32)


def blur(
    grid: Grid,
    planes: Floats,
    gaussian: Gaussian,
    outside: float | None = None,
    *,
    overwrite: bool = False,
) -> Floats:
    """The separable Gaussian. Overwrites the margins of `planes` as `Grid.extend` does.

    If it may `overwrite` the rest too, a volume takes one spare plane.
    """
    if overwrite and len(grid.shape) > 2:
        for plane in planes[:, np.newaxis]:
            _blur(grid, plane, gaussian, outside, plane)
        return planes
    return _blur(grid, planes, gaussian, outside, None)


def _blur(
    grid: Grid, planes: Floats, gaussian: Gaussian, outside: float | None, out: Floats | None
) -> Floats:
    *leading, along = gaussian.half_taps
    leading = leading or [_UNIT]
    for axis, across in enumerate(leading):
        source, last = grid.extend(planes, outside), axis == len(leading) - 1
        planes = out if last and out is not None else grid.empty(len(source))
        taps = across, along if last else _UNIT
        for batch in grid.batches((len(across) + len(along)) * len(planes)):
            kernels.correlate_separably(source, grid.strides[axis], *taps, planes, *batch)
    return planes


def mix(grid: Grid, planes: Floats, matrix: Array, out: Floats | None = None) -> Floats:
    """`matrix @ planes` at each pixel. A batch may have a matrix for each image."""
    *_, count, length = matrix.shape
    out = grid.empty(count) if out is None else out
    matrices = np.ascontiguousarray(matrix, np.float32).reshape(-1, count, length)
    for batch in grid.batches(count * length // 8 + 1):
        kernels.mix(planes, matrices, out, *batch)
    return out


def channel_mean(grid: Grid, planes: Floats, out: Floats | None = None) -> Floats:
    """The grey image, as one plane."""
    return mix(grid, planes, np.array([[1 / len(planes)] * len(planes)], np.float32), out)
