"""The bilateral structuring elements and functions of one block (Angulo 2013, section 4)."""

import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from skbitonic._bilateral import kernels
from skbitonic._bilateral.patches import NonLocalFunctions
from skbitonic._bilateral.piloted import (
    KERNELS,
    grid_for,
    median_of,
    median_pilot,
    pixels_of,
    plane_of,
    real_dtype,
    reciprocal,
    steps_within,
)
from skbitonic._core.types import Array, Doubles, Indices

_CAUCHY = math.e - 1  # the 1.718 of definition 4.1

# A neighbour exactly on the boundary of eq. (4.5) is a member, whichever way float64 rounds.
_TIE = 2.0**-42


@dataclass(frozen=True)
class Settings:
    """The checked arguments of a bilateral operator."""

    diameter: float  # d
    contrast: float  # Delta, in the pilot's units
    kernel: str
    height: float | None  # how far the structuring function drops where b = -1; None if flat
    workers: int

    @property
    def reach(self) -> int:
        """The longest step along an axis."""
        return int(self.diameter / 2)

    def penalty(self, distance: Doubles) -> Doubles:
        """-b of table 3.1, for distances in units of the one where b = -1."""
        if self.kernel == "laplace":
            return distance
        return distance**2 if self.kernel == "gaussian" else np.log1p(_CAUCHY * distance**2)

    def distance(self, penalty: Doubles) -> Doubles:
        """The inverse of `penalty`."""
        if self.kernel == "laplace":
            return penalty
        return np.sqrt(penalty if self.kernel == "gaussian" else np.expm1(penalty) / _CAUCHY)

    def disc(self, shape: tuple[int, ...]) -> tuple[Indices, Doubles]:
        """The steps of the full element, mirrored about the middle one, and -b_s for each."""
        steps = steps_within(shape, self.reach)
        distance = np.sqrt((steps**2).sum(axis=1)) / (self.diameter / 2)
        return steps[distance <= 1], self.penalty(distance[distance <= 1])


def difference(high: Array, low: Array) -> Array:
    """`high - low` where that is not negative, exact for integers over their whole range."""
    dtype = np.promote_types(high.dtype, "f4") if high.dtype.kind == "f" else f"u{high.itemsize}"
    with np.errstate(over="ignore"):
        return np.subtract(high, low, dtype=dtype, casting="unsafe")


def _too_wide_for_float64(block: Array) -> bool:
    if block.dtype.kind == "f" or block.itemsize < 8:
        return block.itemsize > 8
    return max(-int(block.min()), int(block.max())) > 2**52


class FlatElements:
    """B(x) of eq. (4.5) at every pixel, and the block as a plane `values` that kernels compare."""

    def __init__(self, block: Array, pilot: Array | None, settings: Settings) -> None:
        self._dtype = block.dtype.newbyteorder("=")
        common = np.result_type(self._dtype, block if pilot is None else pilot)
        small = common.kind != "f" and common.itemsize <= 2
        single = common.kind == "f" and common.itemsize <= 4
        self._code = np.dtype(f"u{common.itemsize}" if small else "f4" if single else "f8")
        self._bias = -np.iinfo(common).min if small and common.kind == "i" else 0

        # Eq. (4.5) solved for the pilot difference: one limit per step, whatever the kernel.
        self.steps, spatial = settings.disc(block.shape)
        share = settings.distance(np.maximum(1 - spatial, 0)) + _TIE
        self._limits = _rounded_down(settings.contrast * share, self._code)
        self.grid = grid_for(block.shape, self.steps, settings.workers)

        self._levels: Array | None = None
        if _too_wide_for_float64(block):
            self._levels, ranks = np.unique(block, return_inverse=True)
            self.values = self._encode(ranks.reshape(block.shape))
        else:
            self.values = self._encode(block)

        guide = block if pilot is None else pilot
        if _too_wide_for_float64(guide):
            self.pilot = self._encode(_with_gaps_closed(guide, 2 * settings.contrast))
        else:
            self.pilot = self.values if pilot is None else self._encode(pilot)
        if pilot is None:
            self.pilot = median_pilot(self.grid, self.pilot)

    def _encode(self, block: Array) -> Array:
        if self._bias:
            block = np.add(block, self._code.type(self._bias), dtype=self._code, casting="unsafe")
        return plane_of(self.grid, block, self._code)

    def decode(self, plane: Array) -> Array:
        """The pixels of a plane, in the block's own values."""
        values = pixels_of(self.grid, plane)
        if self._levels is not None:
            return self._levels[values.astype(np.intp)]
        if self._bias:
            values = (values - self._code.type(self._bias)).view(f"i{self._code.itemsize}")
        return values.astype(self._dtype, copy=False)

    def extreme(self, plane: Array, dilate: bool) -> Array:
        """The dilation or erosion of a plane. Both have their edges repeated."""
        # A repeated edge pixel is nearer than its copies, so it is a member whenever they are.
        half = len(self.steps) // 2
        offsets, limits = self.grid.offsets(self.steps[:half]), self._limits[:half]
        out = np.empty_like(plane)
        for batch in self.grid.batches(len(self.steps)):
            kernels.flat_extreme(plane, self.pilot, offsets, limits, dilate, out, *batch)
        return self.grid.extend(out)

    def median(self) -> Array:
        """Eq. (4.6), encoded."""
        inside = plane_of(self.grid, np.ones(()), self._code, outside=0)
        return median_of(self.grid, self.values, self.pilot, inside, self.steps, self._limits)

    def at(self, own: Array, others: Array) -> Array:
        """Whether each step is a member, given the pilot here and there."""
        return difference(np.maximum(own, others), np.minimum(own, others)) <= self._limits


