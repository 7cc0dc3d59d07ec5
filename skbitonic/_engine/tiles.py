"""The one way to cut an image, and running a stage over the pieces as if over the whole.

A *tile* is a part of the result, and its *block* is what must be read for it: the tile and a halo.
Arrays are (plane, *shape). One from the next pyramid level down has half the length, rounded up, on
some axes.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from skbitonic import _simd
from skbitonic._core.jobs import BYTES_PER_VALUE, run_jobs
from skbitonic._core.progress import SILENT, Progress
from skbitonic._core.types import Array, Region, Shape

#: Takes one block of each input (None for None), its workers, and the part of the block that is
#: wanted (None for all). It gives a result over the whole block.
Stage = Callable[..., Array]

Reach = int | Sequence[int]

# Values (pixels times channels) in a tile without its halo. A stage holds some 15 temporaries of
# this size. Larger ones do not stay with the allocator, so they gain only what they save in halos.
TILE_VALUES = 3 << 19

# Around a volume's tile of that size, the block would be over three times as large.
_VOLUME_FACTOR = 3

# A 2-D tile grows by up to the first factor to be so many halos wide.
_MOST_GROWTH, _HALOS = 3, 11


class Piece(NamedTuple):
    """Where a tile and its block lie in the image, and where the one lies in the other."""

    tile: Region
    block: Region
    inner: Region


def cut(
    edges: Sequence[Sequence[int]], halo: Shape | None = None, within: Shape | None = None
) -> Iterator[Piece]:
    """The pieces between the `edges` along each axis, in C order.

    Halos end at the outer edges, or at those of an image of the shape `within`.
    """
    axes = []
    for axis, (cuts, depth) in enumerate(zip(edges, halo or (0,) * len(edges), strict=True)):
        parts, (low, high) = [], (0, within[axis]) if within else (cuts[0], cuts[-1])
        for start, stop in itertools.pairwise(cuts):
            block = slice(max(start - depth, low), min(stop + depth, high))
            parts.append(
                (slice(start, stop), block, slice(start - block.start, stop - block.start))
            )
        axes.append(parts)
    return (Piece(*zip(*parts, strict=True)) for parts in itertools.product(*axes))


def even_edges(region: Region, sides: Shape) -> list[list[int]]:
    """The edges of tiles that fill a region. The last along an axis may be shorter."""
    pairs = zip(region, sides, strict=True)
    return [[*range(part.start, part.stop, side), part.stop] for part, side in pairs]


@functools.lru_cache(maxsize=256)
def tile_shape(
    shape: Shape, waste: Shape, unit: Shape, pixels: int, shortest: int = 0, last: int = 1
) -> Shape:
    """A shape of at most `pixels`, in multiples of `unit`, that cuts `shape` into equal tiles.

    A cut across an axis costs as much as its `waste` in further layers of pixels, and across the
    last axis `last` times as much. No side is cut that is at most `shortest` times as long as its
    `waste`, so the result may have more pixels after all.
    """
    counts = [1] * len(shape)
    sides = [-(-length // step) * step for length, step in zip(shape, unit, strict=True)]
    while math.prod(sides) > pixels:
        axes = zip(sides, waste, unit, strict=True)
        room = [side / (cost or 0.1) if side > step else 0 for side, cost, step in axes]
        room = [size if size > shortest else 0 for size in room]
        if not any(room):
            break
        room[-1] /= last
        axis = room.index(max(room))
        counts[axis] += 1 + counts[axis] // 32
        sides[axis] = -(-shape[axis] // (counts[axis] * unit[axis])) * unit[axis]
    return tuple(sides)


def shape_for_halo(shape: Shape, halo: Shape, align: int, pixels: int) -> Shape:
    """`tile_shape`, but not where the halo would more than double the work."""
    if math.prod(shape) <= pixels:
        return shape
    waste = tuple(max(depth, align) for depth in halo)
    # Stages can skip the rows of a halo, but not its columns.
    return tile_shape(shape, waste, (align,) * len(shape), pixels, 4, 2 if len(shape) > 2 else 1)


def halo_for(reach: Reach, ndim: int, align: int) -> Shape:
    """`reach` for each axis, rounded up to a multiple of `align`."""
    reaches = (reach,) * ndim if isinstance(reach, int) else reach
    return tuple(-(-r // align) * align for r in reaches)


def whole(shape: Shape) -> Region:
    """The region of all the pixels."""
    return tuple(slice(0, length) for length in shape)


def shape_of(region: Region) -> Shape:
    """The lengths of a region's sides."""
    return tuple(side.stop - side.start for side in region)


