"""The blocks as colour axes, with the noise evened out over intensity and position."""

import functools
from dataclasses import dataclass

import numpy as np

from skbitonic._core.types import Array, Doubles, Flags, Floats, Indices, Shape
from skbitonic._noise.blocks import (
    SHAPE,
    Blocks,
    mixed_energies,
    product,
)
from skbitonic._noise.features import (
    CELL,
    evenly,
)
from skbitonic._noise.spectrum import BLOCK_SIDE

#: Along each axis, the DCT's frequencies are measured in these groups. The first of the 25 pairs,
#: the mean, stands for the frequencies below those of a block.
GROUPS = np.array([0, 1, 2, 2, 3, 3, 4, 4])
PAIRS = 25

#: After the pairs come the outputs for the tails, one for each of three bands.
TAIL_EDGES = (0.3, 0.62)
TAILS = len(TAIL_EDGES) + 1

#: The last output is the correlation of the noise between neighbouring slices.
ACROSS = PAIRS + TAILS

# The blocks that give the spectrum. More add time and no accuracy.
_BLOCKS = 1800

# The squares of 32 x 32 pixels that are searched for periodic patterns
_WINDOWS = 20


@functools.cache
def pair_means() -> Floats:
    """(frequency, pair): the weights that average each pair of groups."""
    inside = (5 * GROUPS[:, np.newaxis] + GROUPS).reshape(-1, 1) == np.arange(PAIRS)
    return (inside / inside.sum(axis=0)).astype(np.float32)


@dataclass(frozen=True)
class Axes:
    """A way to look at blocks: over their expected deviations, and mixed by `basis`."""

    deviations: Doubles  # (channel, block), in the blocks' units
    basis: Doubles
    chosen: Indices  # the blocks that count
    squares: Indices  # (square, 4): those of them that lie two by two
    windows: Indices  # (window, 16): some of those that lie four by four

    @classmethod
    def of(cls, grid: Shape | None, used: Flags, deviations: Doubles, basis: Doubles) -> "Axes":
        """For the `used` blocks of a grid."""
        windows = evenly(_squares(grid, used, CELL), _WINDOWS)
        return cls(
            deviations,
            basis,
            evenly(np.flatnonzero(used), _BLOCKS),
            evenly(_squares(grid, used, 2), _BLOCKS // 4),
            windows,
        )

    def mixed(self, values: Floats, deviations: Doubles) -> Floats:
        """(axis, group, value) from (channel, group, value), with `deviations` (channel, group)."""
        even = values / deviations.astype(np.float32)[..., np.newaxis]
        mixed = product(self.basis.astype(np.float32), even.reshape(len(even), -1))
        return mixed.clip(-1e12, 1e12, out=mixed).reshape(values.shape)

    def energies(self, blocks: Blocks, workers: int = 1) -> tuple[Floats, Floats, Floats]:
        """`mixed_energies` of the chosen blocks."""
        gains = (1 / self.deviations.take(self.chosen, 1).T).astype(np.float32, order="C")
        mixes = np.einsum("ac,bc->bac", self.basis.astype(np.float32), gains, order="C")
        return mixed_energies(blocks.coefficients, self.chosen, mixes, workers)

    def steps(self, blocks: Blocks) -> Floats:
        """(axis, square, 3): the orthonormal differences between the means of neighbours."""
        signs = np.array([[1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]], np.float32)
        steps = product(_relative_means(blocks, self.squares), signs.T.copy() * (BLOCK_SIDE // 2))
        return self.mixed(steps, means_of(self.deviations.take(self.squares, 1)))

    def pixels(self, blocks: Blocks) -> Floats:
        """(axis, window, row, column)"""
        pixels = blocks.pixels(self.windows)
        pixels += _relative_means(blocks, self.windows)[..., np.newaxis]
        shape, side = pixels.shape[:2], CELL * BLOCK_SIDE
        pixels = pixels.reshape(*shape, CELL, CELL, *SHAPE).swapaxes(3, 4).reshape(*shape, side**2)
        deviations = means_of(self.deviations.take(self.windows, 1))
        return self.mixed(pixels, deviations).reshape(*shape, side, side)


def _squares(grid: Shape | None, used: Flags, side: int) -> Indices:
    if grid is None:
        return np.empty((0, side**2), np.intp)
    rows, columns = (n // side for n in grid[-2:])
    blocks = np.arange(len(used)).reshape(-1, *grid[-2:])[:, : rows * side, : columns * side]
    squares = blocks.reshape(len(blocks), rows, side, columns, side).swapaxes(2, 3)
    squares = squares.reshape(-1, side**2)
    return squares[used[squares].all(axis=1)]


def means_of(values: Array) -> Array:
    """Along the last axis. Where that is short, this takes a fifth of the time of `mean`."""
    return np.asarray(np.einsum("...k->...", values) / values.shape[-1])


def _relative_means(blocks: Blocks, groups: Indices) -> Floats:
    means = blocks.means.take(groups, 1) / 64
    means = (means - means_of(means)[..., np.newaxis]) / blocks.units[:, np.newaxis, np.newaxis]
    return 64 * means.clip(-1e13, 1e13).astype(np.float32)
