"""The memory layout that the window kernels work on.

A *plane* is one scalar field, stored flat with a margin on every side; kernels take stacks of
them, shaped (plane, position). A neighbour is then a fixed offset away, whatever the number of
axes, and no kernel needs a border case: what lies outside is whatever the margin was filled with.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from skbitonic._core.types import Array, Floats, Indices, Region, Shape
from skbitonic._kernels import layout

# Kernels write whole vectors, so up to this many values less one spill past the end of a row.
ROW_MULTIPLE = 16

# Python sees Ctrl-C only between kernel calls. This many pixel-neighbour visits take the slowest
# window kernel under 0.2 s.
_VISITS_PER_CALL = 1 << 26
_VISITS_PER_PIECE = 1 << 22

# Waking a thread costs about as much as this many visits.
_VISITS_PER_WORKER = 1 << 14


@functools.cache
def let_malloc_keep_planes() -> None:
    """Stop glibc from handing freed planes back to the system between stages.

    It keeps up to twice the largest block, of at most 32 MiB, that it has seen freed. Faulting the
    planes in afresh took a fifth of a 512 x 512 call, and did not run in parallel. The block here
    is never touched, so it costs nothing.
    """
    np.empty(31 << 20, np.uint8)


@functools.lru_cache(maxsize=32)
def _lay_out(shape: Shape, margin: Shape) -> tuple[Shape, Indices, Indices, Region, Indices]:
    lengths = (*shape[:-1], -(-shape[-1] // ROW_MULTIPLE) * ROW_MULTIPLE)
    padded = tuple(n + 2 * m for n, m in zip(lengths, margin, strict=True))
    strides = np.array([math.prod(padded[axis + 1 :]) for axis in range(len(shape))], np.intp)
    inside = tuple(slice(m, m + n) for n, m in zip(shape, margin, strict=True))
    rows = np.array([margin[-1]], np.intp)
    for part, stride in zip(inside[:-1], strides, strict=False):
        rows = np.add.outer(rows, np.arange(part.start, part.stop) * stride).ravel()
    geometry = np.array([shape, margin, padded], np.intp)
    return padded, strides, rows, (slice(None), *inside), geometry


class Grid:
    """Planes for one block of an image, and the threads that work on them."""

    def __init__(self, shape: Shape, margin: int | Sequence[int], workers: int) -> None:
        let_malloc_keep_planes()
        self.shape = shape
        self.margin = (margin,) * len(shape) if isinstance(margin, int) else tuple(margin)
        self.workers = workers
        self.width = shape[-1]
        #: `rows` holds the position of the first pixel of each row.
        self.padded, self.strides, self.rows, self._inside, self._geometry = _lay_out(
            shape, self.margin
        )
        self.size = math.prod(self.padded)

    def empty(self, count: int, dtype: DTypeLike = np.float32) -> Array:
        """`count` planes of arbitrary content."""
        return np.empty((count, self.size), dtype)

    def view(self, planes: Array) -> Array:
        """The pixels of `planes`, shaped (plane, *shape)."""
        return planes.reshape(len(planes), *self.padded)[self._inside]

    def load(self, block: Array, outside: float | None = None) -> Floats:
        """Planes that hold `block`, shaped (plane, *shape), with margins as in `extend`."""
        planes = self.empty(len(block))
        self.view(planes)[...] = block
        return self.extend(planes, outside)

    def extend(self, planes: Array, outside: float | None = None) -> Array:
        """Fill the margins in place: with `outside`, or for None with the nearest pixel."""
        layout.extend(planes, self._geometry, outside is None, outside or 0)
        return planes

    def mirror(self, planes: Array) -> Array:
        """Fill the margins in place with the image's reflection, edge pixel included."""
        layout.extend(planes, self._geometry, 2, 0)
        return planes

    def offsets(self, steps: Indices) -> Indices:
        """Distances within a plane for `steps`, shaped (neighbour, axis)."""
        return steps @ self.strides

    def workers_for(self, visits: int) -> int:
        """The threads worth starting for a kernel that visits so many values per pixel."""
        total = len(self.rows) * self.width * visits
        return max(1, min(self.workers, total // _VISITS_PER_WORKER))

    def batches(self, visits: int) -> list[tuple[Indices, int, int]]:
        """The (rows, width, workers) that every window kernel takes last, once per call.

        Long rows are cut into pieces, so that a signal gets threads and Ctrl-C too.
        """
        workers = self.workers_for(visits)
        parts = [(self.rows, self.width)]
        if len(self.rows) * self.width * visits <= _VISITS_PER_PIECE and len(self.rows) >= workers:
            return [(self.rows, self.width, workers)]
        piece = (
            max(1, min(_VISITS_PER_PIECE // max(visits, 1), 1 << 14) // ROW_MULTIPLE) * ROW_MULTIPLE
        )
        if self.width > piece:
            whole = self.width - self.width % piece
            starts = np.add.outer(self.rows, np.arange(0, whole, piece)).ravel()
            parts = [(starts, piece), (self.rows + whole, self.width - whole)]
        batches = []
        for rows, width in parts:
            count = workers * max(1, _VISITS_PER_CALL // max(1, width * visits))
            for start in range(0, len(rows) if width else 0, count):
                batches.append((rows[start : start + count], width, workers))
        return batches


def window_steps(radii: Sequence[int], *, rounded: bool = False) -> Indices:
    """Steps to each pixel of a box, or of the ellipsoid in it, shaped (neighbour, axis)."""
    reach = np.array(radii, np.intp)
    steps = np.indices(tuple(2 * reach + 1), np.intp).reshape(len(reach), -1).T - reach
    if rounded:
        steps = steps[((steps / (reach + 0.5)) ** 2).sum(axis=1) <= 1]
    return np.ascontiguousarray(steps)
