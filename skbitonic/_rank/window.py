"""A fixed footprint, seen with the axes of the array that it slides over."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from skbitonic._core.types import Array, Flags, Indices, Shape


@dataclass(frozen=True, eq=False)
class Window:
    """The pixels around `anchor` that a filter reads."""

    footprint: Flags
    anchor: Shape
    heights: Array | None = None  # like `footprint`, for the extremes of floats; None is flat

    @property
    def shape(self) -> Shape:
        """The extent along each axis."""
        return self.footprint.shape

    @property
    def overhang(self) -> Shape:
        """How much more than a block is read along each axis to filter it."""
        return tuple(extent - 1 for extent in self.shape)

    @functools.cached_property
    def size(self) -> int:
        """The number of pixels."""
        return int(np.count_nonzero(self.footprint))

    @property
    def is_box(self) -> bool:
        """Whether the footprint fills its array."""
        return self.size == self.footprint.size

    @functools.cached_property
    def runs(self) -> Shape:
        """For each axis, how many unbroken lines of pixels along it make up the footprint."""
        if self.is_box:
            return tuple(self.size // extent for extent in self.shape)
        lines = (np.moveaxis(self.footprint, axis, 0) for axis in range(self.footprint.ndim))
        return tuple(self.size - int(np.count_nonzero(line[1:] & line[:-1])) for line in lines)

    def reflected(self) -> "Window":
        """The window that holds x at z whenever this one holds z at x."""
        anchor = tuple(n - 1 - i for n, i in zip(self.shape, self.anchor, strict=True))
        heights = None if self.heights is None else np.flip(self.heights)
        return Window(np.flip(self.footprint), anchor, heights)

    def padded(self, shape: Shape) -> Shape:
        """The shape of what is read to filter a block of `shape`."""
        return tuple(n + extent - 1 for n, extent in zip(shape, self.shape, strict=True))

    def offsets(self, padded: Shape) -> Indices:
        """Each pixel's distance from the window's first corner, in a flat array of that shape."""
        return lattice(self.shape, strides_of(padded))[self.footprint.ravel()]


def strides_of(shape: Shape) -> Shape:
    """The strides of a C-contiguous array, in elements."""
    return tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape)))


def lattice(shape: Shape, strides: Shape) -> Indices:
    """The flat positions of the elements of an array with that shape and those strides."""
    positions = np.zeros(1, np.intp)
    for length, stride in zip(shape, strides, strict=True):
        if length > 1:
            positions = np.add.outer(positions, np.arange(length, dtype=np.intp) * stride).ravel()
    return positions


def anchored_inside(footprint: Flags, heights: Array | None = None) -> Window:
    """The window anchored at the footprint's own pixel nearest to its centre.

    An opening does not depend on the anchor, except that with this one no window is ever empty.
    """
    anchor = tuple(extent // 2 for extent in footprint.shape)
    if not footprint[anchor]:
        pixels = np.argwhere(footprint)
        anchor = tuple(pixels[((pixels - anchor) ** 2).sum(axis=1).argmin()].tolist())
    # A lone pixel has one rank for both extremes, and its height cancels in any opening.
    return Window(footprint, anchor, heights if np.count_nonzero(footprint) > 1 else None)
