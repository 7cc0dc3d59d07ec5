"""`map_tiles` for dask arrays: one task for each chunk and its halo."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import DTypeLike

from skbitonic._core import pyramid
from skbitonic._core.tiles import Stage, halo_for, map_tiles, without_halo
from skbitonic._core.types import Array, Shape

Lazy = Any  # a dask array

# Chunks are merged until they are this many halos long, which bounds the work done twice.
_HALOS_PER_CHUNK = {1: 64, 2: 8}


def map_chunks(
    stage: Stage,
    inputs: Sequence[Lazy | Array | None],
    reach: int | Sequence[int],
    planes: int,
    dtype: DTypeLike = np.float32,
    *,
    halved: tuple[bool, ...] | None = None,
    align: int = 2,
) -> Lazy:
    """A lazy result of `planes` planes, one pyramid level down on the axes that are `halved`.

    The first input is a dask array, and its chunks guide the result's.
    """
    first: Lazy = inputs[0]
    full = first.shape[1:]
    halo = halo_for(reach, len(full), align)
    least = _HALOS_PER_CHUNK.get(len(full), 3)
    chunks = [
        _regular(length, max(sides), least * h, align)
        for length, sides, h in zip(full, first.chunks[1:], halo, strict=True)
    ]
    overlapped = [None if x is None else _with_halos(x, full, chunks, halo) for x in inputs]
    halved = halved or (False,) * len(full)
    task = _FilterChunk(stage, [x is not None for x in inputs], chunks, halo, halved, align)
    return da.map_blocks(
        task,
        *(x for x in overlapped if x is not None),
        chunks=((planes,), *_halve(chunks, halved)),
        meta=np.empty((0,) * (1 + len(full)), dtype),
    )


def _regular(length: int, side: int, least: int, align: int) -> Shape:
    """Chunks of one axis: equal, aligned and at least `least` long, the last taking any stub."""
    side *= -(-least // side)
    side += -side % align
    count = max((length + side // 2) // side, 1)
    return (*(side,) * (count - 1), length - side * (count - 1))


def _halve(chunks: Sequence[Shape], halved: Sequence[bool]) -> list[Shape]:
    pairs = zip(chunks, halved, strict=True)
    return [pyramid.coarser_shape(sides) if half else sides for sides, half in pairs]


def _with_halos(array: Lazy | Array, full: Shape, chunks: list[Shape], halo: Shape) -> Lazy:
    halved = [length != whole for length, whole in zip(array.shape[1:], full, strict=True)]
    depths = {
        axis: h // (1 + half) if len(sides) > 1 else 0
        for axis, (h, half, sides) in enumerate(zip(halo, halved, chunks, strict=True), 1)
    }
    layout = (-1, *_halve(chunks, halved))
    lazy = array.rechunk(layout) if isinstance(array, da.Array) else da.from_array(array, layout)
    return da.overlap.overlap(lazy, {0: 0, **depths}, "none", allow_rechunk=False)


@dataclass(frozen=True)
class _FilterChunk:
    stage: Stage
    given: list[bool]
    chunks: list[Shape]
    halo: Shape
    halved: tuple[bool, ...]
    align: int

    def __call__(self, *blocks: Array, block_id: Shape = ()) -> Array:
        remaining = iter(blocks)
        inputs = [next(remaining) if given else None for given in self.given]
        full = blocks[0].shape[1:]
        shape = pyramid.coarser_shape(full, self.halved)
        result = map_tiles(self.stage, inputs, self.halo, shape=shape, align=self.align)
        tile = tuple(
            slice(*itertools.accumulate([h if index else 0, sides[index]]))
            for index, sides, h in zip(block_id[1:], self.chunks, self.halo, strict=True)
        )
        block = tuple(slice(0, length) for length in full)
        return result[without_halo(tile, block, full, shape)].copy(order="K")
