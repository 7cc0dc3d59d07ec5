"""The input of the spectrum's network: a row of features for each colour axis."""

import functools
from dataclasses import dataclass

import numpy as np

from skbitonic._core.types import Array, Doubles, Floats, Indices
from skbitonic._noise.axes import ACROSS, PAIRS, Axes, means_of, pair_means
from skbitonic._noise.blocks import COARSE, FINE, MIDDLE, RINGS, TOTAL, product
from skbitonic._noise.features import (
    SAMPLED_BLOCKS,
    BlockStatistics,
    evenly,
    level,
    median,
    usual_variance,
)
from skbitonic._noise.flat import below, white_variance
from skbitonic._noise.networks import NetworkInput

# The quantiles over the blocks of each band's energy
_SHARES = (0.01, 0.04, 0.1, 0.25, 0.5, 0.75, 0.95)

# The pairs of frequencies that sketch a spectrum: the lowest along each axis, then the diagonal
_SKETCH = [1, 5, 6, 12, 18, 24]

_FOURIER_RINGS = (0.1, 0.22, 0.4, 0.62, 0.9, 1.5)


def network_input(statistics: BlockStatistics, axes: Axes) -> tuple[NetworkInput, Doubles, Floats]:
    """Also the variances (axis, 1) that predictions are relative to, and the blocks' squares."""
    squares, energies, density = axes.energies(statistics.blocks, statistics.workers)
    references, flat, scale = _references(statistics, axes, energies)
    energies = energies[:, : TOTAL + 1] / scale[..., np.newaxis]
    spread = level(_quantiles(energies, *_SHARES))
    quiet = _QuietBlocks.of(energies, spread, flat)
    steps = _steps_between_blocks(axes.steps(statistics.blocks), scale, spread)
    spectra = quiet.spectra(squares, scale, steps)
    some, weights = quiet.thinned()
    above_white, logs = level(scale / references), np.log(scale) / 2

    groups = {
        "quantiles of each band": [spread[:, :RINGS]],
        "spectra of quiet blocks": [spectra[:, 1:], spectra[:, 0, [*_SKETCH, 4, 20]], steps],
        "shares of quiet blocks": [np.log(quiet.shares + 1e-3)],
        "density of coefficients": _density(density, quiet.weights),
        "skew and ties of pixels": _traits(statistics.traits.take(axes.chosen[some], -1), weights),
        "correlations of bands": [_correlations(level(energies.take(some, -1)), weights[:, 1])],
        "periodic patterns": [_fourier(axes.pixels(statistics.blocks), scale)],
        "the other axes": _other_axes(spread, spectra, logs),
        "fine detail over white noise": [above_white, _companion(above_white)],
        "gaps between quantiles": _gaps(spread),
        "correlations between slices": [statistics.slices[np.newaxis].repeat(len(scale), 0)],
        "the axis and the image": [logs, *_context(statistics, axes)],
    }
    shortcuts = np.zeros((len(scale), ACROSS + 1, 3), np.float32)
    shortcuts[:, :PAIRS, :2] = spectra[:, 1:].transpose(0, 2, 1) + above_white[..., np.newaxis]
    shortcuts[:, :PAIRS, 2] = _apart(level(references))
    shortcuts[:, ACROSS] = statistics.slices[1, [MIDDLE, RINGS - 2, RINGS - 1]]
    return NetworkInput.of(groups, shortcuts), references, squares


def _references(
    statistics: BlockStatistics, axes: Axes, energies: Floats
) -> tuple[Doubles, Doubles, Floats]:
    """The variance if the noise is white, each block's weight in it, and the unit of features."""
    coarse, fine = energies[:, COARSE], energies[:, FINE]
    every = np.ones(coarse.shape, bool)
    references, flat = white_variance(coarse, fine, every)
    # Compression can wipe an axis clean of fine detail, though not of the errors of rounding.
    rounding = means_of((statistics.steps / median(axes.deviations[:, ::7])) ** 2) / 12
    least = max(min(rounding, references.max()) / 2, 1e-4 * references.max(), 1e-12)
    references = np.maximum(references, least)
    scale = np.maximum(usual_variance(fine, every), references / 2)
    return references, flat, scale.astype(np.float32)


@dataclass(frozen=True)
class _QuietBlocks:
    """Three ever wider choices of them: as flat as white noise, the lowest peak, and most."""

    weights: Floats  # (axis, choice, block), with a sum of 1
    shares: Floats  # (axis, choice): of all blocks

    @classmethod
    def of(cls, energies: Floats, spread: Floats, flat: Doubles) -> "_QuietBlocks":
        total = np.minimum(energies[:, TOTAL], 1e10)
        peak = below(total, 2 * np.exp(2 * spread[:, TOTAL, 2:3])) + 1e-20
        peak = below(total, 1.7 * (means_of(total * peak) / means_of(peak))[:, np.newaxis])
        most = below(total, 1.7 * np.exp(2 * spread[:, TOTAL, 5:6]))
        weights = np.array([flat, peak, most], np.float32).swapaxes(0, 1) + np.float32(1e-20)
        shares = means_of(weights)
        return cls(weights / (weights.shape[-1] * shares[..., np.newaxis]), shares)

    def spectra(self, squares: Floats, scale: Floats, steps: Floats) -> Floats:
        """(axis, choice, pair). The `steps` stand for the frequencies below those of a block."""
        means = np.array(list(map(product, self.weights, squares)))
        spectra = level(product(means, pair_means()) / scale[:, np.newaxis])
        spectra[..., 0] = steps[:, 0]
        return spectra

    def thinned(self) -> tuple[Indices, Floats]:
        """Some of the blocks, and their weights in the two wider choices."""
        some = evenly(np.arange(self.weights.shape[-1]), SAMPLED_BLOCKS)
        weights = self.weights[:, 1:].take(some, -1) + np.float32(1e-20)
        return some, weights / weights.sum(axis=-1, keepdims=True)


