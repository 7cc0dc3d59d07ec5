"""Run a stage over an image tile by tile, with the result it would give on the whole.

Arrays are (plane, *shape). One that comes from the next pyramid level down has half the length,
rounded up, on some axes.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from skbitonic._core.types import Array, Region, Shape

#: Takes one block of each input (None for None), and gives the result over the same region.
Stage = Callable[..., Array]

# Values (pixels times channels) in a tile without its halo. A stage holds some 15 temporaries of
# this size, and the halo of a 2-D tile adds about a sixth to its work. Tiles of up to four times
# the size were no faster, since their temporaries do not stay with the allocator.
TILE_VALUES = 3 << 19

# A volume's halo would treble the work on tiles of that size. On these it doubles it.
_VOLUME_FACTOR = 4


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
) -> Array:
    """Apply `stage`, whose result at a pixel depends only on the inputs within `reach` of it.

    The first input sets the scale of `reach`. `shape` is the result's, if it is not that input's.
    Blocks start at multiples of `align`. `values` replaces `TILE_VALUES`, and `side` fixes the
    tiles' size outright. `report` gets the fraction done after each tile. The result has the dtype
    and axis order of the stage's.
    """
    assert inputs[0] is not None
    count, *lengths = inputs[0].shape
    full = tuple(lengths)
    shape = full if shape is None else shape
    pixels = (values or TILE_VALUES * (_VOLUME_FACTOR if len(full) > 2 else 1)) // max(count, 1)
    halo = halo_for(reach, len(full), align)
    sides = (side,) * len(full) if side else tile_shape(full, halo, align, pixels)
    if all(side >= length for side, length in zip(sides, full, strict=True)):
        whole = stage(*inputs)
        if report is not None:
            report(1)
        return whole
    tiles = list(_tiles(full, sides, halo))
    out = None
    for done, (tile, block) in enumerate(tiles, 1):
        result = stage(
            *(None if x is None else x[_scaled(block, full, x.shape[1:])] for x in inputs)
        )
        if out is None:
            out = np.empty_like(result, shape=(len(result), *shape))
        out[_scaled(tile, full, shape)] = result[_without_halo(tile, block, full, shape)]
        del result
        if report is not None:
            report(done / len(tiles))
    assert out is not None
    return out


def halo_for(reach: int | Sequence[int], ndim: int, align: int) -> Shape:
    """`reach` for each axis, rounded up to a multiple of `align`."""
    reaches = (reach,) * ndim if isinstance(reach, int) else reach
    return tuple(-(-r // align) * align for r in reaches)


def _without_halo(tile: Region, block: Region, full: Shape, shape: Shape) -> Region:
    """The index of a tile within the result for its block."""
    inner = (slice(t.start - b.start, t.stop - b.start) for t, b in zip(tile, block, strict=True))
    return _scaled(tuple(inner), full, shape)


def _scaled(region: Region, full: Shape, shape: Shape) -> Region:
    """The index, planes included, of a region of `full` in an array that may be a level down."""
    return (
        slice(None),
        *(
            part if length == whole else slice(part.start // 2, (part.stop + 1) // 2)
            for part, whole, length in zip(region, full, shape, strict=True)
        ),
    )


def tile_shape(shape: Shape, halo: Shape, align: int, pixels: int) -> Shape:
    """A shape of about `pixels` at most that cuts `shape` into tiles of nearly equal size."""
    counts = [1] * len(shape)
    sides = list(shape)
    while math.prod(sides) > pixels:
        # Cut where the halo adds least, but not where it would more than double the work.
        room = [side / max(h, align) for side, h in zip(sides, halo, strict=True)]
        axis = room.index(max(room))
        if room[axis] <= 4:
            break
        counts[axis] += 1
        sides[axis] = -(-shape[axis] // (counts[axis] * align)) * align
    return tuple(sides)


def _tiles(shape: Shape, sides: Shape, halo: Shape) -> Iterator[tuple[Region, Region]]:
    """Each tile with its block: the tile and its halo."""
    cuts = [
        [
            (slice(at, min(at + side, n)), slice(max(at - h, 0), min(at + side + h, n)))
            for at in range(0, max(n, 1), max(side, 1))
        ]
        for n, side, h in zip(shape, sides, halo, strict=True)
    ]
    for parts in itertools.product(*cuts):
        yield tuple(tile for tile, _ in parts), tuple(block for _, block in parts)
