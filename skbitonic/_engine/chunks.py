"""`map_tiles` for dask arrays: one task for each tile, which cuts its block from the chunks."""

import bisect
import itertools
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.optimization import cull
from numpy.typing import DTypeLike

from skbitonic._core.types import Array, Region, Shape
from skbitonic._engine.tiles import Stage, cut, halo_for, shape_of, shrunk

Lazy = Any  # a dask array

# Tiles span whole chunks and are at least this many halos long, by number of axes, which bounds
# the work done twice.
_HALOS_PER_TILE = {1: 64, 2: 8}

# Longer chunks are divided, so that a stack stored slice by slice does not make enormous tiles.
_LONGEST_TILE = {1: 1 << 24, 2: 4096}


@dataclass(frozen=True)
class Input:
    """An array (plane, *shape), lazy or not, that is `shrink` times smaller than the first."""

    array: Lazy | Array | None
    shrink: Shape | None = None
    #: Each task makes the chunks it needs itself, so that none waits in memory for another task.
    private: bool = False


def map_chunks(
    stage: Stage,
    inputs: Sequence[Input],
    reach: Sequence[int],
    planes: int,
    dtype: DTypeLike = np.float32,
    *,
    shrink: Shape | None = None,
    align: int,
) -> Lazy:
    """A lazy result of `planes` planes, `shrink` times smaller than the first input.

    That input is lazy, and its chunks guide the result's. `align` is a multiple of every shrink.
    """
    first: Lazy = inputs[0].array
    full = first.shape[1:]
    halo = halo_for(reach, len(full), align)
    least, most = _HALOS_PER_TILE.get(len(full), 3), _LONGEST_TILE.get(len(full), 256)
    edges = [
        _edges(length, min(max(sides), most), least * h, align)
        for length, sides, h in zip(full, first.chunks[1:], halo, strict=True)
    ]
    sources = [_Source(given) for given in inputs]
    name = "denoise-" + dask.base.tokenize(stage, [vars(given) for given in inputs], reach, shrink)
    layer = {}
    indices = np.ndindex(*(len(axis) - 1 for axis in edges))
    for index, piece in zip(indices, cut(edges, halo), strict=True):
        readers, keys = zip(*(source.reader(piece.block) for source in sources), strict=True)
        layer[name, 0, *index] = (_Task(stage, readers, shrunk(piece.inner, shrink)), *keys)

    shared = [source.array for source in sources if source.shared]
    factors = shrink or (1,) * len(full)
    chunks = [
        tuple(-(-(stop - start) // factor) for start, stop in itertools.pairwise(axis))
        for axis, factor in zip(edges, factors, strict=True)
    ]
    graph = HighLevelGraph.from_collections(name, layer, shared)
    return da.Array(graph, name, ((planes,), *chunks), meta=np.empty((0,) * first.ndim, dtype))


def _edges(length: int, chunk: int, least: int, align: int) -> list[int]:
    """Of equal, aligned tiles of one axis. The last takes in any stub."""
    side = chunk * -(-least // chunk)
    side += -side % align
    starts = [side * i for i in range(max((length + side // 2) // side, 1))]
    return [*starts, length]


@dataclass(frozen=True)
class _Reader:
    """Assembles a block from chunks that are handed to it, or that it makes with its own graph."""

    shape: Shape
    dtype: np.dtype[Any]
    pieces: list[tuple[Any, Region, Region]]  # a chunk's key, the part of it, its place
    graph: dict[Any, Any] | None

    def read(self, chunks: list[Array]) -> Array:
        block = np.empty(self.shape, self.dtype)
        for i, (key, part, place) in enumerate(self.pieces):
            if self.graph is None:
                block[place] = chunks[i][part]
            else:
                block[place] = dask.core.get(cull(self.graph, [key])[0], [key])[0][part]
        return block


class _Source:
    def __init__(self, given: Input) -> None:
        self.array: Any = given.array
        self.shrink = given.shrink
        self.graph = None
        self.shared = isinstance(self.array, da.Array)
        if self.shared and given.private and not _on_cluster(self.array):
            lazy: Lazy = self.array
            self.graph, self.shared = dict(lazy.__dask_graph__()), False

    def reader(self, block: Region) -> tuple[_Reader | Array | None, list[Any]]:
        """What gives a task its block, and the keys of the chunks that the task must wait for."""
        if self.array is None:
            return None, []
        region = (slice(0, len(self.array)), *shrunk(block, self.shrink))
        if not isinstance(self.array, da.Array):
            return self.array[region], []
        pieces = []
        for overlaps in itertools.product(*map(_overlaps, region, self.array.chunks)):
            index, part, place = zip(*overlaps, strict=True)
            pieces.append(((self.array.name, *index), part, place))
        keys = [key for key, _, _ in pieces]
        graph = None if self.graph is None else cull(self.graph, keys)[0]
        reader = _Reader(shape_of(region), self.array.dtype, pieces, graph)
        return reader, keys if self.shared else []


def _on_cluster(array: Lazy) -> bool:
    """Whether the array stems from persisted chunks, which only the scheduler can hand out."""
    return "distributed" in sys.modules and bool(sys.modules["distributed"].futures_of(array))


def _overlaps(wanted: slice, chunks: Shape) -> Iterator[tuple[int, slice, slice]]:
    """Each chunk of one axis that meets `wanted`: its index, its part, and that part's place."""
    edges = [0, *itertools.accumulate(chunks)]
    for i in range(bisect.bisect(edges, wanted.start) - 1, bisect.bisect_left(edges, wanted.stop)):
        start, stop = max(edges[i], wanted.start), min(edges[i + 1], wanted.stop)
        part = slice(start - edges[i], stop - edges[i])
        yield i, part, slice(start - wanted.start, stop - wanted.start)


@dataclass(frozen=True)
class _Task:
    stage: Stage
    readers: tuple[_Reader | Array | None, ...]
    inner: Region

    def __call__(self, *chunks: list[Array]) -> Array:
        blocks = [
            reader.read(given) if isinstance(reader, _Reader) else reader
            for reader, given in zip(self.readers, chunks, strict=True)
        ]
        return self.stage(*blocks)[:, *self.inner].copy(order="K")
