"""Robust openings by a set of masks, and trials of them, Treece (2018) sections 2.1.3 to 2.4.2.

These work on planes of integer codes, in which `nothing` marks missing pixels and the margins. A
closing is the negated opening of negated codes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skbitonic._core.grid import Grid
from skbitonic._core.types import Array, Doubles, Flags, Indices, Shape
from skbitonic._rank.robust import rank_of_percentile
from skbitonic._varying import kernels

#: A choice of mask is one byte.
MAX_MASKS = 256

# The kernels keep this many codes free at each end of their type.
_HEADROOM = 256
_MASKS_PER_FLAG_PLANE = 15


@dataclass(frozen=True, eq=False)
class MaskSet:
    """Footprints, shaped (mask, *window) and centred at `side // 2`, with a percentile each."""

    footprints: Flags
    percentiles: Doubles

    @property
    def radii(self) -> Shape:
        """The margin that a grid needs."""
        return tuple(side // 2 for side in self.footprints.shape[1:])

    @cached_property
    def steps(self) -> Indices:
        """The steps to the pixels of the hull, which holds every mask."""
        return np.argwhere(self.footprints.any(axis=0)) - self.radii

    @cached_property
    def members(self) -> Flags:
        """(mask, step): whether the one holds the other."""
        return self.footprints[:, self.footprints.any(axis=0)]

    @cached_property
    def rank_of_count(self) -> Array:
        """The rank for each mask and each number of values; in a last row, that of the median."""
        counts = np.arange(len(self.steps) + 1).clip(1)
        ranks = [rank_of_percentile(p, counts).astype(np.int32) for p in self.percentiles]
        return np.array([*ranks, (counts - 1) // 2], np.int32)

    def blank_codes(self, grid: Grid, count: int, largest: float) -> Array:
        """Planes of `nothing`, in the narrowest type for codes and limits up to that size."""
        narrow = max(largest, len(self.steps)) < np.iinfo(np.int16).max - _HEADROOM
        dtype = np.int16 if narrow else np.int32
        return np.full((count, grid.size), np.iinfo(dtype).max, dtype)

    def choose_by_trials(self, grid: Grid, grey: Array, levels: Doubles | None = None) -> Array:
        """The mask at each position whose percentile of `grey` is nearest to the hull's median.

        Ties go to the later mask. `levels` is the value of each code, unless they are even.
        """
        hull = grid.offsets(self.steps)
        groups = [*(hull[member] for member in self.members), hull]
        offsets, starts = np.concatenate(groups), np.cumsum([0, *map(len, groups)], dtype=np.intp)
        choice = np.zeros(grid.size, np.uint8)
        for batch in grid.batches(len(offsets) * grey.itemsize // 2):
            kernels.choose_by_trials(
                grey, offsets, starts, self.rank_of_count, levels, choice, *batch
            )
        return choice

    def open(
        self,
        grid: Grid,
        codes: Array,
        choice: Array | None = None,
        limits: Array | None = None,
    ) -> Array:
        """The opening of each plane by the mask that `choice` names at each position.

        `limits` (2, plane, position) are how far below and above its own code a pixel's result may
        lie. One plane may serve for all.
        """
        flags = holders = None
        if choice is not None:
            index = np.arange(len(self.footprints))
            word, bit = np.divmod(index, _MASKS_PER_FLAG_PLANE)
            bits = np.zeros((word[-1] + 1, len(index)), codes.dtype)
            bits[word, index] = 1 << bit
            flags, holders = bits.take(choice, axis=1), (self.members.T @ bits.T).astype(np.int32)
        own = None if limits is None else np.empty_like(codes)
        offsets, ranks = grid.offsets(self.steps), self.rank_of_count
        # The reverse pass pools the results of many masks, and so takes the fattest one's rank.
        pooled = ranks[self.percentiles.argmax(), np.newaxis]
        forward = kernels.Hull(
            offsets=offsets, holders=holders, rank_of_count=ranks, choice=choice, reverse=False
        )
        reverse = kernels.Hull(
            offsets=-offsets, holders=holders, rank_of_count=pooled, choice=None, reverse=True
        )
        result = codes
        for hull in forward, reverse:
            values, result = result, np.full_like(codes, nothing(codes))
            for batch in grid.batches(len(offsets) * (len(codes) * codes.itemsize // 2 + 1)):
                kernels.rank_over_set(values, codes, hull, flags, limits, own, result, *batch)
        return result


def nothing(codes: Array) -> int:
    """The code that stands for no value."""
    return int(np.iinfo(codes.dtype).max)
