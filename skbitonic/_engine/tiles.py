"""The one way to cut an image, and running a stage over the pieces as if over the whole.

A *tile* is a part of the result, and its *block* is what must be read for it: the tile and a halo.
Arrays are (plane, *shape). One from the next pyramid level down has half the length, rounded up, on
some axes.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from skbitonic._core.types import Array, Region, Shape

#: Takes one block of each input (None for None), and gives the result over the same region.
Stage = Callable[..., Array]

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


def halo_for(reach: int | Sequence[int], ndim: int, align: int) -> Shape:
    """`reach` for each axis, rounded up to a multiple of `align`."""
    reaches = (reach,) * ndim if isinstance(reach, int) else reach
    return tuple(-(-r // align) * align for r in reaches)


def whole(shape: Shape) -> Region:
    """The region of all the pixels."""
    return tuple(slice(0, length) for length in shape)


def shape_of(region: Region) -> Shape:
    """The lengths of a region's sides."""
    return tuple(side.stop - side.start for side in region)


def shrunk(region: Region, factors: Sequence[int] | None) -> Region:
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
    reach: int | Sequence[int],
    *,
    shape: Shape | None = None,
    align: int = 2,
    values: int | None = None,
    side: int | None = None,
    report: Callable[[float], None] | None = None,
    only: Region | None = None,
    tell: bool = False,
) -> Array:
    """Apply `stage`, whose result at a pixel depends only on the inputs within `reach` of it.

    The first input sets the scale of `reach`. `shape` is the result's, if it is not that input's.
    Blocks start at multiples of `align`. `values` replaces `TILE_VALUES`, and `side` fixes the
    tiles' size outright. `report` gets the fraction done after each tile. The result has the dtype
    and axis order of the stage's. With `only`, an aligned region, it is that part alone. With
    `tell`, the stage gets the part of its block that will be used, as `wanted`.
    """
    assert inputs[0] is not None
    count, full = max(len(inputs[0]), 1), inputs[0].shape[1:]
    shape = full if shape is None else shape
    halo, region = halo_for(reach, len(full), align), only or whole(full)
    pixels = (values or _values_for(halo, count, only is not None)) // count
    sides = (side,) * len(full) if side else shape_for_halo(shape_of(region), halo, align, pixels)
    if 0 in full or (region == whole(full) and all(map(int.__ge__, sides, full))):
        result = stage(*inputs)
        if report is not None:
            report(1)
        return result

    def index(region: Region, lengths: Shape) -> Region:
        factors = [1 if mine == theirs else 2 for mine, theirs in zip(lengths, full, strict=True)]
        return slice(None), *shrunk(region, factors)

    pieces = list(cut(even_edges(region, sides), halo, full))
    out = None
    for done, (tile, block, inner) in enumerate(pieces, 1):
        blocks = (None if x is None else x[index(block, x.shape[1:])] for x in inputs)
        result = stage(*blocks, wanted=inner) if tell else stage(*blocks)
        if out is None:
            out = np.empty_like(result, shape=(len(result), *(shape_of(only) if only else shape)))
        place = tuple(
            slice(x.start - y.start, x.stop - y.start) for x, y in zip(tile, region, strict=True)
        )
        out[index(place, shape)] = result[index(inner, shape)]
        del result
        if report is not None:
            report(done / len(pieces))
    assert out is not None
    return out
