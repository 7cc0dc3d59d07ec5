"""How the noise depends on position, once its dependence on intensity has been allowed for."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from skbitonic._core.types import Array, Doubles, Flags, Floats, Indices, Shape
from skbitonic._engine.sampling import Sample
from skbitonic._noise.blocks import TOTAL, first_block
from skbitonic._noise.features import (
    CELL,
    DIRECT_ESTIMATES,
    BlockStatistics,
    beyond_doubt,
    cells_of,
    evenly,
    median,
    members_of,
    summarise,
)
from skbitonic._noise.field import Field
from skbitonic._noise.networks import Network, NetworkInput
from skbitonic._noise.spectrum import BLOCK_SIDE

# A change of the deviation by less than this share, as a root mean square, is not worth following.
_NEGLIGIBLE = 0.07

# Nor is one within this many of the cells' errors.
_DOUBT = 1.5

# In cells, and in slices. The network has already weighed each cell against those around it.
_SMOOTHING, _SLICE_SMOOTHING = 0.6, 1.0

_FEWEST_CELLS, _IMAGE_SAMPLE = 4, 512


@dataclass(frozen=True)
class Cells:
    """Squares of blocks."""

    shape: Shape
    labels: Indices  # the cell of each block
    members: Indices  # (cell, 16)
    counts: Indices

    @classmethod
    def of(cls, grid: Shape, used: Flags) -> "Cells":
        """The cells of a grid of blocks, made of those that are `used`."""
        labels, shape = cells_of(grid)
        return cls(shape, labels, *members_of(labels, used, math.prod(shape), CELL**2))

    @property
    def too_few(self) -> bool:
        """Whether they cannot show a trend."""
        return bool(np.count_nonzero(self.counts) < _FEWEST_CELLS)


def network_input(
    statistics: BlockStatistics, cells: Cells, variances: Doubles, used: Flags
) -> NetworkInput:
    """A row for each cell. `variances` (channel, block) are those expected from the intensity."""
    weights = (statistics.references[:, np.newaxis] / variances).astype(np.float32)
    energies = np.einsum(
        "cfb,cb->fb", np.minimum(statistics.energies, 1e20), weights / len(weights)
    )
    traits = statistics.traits.mean(axis=0)
    some = evenly(np.flatnonzero(used), _IMAGE_SAMPLE)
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
    return NetworkInput.of(groups, shortcuts[:, np.newaxis])


def _around(cells: Cells, features: Floats, side: int) -> Array:
    """The means over a square of the cells that have blocks."""
    filled = (cells.counts > 0).astype(np.float32)
    both = np.vstack([filled, features.T * filled]).reshape(-1, *cells.shape)
    sums = scipy.ndimage.uniform_filter(both, side, mode="constant", axes=(-2, -1))
    return (sums[1:] / np.maximum(sums[0], 1e-3)).reshape(-1, len(filled)).T


def _scatter(levels: Floats) -> Array:
    """The lowest decile, the median and the highest decile over the cells."""
    ordered = np.sort(levels, axis=0)
    parts, ranks = np.modf(np.array([0.1, 0.5, 0.9]) * (len(ordered) - 1))
    low, high = ordered[ranks.astype(np.intp)], ordered[ranks.astype(np.intp) + 1]
    return (low + parts[:, np.newaxis] * (high - low)).ravel()


def read(network: Network, inputs: NetworkInput, cells: Cells, workers: int) -> Doubles | None:
    """The factor on the deviation in each cell; None where that is 1 in all of them."""
    levels, errors = (x[:, 0] for x in network.predict(inputs, workers))
    weights = np.where(cells.counts > 0, cells.counts / (errors + _NEGLIGIBLE), 0)
    widths = (0,) + (_SLICE_SMOOTHING,) * (len(cells.shape) - 2) + (_SMOOTHING,) * 2
    # Too low a deviation costs more than too high a one, so it is the variances that are averaged.
    both = np.array([weights * np.exp(2 * levels.clip(-4, 4)), weights]).reshape(2, *cells.shape)
    sums, totals = scipy.ndimage.gaussian_filter(both, widths, mode="nearest").reshape(2, -1) + 1e-3
    levels = np.log(sums / totals) / 2
    shares = cells.counts / cells.counts.sum()
    levels -= shares @ levels
    doubt = math.hypot(_NEGLIGIBLE, shares @ errors * _DOUBT)
    kept = beyond_doubt(math.sqrt(shares @ levels**2), doubt)
    return np.exp(kept * levels) if kept else None


def as_field(factors: Doubles, cells: Cells, sample: Sample) -> Field:
    """The factors of the cells, spread over the whole image."""
    assert sample.places is not None
    centres = [places.astype(np.float64) for places in sample.places[:-2]]
    axes = sample.places[-2:], sample.window[-2:], cells.shape[-2:]
    for places, window, count in zip(*axes, strict=True):
        starts = first_block(len(places), window, BLOCK_SIDE) + CELL * BLOCK_SIDE * np.arange(count)
        ends = np.minimum(starts + CELL * BLOCK_SIDE, len(places)) - 1
        centres.append((places[starts] + places[ends]) / 2)
    nodes = tuple(tuple(axis.tolist()) for axis in centres)
    return Field(nodes, tuple(factors.tolist()), tuple(map(range, sample.image_shape)))
