"""Overlapping blocks that cover an image, and filtering many of them in one call."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from skbitonic._core.types import Floats, Region, Shape

# In pixels. Small blocks overlap by a quarter.
_OVERLAP = 8


class Block(NamedTuple):
    """Where it lies, and its share of each pixel. The shares of all blocks add up to 1."""

    region: Region
    share: Floats


def cover(shape: Shape, side: int) -> list[Block]:
    """Blocks of one shape, with about that `side`."""
    axes = [_along(length, side, min(side // 4, _OVERLAP)) for length in shape]
    return [
        Block(regions, functools.reduce(np.multiply.outer, shares))
        for regions, shares in (zip(*parts, strict=True) for parts in itertools.product(*axes))
    ]


def _along(length: int, side: int, overlap: int) -> list[tuple[slice, Floats]]:
    count = max(round((length - overlap) / (side - overlap)), 1)
    side = -(-(length + (count - 1) * overlap) // count)
    parts = [slice(x, x + side) for x in np.linspace(0, length - side, count).round().astype(int)]
    taper, total = np.hanning(side + 2)[1:-1], np.zeros(length)
    for part in parts:
        total[part] += taper
    return [(part, (taper / total[part]).astype(np.float32)) for part in parts]


def side_by_side(function: Callable[[Floats], Floats], groups: Sequence[Floats]) -> list[Floats]:
    """`function` of an image, for groups of small ones (channel, image, *shape) laid in one row.

    They then meet only at their rims, where a block has the least share.
    """
    counts = [group.shape[1] for group in groups]
    if not any(counts):
        return list(groups)
    row = np.concatenate([np.moveaxis(group, 1, -2) for group in groups], axis=-2)
    result = function(row.reshape(*row.shape[:-2], -1)).reshape(row.shape)
    return np.split(np.moveaxis(result, -2, 1), np.cumsum(counts)[:-1], axis=1)
