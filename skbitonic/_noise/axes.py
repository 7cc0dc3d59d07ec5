"""The question about the spectrum: statistics of each colour axis, once the noise is evened out."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from skbitonic._core.types import Array, Doubles, Flags, Floats, Indices, Shape
from skbitonic._noise.blocks import (
    COARSE,
    FINE,
    MIDDLE,
    RINGS,
    SHAPE,
    TOTAL,
    Blocks,
    mixed_energies,
    product,
)
from skbitonic._noise.features import (
    CELL,
    Survey,
    evenly,
    level,
    median,
    usual_variance,
)
from skbitonic._noise.flat import below, white_variance
from skbitonic._noise.spectrum import BLOCK_SIDE
from skbitonic._noise.table import Question

#: Along each axis, the DCT's frequencies are measured in these groups. The first of the 25 pairs,
#: the mean, stands for the frequencies below those of a block.
GROUPS = np.array([0, 1, 2, 2, 3, 3, 4, 4])
PAIRS = 25

#: After the pairs come the answers about the tails, one for each of three bands.
TAIL_EDGES = (0.3, 0.62)
TAILS = len(TAIL_EDGES) + 1

_SHARES = (0.01, 0.04, 0.1, 0.25, 0.5, 0.75, 0.95)

# More of either adds time and no accuracy.
_BLOCKS, _WINDOWS = 1800, 20

_FOURIER_RINGS = (0.1, 0.22, 0.4, 0.62, 0.9, 1.5)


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
        return self.mixed(steps, _means(self.deviations.take(self.squares, 1)))

    def pixels(self, blocks: Blocks) -> Floats:
        """(axis, window, row, column)"""
        pixels = blocks.pixels(self.windows)
        pixels += _relative_means(blocks, self.windows)[..., np.newaxis]
        shape, side = pixels.shape[:2], CELL * BLOCK_SIDE
        pixels = pixels.reshape(*shape, CELL, CELL, *SHAPE).swapaxes(3, 4).reshape(*shape, side**2)
        deviations = _means(self.deviations.take(self.windows, 1))
        return self.mixed(pixels, deviations).reshape(*shape, side, side)


def _squares(grid: Shape | None, used: Flags, side: int) -> Indices:
    if grid is None:
        return np.empty((0, side**2), np.intp)
    rows, columns = (n // side for n in grid[-2:])
    blocks = np.arange(len(used)).reshape(-1, *grid[-2:])[:, : rows * side, : columns * side]
    squares = blocks.reshape(len(blocks), rows, side, columns, side).swapaxes(2, 3)
    squares = squares.reshape(-1, side**2)
    return squares[used[squares].all(axis=1)]


def _means(values: Array) -> Array:
    """Along the last axis. Where that is short, this takes a fifth of the time of `mean`."""
    return np.asarray(np.einsum("...k->...", values) / values.shape[-1])


def _relative_means(blocks: Blocks, groups: Indices) -> Floats:
    means = blocks.means.take(groups, 1) / 64
    means = (means - _means(means)[..., np.newaxis]) / blocks.units[:, np.newaxis, np.newaxis]
    return 64 * means.clip(-1e13, 1e13).astype(np.float32)


def _quantiles(values: Floats, *shares: float) -> Floats:
    """Along the last axis."""
    return np.sort(values).take([int(share * values.shape[-1]) for share in shares], -1)


@functools.cache
def _fourier_geometry(side: int) -> tuple[Floats, list[Indices]]:
    taper = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2
    taper = np.outer(taper, taper) / (taper @ taper)
    radius = 2 * np.hypot(scipy.fft.fftfreq(side)[:, np.newaxis], scipy.fft.rfftfreq(side)).ravel()
    ring = np.digitize(radius, _FOURIER_RINGS)
    return taper.astype(np.float32), [np.flatnonzero(ring == i) for i in range(1, ring.max() + 1)]


def _fourier(pixels: Floats, references: Floats) -> Floats:
    """Features for each axis. A periodic pattern is a few peaks, with the noise between them."""
    taper, rings = _fourier_geometry(pixels.shape[-1])
    if pixels.shape[1] == 0:
        return np.zeros((len(pixels), 7 * len(rings)), np.float32)
    spectra = scipy.fft.rfft2(pixels * taper).reshape(*pixels.shape[:2], -1)
    powers = np.minimum(np.square(np.abs(spectra)) / references[..., np.newaxis], 1e10)
    medians, means = np.empty((2, len(pixels), len(rings), pixels.shape[1]), np.float32)
    usual = np.empty((len(pixels), len(rings), 3), np.float32)
    for i, ring in enumerate(rings):
        inside = powers.take(ring, -1)
        medians[:, i], means[:, i] = np.sort(inside)[..., len(ring) // 2], _means(inside) + 1e-6
        usual[:, i] = _quantiles(np.einsum("awf,aw->af", inside, 1 / means[:, i]), 0.1, 0.5, 0.99)
    parts = _quantiles(medians, 0.1, 0.5), _quantiles(medians / means, 0.5, 0.9)
    return level(np.concatenate([*parts, usual / np.float32(pixels.shape[1])], axis=-1))


def _correlations(first: Floats, second: Floats, weights: Floats) -> Floats:
    """(axis, band): across the blocks, between (axis, band, block) arrays."""
    both = np.array([first, second])
    both -= np.einsum("iafb,ab->iaf", both, weights)[..., np.newaxis]
    sums = np.einsum("iafb,jafb->ijaf", both * weights[:, np.newaxis], both)
    return sums[0, 1] / np.sqrt(sums[0, 0] * sums[1, 1] + 1e-8)


def ask(survey: Survey, axes: Axes) -> tuple[Question, Doubles, Floats]:
    """A row for each axis, and the variances (axis, 1) that its answers are relative to.

    Last come the squares of `Axes.energies`, which the rows were made from.
    """
    squares, energies, density = axes.energies(survey.blocks, survey.workers)
    coarse, fine = energies[:, COARSE], energies[:, FINE]
    every = np.ones(coarse.shape, bool)
    references, flat = white_variance(coarse, fine, every)
    # Compression can wipe an axis clean of fine detail, though not of the errors of rounding.
    rounding = _means((survey.steps / median(axes.deviations[:, ::7])) ** 2) / 12
    least = max(min(rounding, references.max()) / 2, 1e-4 * references.max(), 1e-12)
    references = np.maximum(references, least)
    scale = np.maximum(usual_variance(fine, every), references / 2).astype(np.float32)
    count, above_white = len(references), level(scale / references)
    energies = energies[:, : TOTAL + 1] / scale[..., np.newaxis]
    spread = level(_quantiles(energies, *_SHARES))

    # Three ever wider choices of quiet blocks: flat as white noise, the lowest peak, and most
    total = np.minimum(energies[:, TOTAL], 1e10)
    peak = below(total, 2 * np.exp(2 * spread[:, TOTAL, 2:3])) + 1e-20
    peak = below(total, 1.7 * (_means(total * peak) / _means(peak))[:, np.newaxis])
    most = below(total, 1.7 * np.exp(2 * spread[:, TOTAL, 5:6]))
    weights = np.array([flat, peak, most], np.float32).swapaxes(0, 1) + np.float32(1e-20)
    taken = _means(weights)
    weights /= len(axes.chosen) * taken[..., np.newaxis]
    spectra = np.array(list(map(product, weights, squares)))
    spectra = level(product(spectra, pair_means()) / scale[:, None])

    steps: Array = np.square(axes.steps(survey.blocks)) / scale[..., np.newaxis]
    if steps.shape[1]:
        steps = np.array([_means(steps), steps[..., 2]]).swapaxes(0, 1)
        steps = level(_quantiles(steps, 0.15, 0.4, 0.7))
    else:
        steps = spread[:, [0, 0], 2:5]
    spectra[..., 0] = steps[:, 0]

    some = evenly(np.arange(len(axes.chosen)), 512)
    levels = level(energies.take(some, -1))
    say = weights[:, 1:].take(some, -1) + np.float32(1e-20)
    say /= say.sum(axis=-1, keepdims=True)
    traits = survey.traits.take(axes.chosen[some], -1)[:, 1:].sum(axis=0) / count

    def companion(rows: Array) -> Array:
        """For the main axis, the mean of the others; for them, the main one."""
        if count == 1:
            return 0 * rows
        return np.array([rows[1:].sum(axis=0) / (count - 1), *[rows[0]] * (count - 1)])

    # Bands are compared with finer ones, and the last three with the same band of the companion.
    own, finer = [0, 2, 4, 0, 1, 0, MIDDLE, 5], [5, 5, 5, 2, 3]
    others = np.concatenate([levels.take(finer, 1), companion(levels.take(own[-3:], 1))], axis=1)
    logs = np.log(scale) / 2
    apart = (companion(logs) - logs) * (count > 1)
    parts: list[Any] = [
        spread[:, :RINGS],
        spectra[:, 1:],
        spectra[:, 0, [1, 5, 6, 12, 18, 24, 4, 20]],
        steps,
        np.log(taken + 1e-3),
        np.einsum("awb,ab->aw", weights, density),
        _quantiles(density, 0.1, 0.5),
        np.einsum("awb,tb->awt", say, traits),
        np.einsum("awb,b->aw", say, np.abs(traits[0])),
        _correlations(levels.take(own, 1), others, say[:, 1]),
        _fourier(axes.pixels(survey.blocks), scale),
        companion(spread[:, :RINGS, [1, 3, 5]]) + apart[..., np.newaxis],
        companion(spectra[:, 1, [1, 5, 6, 12, 18, 24]]) + apart,
        apart,
        above_white,
        companion(above_white),
        spread[:, :RINGS, [1, 4]] - spread[:, TOTAL, np.newaxis][..., [1, 4]],
        spread[:, [MIDDLE, RINGS - 1], 1:] - spread[:, [MIDDLE, RINGS - 1], :-1],
        logs,
        np.arange(count) == 0,
        np.full(count, np.log1p(len(axes.windows))),
        _means(survey.facts.T)[np.newaxis].repeat(count, 0),
    ]
    hints = np.zeros((count, PAIRS + TAILS, 3), np.float32)
    hints[:, :PAIRS, :2] = spectra[:, 1:].transpose(0, 2, 1) + above_white[..., np.newaxis]
    hints[:, :PAIRS, 2] = (companion(level(references)) - level(references)) * (count > 1)
    features = np.concatenate([part.reshape(count, -1) for part in parts], 1, dtype=np.float32)
    return Question(features, hints), references, squares
