"""Neighbours that are compared by their patches (Angulo 2013, section 3.4)."""

import math
from dataclasses import dataclass

import numpy as np

from skbitonic._bilateral import kernels
from skbitonic._bilateral.piloted import (
    MAX_ELEMENT_PIXELS,
    check_odd,
    check_reach,
    grid_for,
    pixels_of,
    plane_of,
    real_dtype,
    steps_within,
)
from skbitonic._core.arguments import check_integer
from skbitonic._core.grid import Grid, window_steps
from skbitonic._core.image import Image
from skbitonic._core.types import Array, Indices

# With more, the shortest possible kernel call would hold up Ctrl-C for over 0.2 s.
_MAX_PATCH_ROWS = 1 << 22


def check_patches(image: Image, patch_size: int, patch_distance: int) -> tuple[Indices, int]:
    """The steps that are searched, and the patch's width."""
    reach = check_integer("patch_distance", patch_distance, 1, MAX_ELEMENT_PIXELS // 2 - 1)
    check_reach("patch_distance", patch_distance, reach, image.ndim)
    steps = steps_within(image.shape, reach)
    size = check_odd("patch_size", patch_size, kernels.MAX_PATCH_SIZE)
    if len(steps) * size ** (image.ndim - 1) > _MAX_PATCH_ROWS:
        raise ValueError(
            f"patch_size and patch_distance must compare at most {_MAX_PATCH_ROWS} rows of patches "
            f"for each pixel, got {patch_size!r} and {patch_distance!r} in {image.ndim}-D"
        )
    return steps, size


def rows_of_patch(grid: Grid, size: int) -> Indices:
    """The offsets from a pixel to the start of each row of its patch."""
    half = size // 2
    return grid.offsets(window_steps([half] * (len(grid.shape) - 1) + [0])) - half


@dataclass(frozen=True)
class PatchSettings:
    """The checked arguments of a non-local operator."""

    steps: Indices
    size: int
    scale: float  # -b is the square of this times the distance between two patches
    workers: int


class NonLocalFunctions:
    """b of eq. (3.14) at every pixel, with the methods of `StructuringFunctions`."""

    def __init__(self, block: Array, pilot: Array | None, settings: PatchSettings) -> None:
        dtype = real_dtype(block, pilot)
        self._settings = settings
        self._scale = min(settings.scale, float(np.finfo(dtype).max))
        self.grid = grid_for(block.shape, settings.steps, settings.workers, settings.size // 2)
        self.values = plane_of(self.grid, block, dtype, math.nan)
        self.pilot = plane_of(self.grid, block if pilot is None else pilot, dtype)

    def decode(self, plane: Array) -> Array:
        """The pixels of a plane."""
        return pixels_of(self.grid, plane)

    def extreme(self, plane: Array, dilate: bool) -> Array:
        """The dilation or erosion of a plane. Both are NaN outside."""
        grid, size, out = self.grid, self._settings.size, np.empty_like(plane)
        offsets, rows = grid.offsets(self._settings.steps), rows_of_patch(grid, size)
        for batch in grid.batches(1 + len(offsets) * (1 + (len(rows) + size // 2) // 4)):
            kernels.nonlocal_extreme(
                plane, self.pilot, offsets, rows, size, self._scale, dilate, out, *batch
            )
        return grid.extend(out, math.nan)
