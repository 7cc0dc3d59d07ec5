"""Statistics of groups of 8 x 8 blocks, from which the networks tell noise from detail.

Noise is in every block and every coefficient, so its energies have a sharp lower edge and its
coefficients are dense. Detail comes and goes, in all bands at once, and in a few coefficients.
All levels are logarithms of deviations relative to the image's own, so units play no part.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from skbitonic._core.types import Array, Doubles, Flags, Floats, Indices, Shape
from skbitonic._core.workers import workers_worth
from skbitonic._noise import kernels
from skbitonic._noise.blocks import MIDDLE, RINGS, SHAPE, TOTAL, Blocks, bands, product
from skbitonic._noise.limits import Values

#: Blocks along each side of a cell, the unit of position and of the Fourier transform
CELL = 4

#: Noise under this share of the finest detail cannot be seen. It is the target where there is none.
UNSEEN = 0.1

#: The blocks that stand for a whole image
SAMPLED_BLOCKS = 512

# A group of blocks is summarised at these quantiles,
_TENTHS = np.array([1, 3, 5, 8], np.intp)

# and over those that are quiet in these bands.
_GUIDES = np.array([MIDDLE, TOTAL], np.intp)


def level(variances: Array) -> Floats:
    """The logarithm of the deviation, from variances relative to the reference."""
    logs: Floats = np.log(np.minimum(np.maximum(variances, 1e-4), 1e10), dtype=np.float32)
    return 0.5 * logs


def median(values: Array) -> Array:
    """Along the last axis, which holds no NaN. It takes a fraction of the time of NumPy's."""
    ordered, count = np.sort(values), values.shape[-1]
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2


def usual_variance(fine: Floats, used: Flags) -> Doubles:
    """(plane, 1): what features are relative to. A few very quiet blocks do not move it."""
    return np.maximum(kernels.row_quantiles(fine, used, 0.35), 1e-16)