def _with_gaps_closed(pilot: Array, widest: float) -> Doubles:
    """A pilot in float64 that has the same differences up to `widest`, and larger ones beyond."""
    levels, ranks = np.unique(pilot, return_inverse=True)
    longest = min(widest, sys.float_info.max / len(levels))
    gaps = np.minimum(difference(levels[1:], levels[:-1]), longest).astype(np.float64)
    return np.concatenate(([0], np.cumsum(gaps)))[ranks.reshape(pilot.shape)]


def _rounded_down(limits: Doubles, dtype: np.dtype[Any]) -> Array:
    if dtype.kind == "u":
        return np.minimum(limits, np.iinfo(dtype).max).astype(dtype)
    with np.errstate(over="ignore"):
        nearest = limits.astype(dtype)
    return np.nextafter(nearest, 0, where=nearest > limits, out=nearest)


class StructuringFunctions:
    """b of eq. (3.7) at every pixel, times a height, with the methods of `FlatElements`."""

    def __init__(
        self, block: Array, pilot: Array | None, settings: Settings, height: float
    ) -> None:
        self._dtype = real_dtype(block, pilot)
        self._settings, self._height = settings, min(height, float(np.finfo(self._dtype).max))
        self.steps, self._spatial = settings.disc(block.shape)
        self.grid = grid_for(block.shape, self.steps, settings.workers)
        self.values = plane_of(self.grid, block, self._dtype)
        if pilot is None:
            self.pilot = median_pilot(self.grid, self.values)
        else:
            self.pilot = plane_of(self.grid, pilot, self._dtype)

    def decode(self, plane: Array) -> Array:
        """The pixels of a plane."""
        return pixels_of(self.grid, plane)

    def extreme(self, plane: Array, dilate: bool) -> Array:
        """The dilation or erosion of a plane. Both have their edges repeated."""
        grid, kernel = self.grid, self._settings.kernel
        stretch, unit = (math.sqrt(_CAUCHY), math.log(2)) if kernel == "cauchy" else (1, 1)
        offsets, out = grid.offsets(self.steps), np.empty_like(plane)
        drops = (self._height * np.minimum(self._spatial, 1)).astype(self._dtype)
        scale = reciprocal(stretch, self._settings.contrast, self._dtype)
        number, height = KERNELS.index(kernel), self._height * unit
        for batch in grid.batches(len(self.steps)):
            kernels.shaped_extreme(
                plane, self.pilot, offsets, drops, number, scale, height, dilate, out, *batch
            )
        return grid.extend(out)

    def at(self, own: Array, others: Array) -> Array:
        """The function's value at each step, given the pilot here and there."""
        with np.errstate(over="ignore"):
            distance = np.abs(np.subtract(others, own, dtype=np.float64)) / self._settings.contrast
            return 0 - self._height * (self._spatial + self._settings.penalty(distance))


Elements = FlatElements | StructuringFunctions | NonLocalFunctions


def elements_of(
    block: Array, pilot: Array | None, settings: Settings
) -> FlatElements | StructuringFunctions:
    """The flat elements or the structuring functions, as `settings` asks."""
    if settings.height is None:
        return FlatElements(block, pilot, settings)
    return StructuringFunctions(block, pilot, settings, settings.height)
