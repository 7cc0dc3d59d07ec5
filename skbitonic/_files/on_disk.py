"""Arrays that are too large to hold, and work on them block by block."""

import errno
import itertools
import math
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from skbitonic._core.types import Array, Region, Shape
from skbitonic._files.picture import Pixels

#: A picture of more values is streamed.
HELD_VALUES = 1 << 26

#: So many values are looked at together, where each needs several temporary ones.
SCAN_VALUES = 1 << 19

_BLOCK_VALUES = 1 << 22


class Mapped:
    """An array in an open file. Each access maps it afresh, so that nothing stays resident."""

    def __init__(self, file: IO[bytes], shape: Shape, dtype: Any, offset: int = 0) -> None:
        self._file, self._offset = file, offset
        self._base: Mapped | None = None
        self.shape, self.dtype = shape, np.dtype(dtype)

    def __getitem__(self, index: Any) -> Array:
        return np.memmap(self._file, self.dtype, "r", self._offset, self.shape)[index]

    def __setitem__(self, index: Any, values: Array) -> None:
        np.memmap(self._file, self.dtype, "r+", self._offset, self.shape)[index] = values

    def reshape(self, shape: Shape) -> "Mapped":
        """The same values in another shape."""
        other = Mapped(self._file, shape, self.dtype, self._offset)
        other._base = self  # whose end may close the file
        return other


def scratch_array(shape: Shape, dtype: Any, folder: Path) -> Pixels:
    """An empty array: in memory if it is small, or else in a file in `folder` that goes with it."""
    if math.prod(shape) <= HELD_VALUES:
        return np.empty(shape, dtype)
    size, free = math.prod(shape) * np.dtype(dtype).itemsize, shutil.disk_usage(folder).free
    if size > free:
        raise OSError(errno.ENOSPC, f"Needs {size:,} bytes beside the output, which has {free:,}")
    file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 - it lives as long as the array
    array = Mapped(file, shape, dtype)
    weakref.finalize(array, file.close)
    # A full disk is an error now. In a write to a mapped hole, it would kill the process.
    for start in range(0, size, _BLOCK_VALUES):
        file.write(bytes(min(_BLOCK_VALUES, size - start)))
    file.flush()
    return array


def blocks(shape: Shape, sides: Sequence[int]) -> Iterator[Region]:
    """The regions of a grid of blocks, in C order."""
    return itertools.product(
        *(
            [slice(start, min(start + side, length)) for start in range(0, length, side)]
            for length, side in zip(shape, sides, strict=True)
        )
    )


def run_of(shape: Shape, values: int = _BLOCK_VALUES) -> list[int]:
    """The sides of a block of at most so many `values` that are consecutive in C order."""
    sides = []
    for length in reversed(shape):
        sides.append(max(min(length, values), 1))
        values //= max(length, 1)
    return sides[::-1]


def stored_as(values: Array, dtype: Any) -> Array:
    """`values` in `dtype`: for integers, rounded and clipped."""
    if np.dtype(dtype).kind == "f":
        return values.astype(dtype, copy=False)
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    top = high if float(high) <= high else np.nextafter(float(high), 0)
    return np.clip(np.rint(values, dtype=np.float64), low, top).astype(dtype)


def shrunk(source: Pixels, shape: Shape, folder: Path) -> Pixels:
    """The next level of a pyramid, of that `shape`: the means of blocks of `source`."""
    edges = list(map(_edges, source.shape, shape))
    out = scratch_array(shape, source.dtype, folder)
    share = math.prod(source.shape) // math.prod(shape)
    for region in blocks(shape, run_of(shape, _BLOCK_VALUES // max(share, 1))):
        cuts = [x[part.start : part.stop + 1] for x, part in zip(edges, region, strict=True)]
        means = np.asarray(source[tuple(slice(x[0], x[-1]) for x in cuts)], np.float64)
        for axis, x in enumerate(cuts):
            counts = np.diff(x).reshape(-1, *(1,) * (len(shape) - axis - 1))
            means = np.add.reduceat(means, x[:-1] - x[0], axis) / counts
        out[region] = stored_as(means, source.dtype)
    return out


def divides(fine: int, coarse: int) -> bool:
    """Whether one length is a whole number of times the other, but for a rest at the end."""
    factor = max(round(fine / coarse), 1)
    return coarse in (fine // factor, -(-fine // factor))


def _edges(fine: int, coarse: int) -> Array:
    if coarse > fine:
        raise ValueError("has a pyramid whose levels do not grow smaller")
    steps = np.arange(coarse + 1)
    if divides(fine, coarse):
        return np.minimum(steps * round(fine / coarse), fine)
    return steps * fine // coarse
