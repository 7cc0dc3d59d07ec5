"""What single values tell: where they pile up at a limit, and how far apart they lie."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skbitonic._core.types import Doubles, Indices
from skbitonic._engine.sampling import Sample, even_step

_VALUES = 4096

# Less clipping than this, a thousandth of the values, leaves no bias worth undoing.
_PILE = 4


@dataclass(frozen=True)
class Values:
    """A few thousand values of each channel, in order, with the missing ones left out."""

    ordered: tuple[Doubles, ...]

    @classmethod
    def of(cls, sample: Sample, channels: Indices) -> "Values":
        """Read them from some channels of a sample."""
        shape, size = sample.channels.shape[1:], sample.channels[0].size
        places = np.unravel_index(np.arange(0, size, even_step(size // _VALUES, shape[-1])), shape)
        rows = np.sort(sample.values(places)[channels])
        return cls(tuple(row[: np.searchsorted(row, np.inf)] for row in rows))

    @cached_property
    def piles(self) -> Doubles:
        """(channel, 2): the lowest and highest value where many share it, else -inf and inf."""
        piles = np.tile([-np.inf, np.inf], (len(self.ordered), 1))
        for pile, row in zip(piles, self.ordered, strict=True):
            if len(row) > _PILE and row[0] < row[-1]:
                np.copyto(pile, row[[0, -1]], where=row[[0, -1]] == row[[_PILE - 1, -_PILE]])
        return piles

    def heaps(self, channel: int) -> Doubles:
        """(side, 2): the root of each pile's share, and from -1 to 1 how it stands out.

        Clipped noise heaps up above the next value; the last of a few integers does not.
        """
        row, found = self.ordered[channel], np.zeros((2, 2))
        for side in np.flatnonzero(np.isfinite(self.piles[channel])):
            inwards = row[::-1] if side else row
            pile = np.count_nonzero(row == inwards[0])
            beside = np.count_nonzero(row == inwards[pile])
            found[side] = (
                (pile / len(row)) ** 0.5,
                (pile - 2 * pile**0.5 - beside) / (pile + beside),
            )
        return found

    def step(self, channel: int) -> float:
        """The usual distance between neighbouring values: 1 for integers that fill their range."""
        gaps = np.diff(self.ordered[channel])
        gaps = np.sort(gaps[gaps > 0])
        return float(gaps[(len(gaps) - 1) // 2]) if len(gaps) else 0.0