def shrunk(region: Sequence[slice], factors: Sequence[int] | None) -> Region:
    """The same region in an array that is so many times smaller along each axis."""
    pairs = zip(region, factors or (1,) * len(region), strict=True)
    return tuple(slice(part.start // factor, -(-part.stop // factor)) for part, factor in pairs)


def _values_for(halo: Shape, planes: int, part: bool) -> int:
    if len(halo) > 2:
        return _VOLUME_FACTOR * TILE_VALUES
    if part:  # a dask task has halo enough already
        return _MOST_GROWTH * TILE_VALUES
    wanted = planes * math.prod(_HALOS * depth for depth in halo)
    return min(max(wanted, TILE_VALUES), _MOST_GROWTH * TILE_VALUES)


def map_tiles(
    stage: Stage,
    inputs: Sequence[Array | None],
    reach: Reach | Callable[[], Reach],
    workers: int,
    *,
    align: int = 2,
    values: int | None = None,
    only: Region | None = None,
    progress: Progress = SILENT,
) -> Array:
    """Apply `stage`, whose result at a pixel depends only on the inputs within `reach` of it.

    The tiles run as jobs. The first input sets the scale of `reach`, which is asked for only if
    there may be several. Blocks start at multiples of `align`. `values` replaces `TILE_VALUES`.
    With `only`, an aligned region, the result is that part alone. It has the dtype, axis order and
    pyramid level of the stage's.
    """
    assert inputs[0] is not None
    count, full = len(inputs[0]), inputs[0].shape[1:]
    region, pieces = only or whole(full), []
    if only or inputs[0].size > (values or TILE_VALUES):
        halo = halo_for(reach() if callable(reach) else reach, len(full), align)
        pixels = (values or _values_for(halo, count, only is not None)) // count
        if not _simd.OPENMP:  # no tile can use more than one core
            pixels = min(pixels, max(math.prod(shape_of(region)) // workers, 1))
        sides = shape_for_halo(shape_of(region), halo, align, pixels)
        pieces = list(cut(even_edges(region, sides), halo, full))
    if len(pieces) < 2 and region == whole(full):
        result = stage(*inputs, workers, None)
        progress(1)
        return result

    def factors(array: Array, finest: Shape) -> list[int]:
        return [1 if n == m else 2 for n, m in zip(array.shape[1:], finest, strict=True)]

    def job(piece: Piece, workers: int, _: Progress) -> tuple[Piece, Array]:
        blocks = [x if x is None else x[:, *shrunk(piece.block, factors(x, full))] for x in inputs]
        return piece, stage(*blocks, workers, piece.inner)

    out: Any = None

    def collect(done: tuple[Piece, Array]) -> None:
        nonlocal out
        (tile, block, inner), result = done
        smaller = factors(result, shape_of(block))
        if out is None:
            out = np.empty_like(result, shape=(len(result), *shape_of(shrunk(region, smaller))))
        place = [
            slice(x.start - y.start, x.stop - y.start) for x, y in zip(tile, region, strict=True)
        ]
        out[:, *shrunk(place, smaller)] = result[:, *shrunk(inner, smaller)]

    memory = BYTES_PER_VALUE * count * max(math.prod(shape_of(x.block)) for x in pieces)
    run_jobs(job, pieces, workers, memory, progress, collect)
    return out
