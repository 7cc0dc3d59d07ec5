"""What single values tell: where they pile up at a limit, and how far apart they lie."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from skbitonic._core.types import Doubles, Indices, Shape
from skbitonic._engine import kernels
from skbitonic._engine.sampling import Sample, even_step

_VALUES = 4096

# Less clipping than this, a thousandth of the values, leaves no bias worth undoing.
_PILE = 4


@dataclass(frozen=True)
class Values:
    """A few thousand values of each channel, in order, with the missing ones left out."""

    ordered: tuple[Doubles, ...]
    #: (channel, 2): the lowest and highest value where many share it, else -inf and inf
    piles: Doubles

    @classmethod
    def of(cls, sample: Sample, channels: Indices | range) -> "Values":
        """Read them from some channels of a sample."""
        offsets = _offsets(sample.pixels.shape[1:], sample.pixels.strides[1:])
        rows = kernels.gather_values(sample.pixels, offsets)
        rows.sort()
        chosen = (rows[channel] for channel in channels)
        ordered = tuple(x[: x.searchsorted(np.inf)] if math.isnan(x[-1]) else x for x in chosen)
        return cls(ordered, np.array(list(map(_piles, ordered))).reshape(-1, 2))

    def heaps(self, channel: int) -> Doubles:
        """(side, 2): the root of each pile's share, and from -1 to 1 how it stands out.

        Clipped noise heaps up above the next value; the last of a few integers does not.
        """
        row, found = self.ordered[channel], np.zeros((2, 2))
        for side in np.isfinite(self.piles[channel]).nonzero()[0]:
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
        gaps = self.ordered[channel][1:] - self.ordered[channel][:-1]
        gaps = np.sort(gaps[gaps > 0])
        return float(gaps[(len(gaps) - 1) // 2]) if len(gaps) else 0.0


def _piles(row: Doubles) -> tuple[float, float]:
    varies = len(row) > _PILE and row[0] < row[-1]
    low = row[0] if varies and row[0] == row[_PILE - 1] else -math.inf
    return low, row[-1] if varies and row[-1] == row[-_PILE] else math.inf


@lru_cache(maxsize=16)
def _offsets(shape: Shape, strides: Shape) -> Indices:
    size = math.prod(shape)
    places = np.unravel_index(np.arange(0, size, even_step(size // _VALUES, shape[-1])), shape)
    return np.asarray(np.dot(strides, places), np.intp)