def _steps_between_blocks(steps: Floats, scale: Floats, spread: Floats) -> Floats:
    """Quantiles of all steps and of diagonal ones. Without any, the lowest band stands in."""
    if not steps.shape[1]:
        return spread[:, [0, 0], 2:5]
    squares = np.square(steps) / scale[..., np.newaxis]
    kinds = np.array([means_of(squares), squares[..., 2]]).swapaxes(0, 1)
    return level(_quantiles(kinds, 0.15, 0.4, 0.7))


def _density(density: Floats, weights: Floats) -> list[Array]:
    """Noise fills all of a block's coefficients, and detail a few."""
    return [np.einsum("awb,ab->aw", weights, density), _quantiles(density, 0.1, 0.5)]


def _traits(traits: Floats, weights: Floats) -> list[Array]:
    """The mean skew, share of ties and size of the skew, over the channels and quiet blocks."""
    traits = traits[:, 1:].sum(axis=0) / len(traits)
    skews = np.abs(traits[0])
    return [np.einsum("awb,tb->awt", weights, traits), np.einsum("awb,b->aw", weights, skews)]


def _correlations(levels: Floats, weights: Floats) -> Floats:
    """Across the blocks: of five bands with finer ones, and of three with the companion's."""
    own, finer = [0, 2, 4, 0, 1, 0, MIDDLE, 5], [5, 5, 5, 2, 3]
    others = np.concatenate([levels.take(finer, 1), _companion(levels.take(own[-3:], 1))], axis=1)
    both = np.array([levels.take(own, 1), others])
    both -= np.einsum("iafb,ab->iaf", both, weights)[..., np.newaxis]
    sums = np.einsum("iafb,jafb->ijaf", both * weights[:, np.newaxis], both)
    return sums[0, 1] / np.sqrt(sums[0, 0] * sums[1, 1] + 1e-8)


@functools.cache
def _fourier_geometry(side: int) -> tuple[Floats, list[Indices]]:
    taper = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2
    taper = np.outer(taper, taper) / (taper @ taper)
    radius = 2 * np.hypot(np.fft.fftfreq(side)[:, np.newaxis], np.fft.rfftfreq(side)).ravel()
    ring = np.digitize(radius, _FOURIER_RINGS)
    return taper.astype(np.float32), [np.flatnonzero(ring == i) for i in range(1, ring.max() + 1)]


def _fourier(pixels: Floats, references: Floats) -> Floats:
    """Features for each axis. A periodic pattern is a few peaks, with the noise between them."""
    taper, rings = _fourier_geometry(pixels.shape[-1])
    if pixels.shape[1] == 0:
        return np.zeros((len(pixels), 7 * len(rings)), np.float32)
    spectra = np.fft.rfft2(pixels * taper).reshape(*pixels.shape[:2], -1)
    powers = np.minimum(np.square(np.abs(spectra)) / references[..., np.newaxis], 1e10)
    medians, means = np.empty((2, len(pixels), len(rings), pixels.shape[1]), np.float32)
    usual = np.empty((len(pixels), len(rings), 3), np.float32)
    for i, ring in enumerate(rings):
        inside = powers.take(ring, -1)
        medians[:, i], means[:, i] = np.sort(inside)[..., len(ring) // 2], means_of(inside) + 1e-6
        usual[:, i] = _quantiles(np.einsum("awf,aw->af", inside, 1 / means[:, i]), 0.1, 0.5, 0.99)
    parts = _quantiles(medians, 0.1, 0.5), _quantiles(medians / means, 0.5, 0.9)
    return level(np.concatenate([*parts, usual / np.float32(pixels.shape[1])], axis=-1))


def _other_axes(spread: Floats, spectra: Floats, logs: Array) -> list[Array]:
    """The companion's quantiles and spectrum, in the units of each axis."""
    apart = _apart(logs)
    quantiles = _companion(spread[:, :RINGS, [1, 3, 5]]) + apart[..., np.newaxis]
    return [quantiles, _companion(spectra[:, 1, _SKETCH]) + apart, apart]


def _gaps(spread: Floats) -> list[Array]:
    """Each band against the total, and from one quantile to the next: noise has a sharp edge."""
    bands = spread[:, [MIDDLE, RINGS - 1]]
    against_total = spread[:, :RINGS, [1, 4]] - spread[:, TOTAL, np.newaxis][..., [1, 4]]
    return [against_total, bands[..., 1:] - bands[..., :-1]]


def _context(statistics: BlockStatistics, axes: Axes) -> list[Array]:
    """Whether it is the main axis, how many Fourier windows there are, and the channels' facts."""
    count = len(axes.basis)
    facts = means_of(statistics.facts.T)[np.newaxis].repeat(count, 0)
    return [np.arange(count) == 0, np.full(count, np.log1p(len(axes.windows))), facts]


def _companion(rows: Array) -> Array:
    """For the main axis, the mean of the others; for them, the main one."""
    if (others := len(rows) - 1) == 0:
        return 0 * rows
    return np.array([rows[1:].sum(axis=0) / others, *[rows[0]] * others])


def _apart(levels: Floats) -> Floats:
    return (_companion(levels) - levels) * (len(levels) > 1)


def _quantiles(values: Floats, *shares: float) -> Floats:
    """Along the last axis."""
    return np.sort(values).take([int(share * values.shape[-1]) for share in shares], -1)
