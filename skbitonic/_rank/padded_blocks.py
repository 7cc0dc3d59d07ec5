"""Cutting an array into blocks, and reading each with the margin that a window needs."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from skbitonic._core.types import Array, Indices, Region, Shape
from skbitonic._rank.window import Window

#: What lies beyond an edge: SciPy's modes, and "ignore" for nothing at all.
MODES = ("reflect", "constant", "nearest", "mirror", "wrap", "ignore")


def shape_of(region: Region) -> Shape:
    """The lengths of a region's sides."""
    return tuple(side.stop - side.start for side in region)


def fit_block(
    shape: Shape, window: Window, pixels: int, *, row_cost: int = 0, unit: Shape | None = None
) -> Shape:
    """Sides of about `pixels` in all that divide `shape` evenly and waste little on margins.

    Starting a row costs as much as `row_cost` pixels. Each side is a multiple of that of `unit`.
    """
    unit = unit or (1,) * len(shape)
    waste = [extent - 1 for extent in window.shape]
    waste[-1] += row_cost
    sides = list(unit)
    while math.sqrt(2) * math.prod(sides) <= pixels:
        short = [axis for axis in range(len(shape)) if sides[axis] < shape[axis]]
        if not short:
            break
        axis = max(short, key=lambda axis: (waste[axis] / sides[axis], axis))
        sides[axis] = min(2 * sides[axis], -(-shape[axis] // unit[axis]) * unit[axis])
    counts = (-(-length // side) for length, side in zip(shape, sides, strict=True))
    return tuple(-(-n // (count * u)) * u for n, count, u in zip(shape, counts, unit, strict=True))


def blocks_of(region: Region, block: Shape) -> Iterator[Region]:
    """The parts of `region`, none larger than `block`."""
    cuts = [
        [slice(start, min(start + step, side.stop)) for start in range(side.start, side.stop, step)]
        for side, step in zip(region, block, strict=True)
    ]
    return itertools.product(*cuts)


def split_rim(shape: Shape, window: Window) -> list[Region]:
    """The region where the window lies inside the array, if any, and the slabs around it."""
    inner = [slice(0, length) for length in shape]
    regions = []
    for axis, (length, extent) in enumerate(zip(shape, window.shape, strict=True)):
        start = min(window.anchor[axis], length)
        stop = max(start, start + length - extent + 1)
        for side in (slice(0, start), slice(stop, length)):
            regions.append((*inner[:axis], side, *inner[axis + 1 :]))
        inner[axis] = slice(start, stop)
    return [region for region in (tuple(inner), *regions) if all(shape_of(region))]


def _beyond(start: int, stop: int, length: int, mode: str) -> slice | Indices | None:
    """Which pixels stand at the positions from `start` to `stop`, all on one side of the array."""
    if mode in ("constant", "ignore"):
        return None
    if mode == "nearest" or length == 1:
        return slice(0, 1) if start < 0 else slice(length - 1, length)
    period = {"wrap": length, "reflect": 2 * length, "mirror": 2 * length - 2}[mode]
    indices = np.arange(start, stop, dtype=np.intp) % period
    indices = np.where(indices < length, indices, period - (mode == "reflect") - indices)
    first, last = int(indices[0]), int(indices[-1])
    step = 1 if first <= last else -1
    if (np.diff(indices) == step).all():  # a slice is copied several times faster
        return slice(first, last + step if last + step >= 0 else None, step)
    return indices


def gather(array: Array, first: Shape, block: Array, modes: Sequence[str], fill: object) -> None:
    """Copy to `block` the part of `array` that starts at `first`, which may reach outside it."""
    pieces = []
    for start, side, length, mode in zip(first, block.shape, array.shape, modes, strict=True):
        stop = start + side
        cuts = (start, min(max(start, 0), stop), max(min(stop, length), start), stop)
        pieces.append(
            [
                (
                    slice(low - start, high - start),
                    slice(low, high) if 0 <= low < length else _beyond(low, high, length, mode),
                )
                for low, high in itertools.pairwise(cuts)
                if low < high
            ]
        )
    for piece in itertools.product(*pieces):
        target, sources = zip(*piece, strict=True)
        if any(source is None for source in sources):
            block[target] = fill
            continue
        values = array[tuple(s if isinstance(s, slice) else slice(None) for s in sources)]
        for axis, source in enumerate(sources):
            if not isinstance(source, slice):
                values = values[(*[slice(None)] * axis, source)]
        block[target] = values


def ignored_slabs(shape: Shape, first: Shape, block: Shape, modes: Sequence[str]) -> list[Region]:
    """The parts of a block, gathered from `first`, that lie beyond an edge in mode "ignore"."""
    return [
        (*[slice(None)] * axis, side)
        for axis, mode in enumerate(modes)
        for side in (slice(0, -first[axis]), slice(shape[axis] - first[axis], block[axis]))
        if mode == "ignore" and side.start < side.stop
    ]
