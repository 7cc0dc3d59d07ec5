"""Statistics of groups of 8 x 8 blocks, from which the table tells noise from detail.

Noise is in every block and every coefficient, so its energies have a sharp lower edge and its
coefficients are dense. Detail comes and goes, in all bands at once, and in a few coefficients.
All levels are logarithms of deviations relative to the image's own, so units play no part.
"""

from dataclasses import dataclass

import numpy as np

from skbitonic._core.types import Array, Doubles, Flags, Floats, Indices, Shape
from skbitonic._noise import kernels
from skbitonic._noise.blocks import MIDDLE, RINGS, TOTAL, Blocks
from skbitonic._noise.flat import quantiles
from skbitonic._noise.limits import Values

#: Blocks along each side of a cell, the unit of position and of the Fourier transform
CELL = 4

#: Noise under this share of the finest detail cannot be seen. The table answers this for none.
UNSEEN = 0.15


def level(variances: Array) -> Floats:
    """The logarithm of the deviation, from variances relative to the reference."""
    return 0.5 * np.log(np.clip(variances, 1e-4, 1e10), dtype=np.float32)


def usual_variance(fine: Doubles, used: Flags) -> Doubles:
    """(plane, 1): what features are relative to. A few very quiet blocks do not move it."""
    return np.maximum(quantiles(fine, used, 0.35)[0], 1e-16)


def evenly(members: Indices, most: int) -> Indices:
    """At most `most` of `members`, from all along them."""
    count = min(len(members), most)
    return members[np.arange(count) * len(members) // max(count, 1)]


def members_of(labels: Indices, used: Flags, groups: int, size: int) -> tuple[Indices, Indices]:
    """(group, size): `used` blocks with each label, repeated or thinned; and how many there are."""
    chosen = np.flatnonzero(used)
    chosen = chosen[np.argsort(labels[chosen].astype(np.int16), kind="stable")]
    counts = np.bincount(labels[chosen], minlength=groups)
    steps = (2 * np.arange(size) + 1) * counts[:, np.newaxis] // (2 * size)
    return chosen.take((counts.cumsum() - counts)[:, np.newaxis] + steps, mode="clip"), counts


def cells_of(grid: Shape) -> tuple[Indices, Shape]:
    """The cell of each block, and the shape that the cells fill."""
    shape = (*grid[:-2], *(-(-n // CELL) for n in grid[-2:]))
    cells = np.arange(np.prod(shape)).reshape(shape).repeat(CELL, -2).repeat(CELL, -1)
    return cells[..., : grid[-2], : grid[-1]].ravel(), shape


def summarise(energies: Floats, traits: Floats, members: Indices) -> Floats:
    """(group, feature) for `members` (group, block) of one plane.

    `energies` (band, block) are relative to the reference. The first `SUMMARY_HINTS` features are
    direct measurements of the noise.
    """
    groups, size = members.shape
    ranks, guides = size * np.array([1, 3, 5, 8], np.intp) // 10, np.array([MIDDLE, TOTAL], np.intp)
    ranked = np.empty((groups, len(energies), len(ranks)), np.float32)
    means = np.empty((groups, len(guides) + 1, len(energies) + len(traits)), np.float32)
    kernels.summarise_groups(energies, traits, members, ranks, guides, 1.5, ranked, means)
    levels, (flat, quiet) = level(ranked), level(means[:, :2, : len(energies)]).swapaxes(0, 1)
    parts = [
        (flat[:, RINGS - 2] + flat[:, RINGS - 1]) / 2,
        quiet[:, TOTAL],
        levels[:, TOTAL, 2],
        flat[:, :RINGS],
        quiet[:, :RINGS],
        levels.reshape(groups, -1),
        means[:, ::2, len(energies) :].reshape(groups, -1),
    ]
    return np.column_stack(parts)


SUMMARY_HINTS = 3


@dataclass(frozen=True)
class Survey:
    """What is known of the channels that may hold noise, before the table is asked."""

    blocks: Blocks
    #: 1 or -1. Values are seen the way up in which the picture is dark and its noise leans upwards,
    #: so that a negative gives the same answers.
    sign: int
    references: Doubles  # (channel,): `usual_variance`, in the blocks' units
    steps: Doubles  # (channel,): between neighbouring values, in the blocks' units
    energies: Floats  # (channel, band, block), relative to `references`
    traits: Floats  # (channel, trait, block)
    facts: Floats  # (channel, feature), about the channel as a whole

    @classmethod
    def of(cls, blocks: Blocks, values: Values, extent: Doubles, mosaic: bool) -> "Survey":
        """Each channel of `blocks` must have some that are noisy."""
        references = usual_variance(blocks.fine, blocks.noisy)[:, 0]
        energies = blocks.energies[:, : TOTAL + 1] / references.astype(np.float32).reshape(-1, 1, 1)
        skews = np.tanh(blocks.skews)
        places = np.clip((blocks.means - extent[:, :1]) / blocks.units[:, np.newaxis], 0, 1)
        sign = 1 if np.sum((0.5 - places + skews) * blocks.noisy) >= 0 else -1
        traits = np.stack([blocks.densities, sign * skews, blocks.ties], axis=1, dtype=np.float32)
        steps = np.array([values.step(channel) for channel in range(len(references))])
        facts = []
        for channel, deviation in enumerate(np.sqrt(references) * blocks.units):
            step, noisy = steps[channel], int(blocks.noisy[channel].sum())
            ratios = np.array([step, np.ptp(extent[channel])]) / deviation
            facts.append(
                [
                    *np.log(np.clip(ratios, [0.02, 0.1], [10, 1e4])),
                    np.log(np.clip(step / blocks.units[channel], 1e-3, 1)),
                    *values.heaps(channel)[::sign].ravel(),
                    np.log(min(noisy, 400)),
                    noisy / np.count_nonzero(blocks.whole[channel]),
                    len(references) > 1,
                    mosaic,
                ]
            )
        return cls(
            blocks,
            sign,
            references,
            steps / blocks.units,
            energies,
            traits,
            np.array(facts, np.float32),
        )


def beyond_doubt(size: float, doubt: float) -> float:
    """The share of a departure from plain noise to act on: none within `doubt`, and soon all."""
    return 1 - (doubt / size) ** 4 if size > doubt else 0.0
