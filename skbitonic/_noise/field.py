"""A smooth map over an image, which takes no memory until a block of it is read."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from skbitonic._core.types import Floats, Region, Shape


@dataclass(frozen=True)
class Field:
    """Values on a lattice, interpolated linearly. It is sliced like an array (1, *shape)."""

    nodes: tuple[tuple[float, ...], ...]  # along each axis, in pixels
    values: tuple[float, ...]  # in C order
    pixels: tuple[range, ...]  # the part of the image that this covers

    @property
    def shape(self) -> Shape:
        """As for the array."""
        return (1, *map(len, self.pixels))

    def __len__(self) -> int:
        return 1

    def __getitem__(self, region: Region) -> "Field":
        parts = zip(self.pixels, region[1:], strict=True)
        return replace(self, pixels=tuple(axis[part] for axis, part in parts))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        values = np.array(self.values, np.float32).reshape(1, *map(len, self.nodes))
        for axis in range(len(self.nodes), 0, -1):
            nodes, pixels = self.nodes[axis - 1], self.pixels[axis - 1]
            at = np.arange(pixels.start, pixels.stop, pixels.step)
            shares, below = np.modf(np.interp(at, nodes, np.arange(len(nodes))))
            rises = np.diff(values, axis=axis, append=0).astype(np.float32)
            values, rises = (x.take(below.astype(np.intp), axis) for x in (values, rises))
            rises *= shares.astype(np.float32).reshape(-1, *(1,) * (values.ndim - axis - 1))
            values += rises
        return values if dtype is None else values.astype(dtype, copy=False)
