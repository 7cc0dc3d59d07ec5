"""How the noise depends on position, once its dependence on intensity has been allowed for."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from skbitonic._core.types import Array, Doubles, Flags, Floats, Indices, Shape
from skbitonic._engine.sampling import Sample
from skbitonic._noise.blocks import RINGS, TOTAL, block_starts, product
from skbitonic._noise.features import (
    CELL,
    DIRECT_ESTIMATES,
    SAMPLED_BLOCKS,
    BlockStatistics,
    beyond_doubt,
    cells_of,
    evenly,
    level,
    median,
    members_of,
    summarise,
)
from skbitonic._noise.field import Field
from skbitonic._noise.networks import Ensemble, NetworkInput
from skbitonic._noise.spectrum import BLOCK_SIDE

# A change of the deviation by less than this share, as a root mean square, is not worth following.
_NEGLIGIBLE = 0.07

# Nor is one within this many of the cells' errors.
_DOUBT = 1.5

# The scatter of one block's level under noise alone, in the logarithm of the deviation
_BLOCK_SCATTER = 0.2


@dataclass(frozen=True)
class Cells:
    """Squares of blocks."""

    grid: Shape  # of the blocks
    shape: Shape
    labels: Indices  # the cell of each block
    members: Indices  # (cell, 16)
    counts: Indices

    @classmethod
    def of(cls, grid: Shape, used: Flags) -> "Cells":
        """The cells of a grid of blocks, made of those that are `used`."""
        labels, shape = cells_of(grid)
        return cls(grid, shape, labels, *members_of(labels, used, math.prod(shape), CELL**2))

    @property
    def too_few(self) -> bool:
        """Whether they cannot show a trend."""
        return bool(np.count_nonzero(self.counts) < 4)


def network_input(
    statistics: BlockStatistics, cells: Cells, variances: Doubles, used: Flags
) -> tuple[NetworkInput, Floats]:
    """A row for each cell, and the energies (band, block) over the `variances` of the intensity."""
    weights = (statistics.references[:, np.newaxis] / variances).astype(np.float32)
    energies = np.einsum(
        "cfb,cb->fb", np.minimum(statistics.energies, 1e20), weights / len(weights)
    )
    traits = statistics.traits.mean(axis=0)
    some = evenly(np.flatnonzero(used), SAMPLED_BLOCKS)
    expected = median(energies[TOTAL, some]) + 1e-20
    energies /= expected
    own = summarise(energies, traits, cells.members, statistics.workers)
    whole = summarise(energies, traits, some[np.newaxis], 1)[0]
    own -= whole
    filled, direct = (cells.counts > 0).astype(np.float32), own[:, :DIRECT_ESTIMATES]
    near, usual = _around(cells, own[:, :24], 3), filled @ direct / filled.sum()
    facts = statistics.facts.mean(axis=0)
    overall = np.concatenate([whole, _scatter(direct[cells.counts > 0]), facts, [np.log(expected)]])
    groups = {
        "the cell's statistics against the image's": [own],
        "its neighbours' means": [near, _around(cells, direct, 5)],
        "its number of blocks": [cells.counts],
        "the whole image": [overall[np.newaxis].repeat(len(own), 0)],
    }
    shortcuts = np.hstack([direct - usual, near[:, :DIRECT_ESTIMATES] - usual], dtype=np.float32)
    return NetworkInput.of(groups, shortcuts[:, np.newaxis]), energies


def _around(cells: Cells, features: Floats, side: int) -> Array:
    """The means over a square of the cells that have blocks."""
    filled = (cells.counts > 0).astype(np.float32)
    both = np.vstack([filled, features.T * filled]).reshape(-1, *cells.shape)
    for length in cells.shape[:-3:-1]:
        both = product(both, _within(length, side // 2)).swapaxes(-2, -1)
    return (both[1:] / np.maximum(both[0], 1e-3)).reshape(-1, len(filled)).T


@functools.lru_cache(maxsize=16)
def _within(length: int, reach: int) -> Floats:
    return (np.abs(np.subtract.outer(range(length), range(length))) <= reach).astype(np.float32)


def _scatter(levels: Floats) -> Array:
    """The lowest decile, the median and the highest decile over the cells."""
    ordered = np.sort(levels, axis=0)
    parts, ranks = np.modf(np.array([0.1, 0.5, 0.9]) * (len(ordered) - 1))
    low, high = ordered[ranks.astype(np.intp)], ordered[ranks.astype(np.intp) + 1]
    return (low + parts[:, np.newaxis] * (high - low)).ravel()


def read(
    network: Ensemble, inputs: NetworkInput, energies: Floats, cells: Cells, workers: int
) -> Doubles | None:
    """The factor on the deviation in each block; None where that is 1 in all of them."""
    levels, errors = (x[:, 0] for x in network.predict(inputs, workers))
    shares = cells.counts / cells.counts.sum()
    levels = (levels - shares @ levels).clip(-4, 4)
    doubt = math.hypot(_NEGLIGIBLE, shares @ errors * _DOUBT)
    if not (kept := beyond_doubt(math.sqrt(shares @ levels**2), doubt)):
        return None
    # Joint bilateral upsampling: a block follows those cells around it whose level is like its own,
    # so that a step in the noise stays sharp.
    own = level(energies[RINGS - 3 : RINGS].mean(axis=0)).astype(np.float64)
    own -= np.median((own[cells.members] - levels[:, np.newaxis])[cells.counts > 0])
    around, nearness = _neighbours(cells.grid, cells.shape)
    likeness = (1 + ((own - levels[around]) / _BLOCK_SCATTER) ** 2) ** -2
    weights = nearness * likeness * (cells.counts / (errors + _NEGLIGIBLE))[around] + 1e-12
    squares = np.where(cells.counts > 0, np.exp(2 * kept * levels), 1)
    return np.sqrt(np.average(squares[around], 0, weights))


@functools.lru_cache(maxsize=4)
def _neighbours(grid: Shape, shape: Shape) -> tuple[Indices, Doubles]:
    """(neighbour, block): the cells around each block, and a Gaussian of their distance."""
    sides = np.array([1] * (len(grid) - 2) + [CELL] * 2).reshape(-1, 1, 1)
    places = (np.indices(grid).reshape(len(grid), 1, -1) + 0.5) / sides
    cells = places.astype(np.intp) + np.indices((3,) * len(grid)).reshape(len(grid), -1, 1) - 1
    around = np.ravel_multi_index(tuple(cells), shape, mode="clip")
    return around, np.exp(-np.square(cells + 0.5 - places).sum(axis=0))


def as_field(factors: Doubles, sample: Sample) -> Field:
    """The factors of the blocks, spread over the whole image."""
    assert sample.places is not None
    centres: list[Array] = [places.astype(np.float64) for places in sample.places[:-2]]
    for places, window in zip(sample.places[-2:], sample.window[-2:], strict=True):
        centres.append(places[block_starts(len(places), window, BLOCK_SIDE)] + (BLOCK_SIDE - 1) / 2)
    nodes = tuple(tuple(axis.tolist()) for axis in centres)
    return Field(nodes, tuple(factors.tolist()), tuple(map(range, sample.image_shape)))
