"""The memory layout that the window kernels work on.

A *plane* is one scalar field, stored flat with a margin on every side; kernels take stacks of
them, shaped (plane, position). A neighbour is then a fixed offset away, whatever the number of
axes, and no kernel needs a border case: what lies outside is whatever the margin was filled with.
"""

import copy
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from skbitonic._core import kernels
from skbitonic._core.borders import borders_of
from skbitonic._core.types import Array, Indices, Region, Shape
from skbitonic._core.workers import affordable, workers_worth
from skbitonic._simd import machine

# Kernels write whole vectors, so up to this many values less one spill past the end of a row.
ROW_MULTIPLE = 32

_FLOATS_PER_CACHE_LINE = 16

# One pixel's visit to one neighbour, in a slow window kernel
_NANOSECONDS_PER_VISIT = 1.5

# A call must have room for this many rows, and a row longer than the second figure is cut.
_ROWS_PER_CALL, _LONGEST_ROW = 16, 1 << 14

_FEW_VISITS = affordable(_NANOSECONDS_PER_VISIT * _ROWS_PER_CALL)

# The steps of a window of more pixels than this are not worth their room in a cache.
_LARGEST_KEPT = 4096


@functools.lru_cache(maxsize=64)
def _lay_out(shape: Shape, margin: Shape, batch: Shape) -> tuple[Shape, Indices, Indices, Any]:
    lengths = (*shape[:-1], -(-shape[-1] // ROW_MULTIPLE) * ROW_MULTIPLE)
    *leading, last = (n + 2 * m for n, m in zip(lengths, margin, strict=True))
    padded = (*leading, last + -last % _FLOATS_PER_CACHE_LINE)
    strides = np.array([math.prod(padded[axis + 1 :]) for axis in range(len(shape))], np.intp)
    inside = tuple(slice(m, m + n) for n, m in zip(shape, margin, strict=True))
    rows = np.arange(math.prod(batch), dtype=np.intp) * math.prod(padded) + margin[-1]
    for part, stride in zip(inside[:-1], strides, strict=False):
        rows = np.add.outer(rows, np.arange(part.start, part.stop) * stride).ravel()
    return padded, strides, rows, (..., *inside)


@functools.lru_cache(maxsize=256)
def _margins(count: int, shape: Shape, margin: Shape, padded: Shape, mode: str) -> Any:
    corner = (0, *(-length for length in margin))
    return borders_of((count, *shape), corner, (count, *padded), (mode,) * len(corner))


class Grid:
    """Planes for one block of an image, and the threads that work on them.

    With a `batch`, each plane holds so many images of that shape, one after the other and each with
    its own margins. Kernels then meet more rows, and no other difference.
    """

    def __init__(
        self,
        shape: Shape,
        margin: int | Sequence[int],
        workers: int,
        wanted: Region | None = None,
        batch: Shape = (),
    ) -> None:
        self.shape, self.batch = shape, batch
        self.margin = (margin,) * len(shape) if isinstance(margin, int) else tuple(margin)
        self.workers = workers
        self.width = shape[-1]
        #: The only part in which results must be right; None is all of it.
        self.wanted = wanted
        #: `rows` holds the position of the first pixel of each row.
        self.padded, self.strides, self.rows, self._inside = _lay_out(shape, self.margin, batch)
        self.size = math.prod(batch + self.padded)

    def near(self, *reaches: Shape) -> "Grid":
        """The same planes, but kernels fill only the rows within `reaches` of the wanted ones."""
        if self.wanted is None:
            return self
        near = copy.copy(self)
        region = grown(self.wanted, self.shape, *reaches)
        near.rows = self.rows.reshape(self.shape[:-1])[region[:-1]].ravel()
        return near

    def wanting(self, *reaches: Shape) -> "Grid":
        """The same planes, of which all within `reaches` of the wanted part is wanted too."""
        if self.wanted is None:
            return self
        return Grid(self.shape, self.margin, self.workers, grown(self.wanted, self.shape, *reaches))

    def empty(self, count: int, dtype: DTypeLike = np.float32) -> Array:
        """`count` planes of arbitrary content. Rows of floats start on a cache line."""
        return machine.empty((count, self.size), np.dtype(dtype), self.margin[-1])

    def view(self, planes: Array) -> Array:
        """The pixels of `planes`, shaped (plane, *batch, *shape)."""
        return planes.reshape(len(planes), *self.batch, *self.padded)[self._inside]

    def copy(self, block: Array, dtype: DTypeLike = np.float32) -> Array:
        """Planes that hold a `block`, shaped like their `view`, and anything in their margins."""
        planes = self.empty(len(block), dtype)
        self.view(planes)[...] = block
        return planes

    def load(
        self, block: Array, outside: float | None = None, dtype: DTypeLike = np.float32
    ) -> Array:
        """A `copy`, with margins as in `extend`."""
        return self.extend(self.copy(block, dtype), outside)

    def extend(self, planes: Array, outside: float | None = None) -> Array:
        """Fill the margins in place: with `outside`, or for None with the nearest pixel."""
        return self._fill_margins(
            planes, "nearest" if outside is None else "constant", outside or 0
        )

    def mirror(self, planes: Array) -> Array:
        """Fill the margins in place with the image's reflection, edge pixel included."""
        return self._fill_margins(planes, "reflect", 0)

    def fold(self, planes: Array) -> Array:
        """Fill the margins in place with the image's reflection about its edge pixels."""
        return self._fill_margins(planes, "mirror", 0)

    def _fill_margins(self, planes: Array, mode: str, outside: float) -> Array:
        block = planes.reshape(-1, *self.padded)
        borders = _margins(len(block), self.shape, self.margin, self.padded, mode)
        if borders[1].size and block.size:
            value = np.array(outside, block.dtype).tobytes()
            kernels.fill_borders(block[self._inside], *borders, value, block)
        return planes

    def offsets(self, steps: Indices) -> Indices:
        """Distances within a plane for `steps`, shaped (neighbour, axis)."""
        return steps.dot(self.strides)

    def workers_for(self, visits: int) -> int:
        """The threads worth starting for a kernel that visits so many values per pixel."""
        total = len(self.rows) * self.width * visits
        return workers_worth(total * _NANOSECONDS_PER_VISIT, self.workers)

    def batches(self, visits: int) -> list[tuple[Indices, int, int]]:
        """The (rows, width, workers) that every window kernel takes last, once per call.

        Long rows are cut into pieces, so that a signal gets threads and Ctrl-C too.
        """
        workers = self.workers_for(visits) if self.workers > 1 else 1
        if self.size * visits <= _FEW_VISITS and len(self.rows) >= workers:
            return [(self.rows, self.width, workers)]
        pixels = affordable(visits * _NANOSECONDS_PER_VISIT)
        parts = [(self.rows, self.width)]
        piece = max(1, min(pixels // _ROWS_PER_CALL, _LONGEST_ROW) // ROW_MULTIPLE) * ROW_MULTIPLE
        if self.width > piece:
            whole = self.width - self.width % piece
            starts = np.add.outer(self.rows, np.arange(0, whole, piece)).ravel()
            parts = [(starts, piece), (self.rows + whole, self.width - whole)]
        batches = []
        for rows, width in parts:
            count = workers * max(1, pixels // max(1, width))
            for start in range(0, len(rows) if width else 0, count):
                batches.append((rows[start : start + count], width, workers))
        return batches


def grown(region: Region, shape: Shape, *reaches: Shape) -> Region:
    """The pixels of an array that are within the sum of the `reaches` of a region."""
    return tuple(
        slice(max(part.start - sum(depths), 0), min(part.stop + sum(depths), length))
        for part, length, *depths in zip(region, shape, *reaches, strict=True)
    )


def window_steps(radii: Sequence[int], *, rounded: bool = False) -> Indices:
    """Steps to each pixel of a box, or of the ellipsoid in it, shaped (neighbour, axis)."""
    if math.prod(2 * radius + 1 for radius in radii) > _LARGEST_KEPT:
        return _steps.__wrapped__(tuple(radii), rounded)
    return _steps(tuple(radii), rounded)


@functools.lru_cache(maxsize=64)
def _steps(radii: Shape, rounded: bool) -> Indices:
    reach = np.array(radii, np.intp)
    steps = np.indices(tuple(2 * reach + 1), np.intp).reshape(len(reach), -1).T - reach
    if rounded:
        steps = steps[((steps / (reach + 0.5)) ** 2).sum(axis=1) <= 1]
    steps = np.ascontiguousarray(steps)
    steps.flags.writeable = False
    return steps
