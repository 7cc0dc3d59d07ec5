"""Ranking over adaptive masks that returns the image's own values, whatever their dtype."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skbitonic._bitonic.masks import AdaptiveMasks
from skbitonic._core.grid import Grid
from skbitonic._core.types import Array, Floats
from skbitonic._engine.tiles import cut, even_edges, whole
from skbitonic._rank.ordinals import ordinals

# A block of this side cannot hold more distinct values than there are 16-bit codes.
_BLOCK_SIDE = 256

# Flipping this bit turns a place from 0 into a code from the lowest int16, and back.
_SIGN = np.uint16(1 << 15)


def rank_exactly(
    masks: AdaptiveMasks, values: Array, percentile: float, from_tops: Sequence[bool]
) -> Array:
    """Rank a 2-D block (channel, *shape) forward and then, given two `from_tops`, in reverse.

    Each of those says whether that rank counts from the top. Absent pixels get any value.
    """

    def stage(block: Array, guides: Floats, bounds: Floats) -> Array:
        grid = Grid(block.shape[1:], masks.radii, masks.grid.workers)
        local = replace(
            masks, grid=grid, guides=grid.load(guides, np.nan), bounds=grid.load(bounds)
        )
        codes = grid.empty(len(block), np.int16)
        tables = [_encode(*pair) for pair in zip(block, grid.view(codes), strict=True)]
        for turn, from_top in enumerate(from_tops):
            jobs = [(channel, 0, from_top) for channel in range(len(block))]
            codes = local.rank(codes, jobs, percentile, reverse=turn > 0)
        places = grid.view(codes).view(np.uint16) ^ _SIGN
        return np.stack([t.take(p, mode="clip") for t, p in zip(tables, places, strict=True)])

    inputs = values, masks.grid.view(masks.guides), masks.grid.view(masks.bounds)
    if values.dtype.itemsize <= 2 and values.dtype.kind != "f":
        return stage(*inputs)
    reach = len(from_tops) * max(masks.radii)
    edges = even_edges(whole(values.shape[1:]), (_BLOCK_SIDE - 2 * reach,) * 2)
    out = np.empty_like(values)
    for tile, block, inner in cut(edges, (reach, reach)):
        out[:, *tile] = stage(*(x[:, *block] for x in inputs))[:, *inner]
    return out


def _encode(channel: Array, codes: Array) -> Array:
    """Write codes in the order of the values, from the lowest int16 up; return their values."""
    table, places = ordinals(channel)
    np.bitwise_xor(places, _SIGN, out=codes.view(np.uint16), casting="unsafe")
    return table