def evenly(members: Indices, most: int) -> Indices:
    """At most `most` of `members`, from all along them."""
    return members if len(members) <= most else members[np.arange(most) * len(members) // most]


def members_of(labels: Indices, used: Flags, groups: int, size: int) -> tuple[Indices, Indices]:
    """(group, size): `used` blocks with each label, repeated or thinned; and how many there are."""
    chosen, labels = used.nonzero()[0], labels[used]
    chosen = chosen[labels.astype(np.int16).argsort(kind="stable")]
    counts = np.bincount(labels, minlength=groups)
    steps = np.arange(1, 2 * size, 2) * counts[:, np.newaxis] // (2 * size)
    return chosen.take((counts.cumsum() - counts)[:, np.newaxis] + steps, mode="clip"), counts


@functools.lru_cache(maxsize=32)
def cells_of(grid: Shape) -> tuple[Indices, Shape]:
    """The cell of each block, and the shape that the cells fill."""
    shape = (*grid[:-2], *(-(-n // CELL) for n in grid[-2:]))
    cells = np.arange(np.prod(shape)).reshape(shape).repeat(CELL, -2).repeat(CELL, -1)
    return cells[..., : grid[-2], : grid[-1]].ravel(), shape


def summarise(energies: Floats, traits: Floats, members: Indices, workers: int) -> Floats:
    """(group, feature) for `members` (group, block) of one plane.

    `energies` (band, block) are relative to the reference. The first `DIRECT_ESTIMATES` features
    are direct measurements of the noise.
    """
    groups, size = members.shape
    ranks, threads = size * _TENTHS // 10, workers_worth(50 * (groups - 1) * size, workers)
    ranked = np.empty((groups, len(energies), len(ranks)), np.float32)
    means = np.empty((groups, len(_GUIDES) + 1, len(energies) + len(traits)), np.float32)
    kernels.summarise_groups(energies, traits, members, ranks, _GUIDES, 1.5, ranked, means, threads)
    levels, soft = level(ranked), level(means[:, :2, : len(energies)])
    flat, quiet = soft[:, 0], soft[:, 1]
    parts = [
        (flat[:, RINGS - 2, np.newaxis] + flat[:, RINGS - 1, np.newaxis]) / 2,
        quiet[:, TOTAL, np.newaxis],
        levels[:, TOTAL, 2:3],
        flat[:, :RINGS],
        quiet[:, :RINGS],
        levels.reshape(groups, -1),
        means[:, ::2, len(energies) :].reshape(groups, -1),
    ]
    return np.concatenate(parts, axis=1)


DIRECT_ESTIMATES = 3


def between_slices(blocks: Blocks, used: Flags, depth: int) -> Floats:
    """(2, band): the correlation of a block with that in the next slice, in all and in quiet ones.

    The slices join up in runs of that `depth`. An image has zeros.
    """
    found = np.zeros((2, TOTAL + 1), np.float32)
    if blocks.grid is None or depth == 1:
        return found
    step = math.prod(blocks.grid[-2:])
    joined = (np.arange(len(used) - step) // step + 1) % depth > 0
    first = evenly(np.flatnonzero(joined & used[:-step] & used[step:]), SAMPLED_BLOCKS)
    if len(first):
        own, following = (blocks.coefficients[:, x].clip(-1e9, 1e9) for x in (first, first + step))
        terms = np.array([2 * own * following, own**2 + following**2]).sum(axis=1)
        shared, both = product(terms, bands(SHAPE)[: TOTAL + 1].T.copy())
        ratios = shared / (both + 1e-30)
        quiet = both[:, TOTAL] <= np.quantile(both[:, TOTAL], 1 / 3)
        found[:] = ratios.mean(axis=0), ratios[quiet].mean(axis=0)
    return found


@dataclass(frozen=True)
class BlockStatistics:
    """What is known of the channels that may hold noise, before any network is run."""

    blocks: Blocks
    #: 1 or -1. Values are seen the way up in which the picture is dark and its noise leans upwards,
    #: so that a negative gives the same answers.
    sign: int
    references: Doubles  # (channel,): `usual_variance`, in the blocks' units
    steps: Doubles  # (channel,): between neighbouring values, in the blocks' units
    energies: Floats  # (channel, band, block), relative to `references`
    traits: Floats  # (channel, trait, block)
    facts: Floats  # (channel, feature), about the channel as a whole
    slices: Floats  # `between_slices`
    workers: int

    @classmethod
    def of(
        cls, blocks: Blocks, values: Values, extent: Doubles, depth: int, mosaic: bool, workers: int
    ) -> "BlockStatistics":
        """Each channel of `blocks` must have some that are noisy."""
        references = usual_variance(blocks.fine, blocks.noisy)[:, 0]
        energies = blocks.energies[:, : TOTAL + 1] / references.astype(np.float32).reshape(-1, 1, 1)
        skews = np.tanh(blocks.skews, dtype=np.float32)
        places = ((blocks.means - extent[:, :1]) / blocks.units[:, np.newaxis]).clip(0, 1)
        sign = 1 if ((0.5 - places + skews) * blocks.noisy).sum() >= 0 else -1
        traits = np.empty((len(skews), 3, skews.shape[1]), np.float32)
        traits[:, 0], traits[:, 1], traits[:, 2] = blocks.densities, sign * skews, blocks.ties
        steps = np.array([values.step(channel) for channel in range(len(references))])
        facts = np.empty((len(references), 14), np.float32)
        slices = between_slices(blocks, np.asarray(blocks.noisy.any(axis=0)), depth)
        for channel, deviation in enumerate(np.sqrt(references) * blocks.units):
            step, noisy = steps[channel], int(np.count_nonzero(blocks.noisy[channel]))
            facts[channel] = [
                _log_within(step / deviation, 0.02, 10),
                _log_within((extent[channel, 1] - extent[channel, 0]) / deviation, 0.1, 1e4),
                _log_within(step / blocks.units[channel], 1e-3, 1),
                *values.heaps(channel)[::sign].flat,
                _log_within(noisy, 1, 400),
                noisy / np.count_nonzero(blocks.whole[channel]),
                len(references) > 1,
                mosaic,
                slices.any(),
                *slices[1, [MIDDLE, RINGS - 1]],
            ]
        steps /= blocks.units
        return cls(blocks, sign, references, steps, energies, traits, facts, slices, workers)


def _log_within(value: float, low: float, high: float) -> float:
    return math.log(min(max(value, low), high))


def beyond_doubt(size: float, doubt: float) -> float:
    """The share of a departure from plain noise to act on: none within `doubt`, and soon all."""
    return 1 - (doubt / size) ** 4 if size > doubt else 0.0
