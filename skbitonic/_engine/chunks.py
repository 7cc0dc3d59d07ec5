"""`map_tiles` for dask arrays: one task for each tile, which cuts its block from the chunks."""

import bisect
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
from numpy.typing import DTypeLike

from skbitonic._core.foreign import is_lazy, read
from skbitonic._core.types import Array, Indices, Region, Shape
from skbitonic._engine.graphs import Lazy, chunk_keys, from_tasks
from skbitonic._engine.tiles import Stage, cut, halo_for, shape_of, shrunk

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
    halo = halo_for(reach, len(reach), align)
    edges = tile_edges(inputs[0].array, halo, align)
    return map_blocks(_Cropped(stage, shrink), inputs, edges, halo, planes, dtype, shrink)


def tile_edges(array: Lazy, halo: Shape, align: int) -> list[list[int]]:
    """Of tiles that follow the chunks of an array (plane, *shape)."""
    least, most = _HALOS_PER_TILE.get(len(halo), 3), _LONGEST_TILE.get(len(halo), 256)
    return [
        _edges(sum(sides), min(max(sides), most), least * depth, align)
        for sides, depth in zip(array.chunks[1:], halo, strict=True)
    ]


def map_blocks(
    task: Callable[..., Array],
    inputs: Sequence[Input],
    edges: Sequence[Sequence[int]],
    halo: Shape,
    planes: int,
    dtype: DTypeLike,
    shrink: Shape | None = None,
) -> Lazy:
    """A chunk for each tile between the `edges`, from `task(inner, *blocks)`.

    `inner` is where the tile lies in its block. An input's axis of length 1 serves every tile.
    """
    name = "denoise-" + dask.base.tokenize(task, list(map(_token, inputs)), edges, halo, shrink)
    sources = list(map(_Source, inputs))
    tasks: dict[Any, Any] = {}
    indices = np.ndindex(*(len(axis) - 1 for axis in edges))
    for index, piece in zip(indices, cut(edges, halo), strict=True):
        readers, keys = zip(*(x.reader(piece.block) for x in sources), strict=True)
        tasks[name, 0, *index] = (_Task(task, readers, piece.inner), *keys)
    chunks = [
        tuple(-(-(stop - start) // factor) for start, stop in itertools.pairwise(axis))
        for axis, factor in zip(edges, shrink or (1,) * len(edges), strict=True)
    ]
    lazy = [given.array for given in inputs if is_lazy(given.array)]
    return from_tasks(name, tasks, lazy, ((planes,), *chunks), dtype)


def _token(given: Input) -> Any:
    """dask hashes an array's memory, which it shares with its transpose."""
    return given.array, getattr(given.array, "strides", None), given.shrink


def in_chunks(array: Lazy, chunks: tuple[Shape, ...]) -> Lazy:
    """`rechunk`, but never by a shuffle: each new chunk has a few neighbouring sources."""
    return array if array.chunks == chunks else array.rechunk(chunks, method="tasks")


def take_lattice(array: Lazy, indices: list[Indices]) -> Lazy:
    """`array[np.ix_(*indices)]` in one chunk, which is masked if any of its sources is."""
    name, keys = "sample-" + dask.base.tokenize(array, indices), chunk_keys(array)
    axes = []
    for index, sides in zip(indices, array.chunks, strict=True):
        edges = np.cumsum([0, *sides])
        homes = np.searchsorted(edges, index, "right") - 1
        found = [(int(i), np.flatnonzero(homes == i)) for i in np.unique(homes)]
        axes.append([(i, index[places] - edges[i], places) for i, places in found])
    tasks: dict[Any, Any] = {}
    pieces = []
    for chosen in itertools.product(*axes):
        chunk, part, place = zip(*chosen, strict=True)
        tasks["part-" + name, *chunk] = (_Part(np.ix_(*part)), keys[chunk])
        pieces.append((..., np.ix_(*place)))
    shape = tuple(map(len, indices))
    tasks[name, *(0,) * len(shape)] = (_Reader(shape, array.dtype, pieces), list(tasks))
    return from_tasks(name, tasks, [array], tuple((length,) for length in shape), array.dtype)


def _edges(length: int, chunk: int, least: int, align: int) -> list[int]:
    """Of equal, aligned tiles of one axis. The last takes in any stub."""
    side = chunk * -(-least // chunk)
    side += -side % align
    starts = [side * i for i in range(max((length + side // 2) // side, 1))]
    return [*starts, length]


@dataclass(frozen=True)
class _Part:
    """Copies a part out of a chunk, so that the chunk can be let go."""

    index: Any

    def __call__(self, chunk: Array) -> Array:
        return chunk[self.index].copy()


@dataclass(frozen=True)
class _Reader:
    """Assembles a block. `meta` need not tell that chunks are masked, so each is looked at."""

    shape: Shape
    dtype: np.dtype[Any]
    pieces: list[tuple[Any, Any]]  # the part of a chunk, and its place

    def __call__(self, chunks: list[Array]) -> Array:
        block = np.empty(self.shape, self.dtype)
        hidden = None
        for chunk, (part, place) in zip(chunks, self.pieces, strict=True):
            values, mask = read("image", chunk[part])
            block[place] = values
            if mask is not None:
                hidden = np.zeros(self.shape, bool) if hidden is None else hidden
                hidden[place] = mask
        return block if hidden is None else np.ma.MaskedArray(block, hidden)


class _Source:
    def __init__(self, given: Input) -> None:
        self.array: Any = given.array
        self.shrink = given.shrink
        self.keys = chunk_keys(self.array) if is_lazy(self.array) else {}

    def reader(self, block: Region) -> tuple[_Reader | Array | None, list[Any]]:
        """What gives a task its block, and the keys of the chunks that the task must wait for."""
        if self.array is None:
            return None, []
        pairs = zip(shrunk(block, self.shrink), self.array.shape[1:], strict=True)
        region = slice(0, len(self.array)), *(slice(0, 1) if n == 1 else part for part, n in pairs)
        if not self.keys:
            return self.array[region], []
        pieces, keys = [], []
        for overlaps in itertools.product(*map(_overlaps, region, self.array.chunks)):
            index, part, place = zip(*overlaps, strict=True)
            pieces.append((part, place))
            keys.append(self.keys[index])
        return _Reader(shape_of(region), self.array.dtype, pieces), keys


def _overlaps(wanted: slice, chunks: Shape) -> Iterator[tuple[int, slice, slice]]:
    """Each chunk of one axis that meets `wanted`: its index, its part, and that part's place."""
    edges = [0, *itertools.accumulate(chunks)]
    for i in range(bisect.bisect(edges, wanted.start) - 1, bisect.bisect_left(edges, wanted.stop)):
        start, stop = max(edges[i], wanted.start), min(edges[i + 1], wanted.stop)
        part = slice(start - edges[i], stop - edges[i])
        yield i, part, slice(start - wanted.start, stop - wanted.start)


@dataclass(frozen=True)
class _Task:
    work: Callable[..., Array]
    readers: tuple[_Reader | Array | None, ...]
    inner: Region

    def __call__(self, *chunks: list[Array]) -> Array:
        blocks = [
            reader(given) if isinstance(reader, _Reader) else reader
            for reader, given in zip(self.readers, chunks, strict=True)
        ]
        return self.work(self.inner, *blocks)


@dataclass(frozen=True)
class _Cropped:
    stage: Stage
    shrink: Shape | None

    def __call__(self, inner: Region, *blocks: Array | None) -> Array:
        return self.stage(*blocks)[:, *shrunk(inner, self.shrink)].copy(order="K")
