"""What single values tell: where they pile up at a limit, and how far apart they lie."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skbitonic._core.sampling import Sample
from skbitonic._core.types import Doubles
from skbitonic._noise.blocks import Blocks

_VALUES = 4096

# Less clipping than this, a thousandth of the values, leaves no bias worth undoing.
_PILE = 4

# A prime, so that steps of it visit every row and column whatever the shape.
_STRIDE = 1_000_003


@dataclass(frozen=True)
class Values:
    """A few thousand values of each channel, in order, with the missing ones left out."""

    ordered: tuple[Doubles, ...]

    @classmethod
    def of(cls, sample: Sample) -> "Values":
        """Read them from a sample."""
        shape = sample.channels.shape[1:]
        size = sample.channels[0].size
        places = np.arange(min(size, _VALUES), dtype=np.int64) * _STRIDE % size
        rows = np.sort(sample.values(np.unravel_index(places, shape)))
        return cls(tuple(row[: np.searchsorted(row, np.inf)] for row in rows))

    @cached_property
    def piles(self) -> Doubles:
        """(channel, 2): the lowest and highest value where many share it, else -inf and inf."""
        piles = np.tile([-np.inf, np.inf], (len(self.ordered), 1))
        for pile, row in zip(piles, self.ordered, strict=True):
            if len(row) > _PILE and row[0] < row[-1]:
                np.copyto(pile, row[[0, -1]], where=row[[0, -1]] == row[[_PILE - 1, -_PILE]])
        return piles

    def clips(self, channel: int, limit: float, sigma: float) -> bool:
        """Whether a pile at `limit` is clipped noise, and not just the last of a few integers."""
        row = self.ordered[channel]
        others = row[row != limit]
        nearest = others[0] if limit <= others[0] else others[-1]
        pile = len(row) - len(others)
        heaped = pile - 2 * pile**0.5 > np.count_nonzero(others == nearest)
        return bool(heaped and self.step(channel) < sigma / 2)

    def step(self, channel: int) -> float:
        """The usual distance between neighbouring values: 1 for integers that fill their range."""
        gaps = np.diff(self.ordered[channel])
        gaps = np.sort(gaps[gaps > 0])
        return float(gaps[(len(gaps) - 1) // 2]) if len(gaps) else 0.0


def reached_piles(values: Values, blocks: Blocks, deviations: Doubles) -> Doubles:
    """The piles that noise of these `deviations` reaches, unlike padding or a clean highlight."""
    limits = values.piles.copy()
    variances = ((deviations / blocks.units) ** 2)[:, np.newaxis]
    plain = blocks.noisy & (blocks.coarse < 2 * blocks.fine) & (blocks.fine > variances / 16)
    for side, sign in enumerate((-1, 1)):
        with np.errstate(over="ignore"):  # a no-data value may be the largest float
            distances = sign * (limits[:, side, np.newaxis] - blocks.means)
            distances /= blocks.units[:, np.newaxis]
        reaching = plain & (distances < 2.5 * np.sqrt(blocks.fine))
        limits[reaching.sum(axis=1) < max(2, 0.002 * plain.shape[1]), side] = sign * np.inf
    return limits
