"""The sample cut into small blocks and transformed: what every measurement starts from."""

import functools
import itertools
import math
from dataclasses import dataclass, fields, replace

import numpy as np
import scipy

from skbitonic._core.types import Doubles, Flags, Floats, Indices, Shape
from skbitonic._core.workers import workers_worth
from skbitonic._engine.sampling import Sample
from skbitonic._noise import kernels
from skbitonic._noise.spectrum import BLOCK_SIDE, dct_matrix
from skbitonic._simd import machine

SHAPE = (BLOCK_SIDE, BLOCK_SIDE)

# The `bands`: six rings, from these frequencies to the next; the second to the fourth of them; all
# frequencies; and all but the lowest, parted in two.
_EDGES = (0, 0.13, 0.3, 0.45, 0.62, 0.85, 2)
RINGS = len(_EDGES) - 1
MIDDLE, TOTAL, COARSE, FINE = range(RINGS, RINGS + 4)

# The finest third of the frequencies holds little detail and still enough coefficients.
_FINE_SHARE = 0.36

# A block with this share of repeated pixels shows a drawing or padding, not noise.
_SILENT_TIES = 0.9

# With this share it may show a clean edge. Half a photon per pixel gives 47%.
_EDGE_TIES = 0.6

# It does if its coarse frequencies hold this many times the energy of its fine ones.
_EDGE_SLOPE = 2.5

# One hot pixel gives a block a skew of 7.7, and four give 3.6. Normal noise stays below 1.5.
_SPIKED_SKEW = 3.5

# With missing pixels all over, smaller blocks are tried until this share of them is whole.
_WHOLE_SHARE = 0.05

_FLOAT = np.dtype(np.float32)


@dataclass(frozen=True)
class Blocks:
    """Arrays are (channel, block) unless they say otherwise."""

    shape: Shape  # of one block: (rows, columns)
    #: The blocks in order fill an array of this shape, with the axes of the sample. None if those
    #: had to be rearranged.
    grid: Shape | None
    units: Doubles  # (channel,): of the coefficients, in the image's units
    coefficients: Floats  # (channel, block, frequency) of an orthonormal DCT, without the mean
    means: Doubles  # in the image's units
    energies: Floats  # (channel, band, block): the mean square in each of `bands`
    densities: Floats  # the squared mean size of the middle frequencies over their mean square
    skews: Doubles  # of the pixels
    ties: Doubles  # the share of pixels that repeat a neighbour
    whole: Flags  # no pixel is missing
    noisy: Flags  # whole, and neither constant, a clean edge nor hit by a hot pixel

    @property
    def coarse(self) -> Floats:
        """The mean square of the lower frequencies: it tells detail from noise."""
        return self.energies[:, COARSE]

    @property
    def fine(self) -> Floats:
        """That of the highest: it measures the noise."""
        return self.energies[:, FINE]

    @property
    def fine_count(self) -> int:
        """The number of coefficients behind `fine`."""
        return int(np.count_nonzero(bands(self.shape)[FINE]))

    def pixels(self, chosen: Indices) -> Floats:
        """(channel, block, pixel) of some blocks, in `units` and less their means."""
        return product(self.coefficients[:, chosen], _inverse(self.shape))

    def holding(self, coefficients: Floats) -> "Blocks":
        """The same blocks with other coefficients."""
        sizes, weights = np.minimum(np.abs(coefficients), 1e12), bands(self.shape).T.copy()
        energies = np.ascontiguousarray(product(sizes**2, weights).swapaxes(1, 2))
        densities = product(sizes, weights)[..., MIDDLE] ** 2 / (energies[:, MIDDLE] + 1e-30)
        return replace(self, coefficients=coefficients, energies=energies, densities=densities)

    def of_channels(self, channels: Indices) -> "Blocks":
        """The same blocks in fewer channels."""
        if len(channels) == len(self.units):
            return self
        arrays = {field.name: getattr(self, field.name)[channels] for field in fields(self)[2:]}
        return replace(self, **arrays)


def cut_blocks(sample: Sample, workers: int = 1) -> Blocks:
    """Blocks of 8 x 8 pixels, or the nearest that the shape and the missing pixels allow."""
    pixels, window, upright = sample.pixels, sample.window, len(sample.window) > 1
    if len(window) == 1:
        pixels, window = pixels[:, np.newaxis], (1, *window)
    if len(window) > 2 and min(window[-2:]) < BLOCK_SIDE:
        order, upright = np.argsort(window, kind="stable"), False
        pixels, window = pixels.transpose(0, *(order + 1)), tuple(window[axis] for axis in order)
    slices = pixels.shape[1:-2]
    pixels = pixels.reshape(len(pixels), -1, *pixels.shape[-2:])

    units = sample.extent[:, 1] - sample.extent[:, 0]
    for channel in (units == 0).nonzero()[0]:
        known = pixels[channel][np.isfinite(pixels[channel])]
        units[channel] = (known.size and float(known.max()) - float(known.min())) or 1

    for side in (BLOCK_SIDE, 4, 2, 1):
        shape = _block_shape(window[-2:], side)
        tops, lefts = map(block_starts, pixels.shape[-2:], window[-2:], shape)
        count = pixels.shape[1] * len(tops) * len(lefts)
        coefficients = machine.empty((len(pixels), count, shape[0] * shape[1]), _FLOAT)
        sums = machine.empty((len(pixels), len(bands(shape)) + 1, count), _FLOAT)
        moments = np.empty((len(pixels), 3, count))
        threads = workers_worth(2 * coefficients.size, workers)
        transform = *_transforms(shape), bands(shape), MIDDLE
        kernels.measure_blocks(
            pixels, tops, lefts, units, *transform, coefficients, sums, moments, threads
        )
        means, ties, skews = moments[:, 0], moments[:, 1], moments[:, 2]
        whole = np.isfinite(means, order="C")
        if np.count_nonzero(whole) == whole.size:
            break
        means[~whole] = 0
        if np.all(whole.mean(axis=1)[sample.varying] >= _WHOLE_SHARE):
            break
    grid = (*slices, len(tops), len(lefts)) if upright else None
    energies, densities = sums[:, :-1], sums[:, -1]
    noisy, tied = whole, ties.max() > _EDGE_TIES
    if tied:
        noisy = _without_drawings(whole, ties, energies)
    if np.count_nonzero(spiked := np.abs(skews) > _SPIKED_SKEW):
        noisy = _without(spiked, noisy)
    # A block beside a constant one may be partly padding, which would pass for faint noise.
    if tied and shape[0] * shape[1] > 16 and (constant := whole & (ties == 1)).any():
        near = scipy.ndimage.maximum_filter(constant.reshape(-1, len(tops), len(lefts)), (1, 3, 3))
        noisy = _without(near.reshape(noisy.shape), noisy)
    return Blocks(
        shape, grid, units, coefficients, means, energies, densities, skews, ties, whole, noisy
    )


def _without_drawings(whole: Flags, ties: Doubles, energies: Floats) -> Flags:
    """The `whole` blocks that are neither constant nor a clean edge."""
    edges = (ties > _EDGE_TIES) & (energies[:, COARSE] > _EDGE_SLOPE * energies[:, FINE])
    noisy = whole & ~edges & (ties <= _SILENT_TIES)
    # What little is left of a drawing is its corners and thin lines.
    noisy[3 * noisy.sum(axis=1) < edges.sum(axis=1)] = False
    return noisy


def _without(suspect: Flags, noisy: Flags) -> Flags:
    """The `noisy` blocks that are not `suspect`, in each channel where a sixth of them are left."""
    left = noisy & ~suspect
    return np.where(6 * left.sum(1, keepdims=True) > noisy.sum(1, keepdims=True), left, noisy)


def _block_shape(window: Shape, side: int) -> Shape:
    """A square; in a thin image a longer strip; for a `side` of 1, a pair."""
    if side == 1:
        return (1, 2) if window[1] > 1 else (min(window[0], 2), 1)
    across = min(*window, side)
    along = side if across == side else min(max(window), side * side // max(across, 2))
    return (across, along) if window[0] <= window[1] else (along, across)


@functools.lru_cache(maxsize=32)
def block_starts(length: int, window: int, side: int) -> Indices:
    """Along one axis. Blocks that coincided with a JPEG's would miss the steps between them.

    The windows of a large image have been placed off that grid already.
    """
    first = side // 2 if window == length >= 64 and side == BLOCK_SIDE else 0
    within = np.arange(first, window - side + 1, side, dtype=np.intp)
    return np.add.outer(np.arange(0, length, window, dtype=np.intp), within).ravel()


def product(rows: Floats, matrix: Floats, least: float = -math.inf, workers: int = 1) -> Floats:
    """`rows @ matrix`, but at least `least`. A spare last row of the matrix is added to each."""
    flat = np.ascontiguousarray(rows.reshape(-1, rows.shape[-1]))
    out = np.empty((len(flat), matrix.shape[1]), np.float32)
    threads = workers_worth(len(flat) * matrix.size / 20, workers)
    kernels.dense_layer(flat, matrix, least, out, threads)
    return out.reshape(*rows.shape[:-1], matrix.shape[1])


def mixed_energies(
    coefficients: Floats, chosen: Indices, mixes: Floats, workers: int = 1
) -> tuple[Floats, Floats, Floats]:
    """Of `chosen` 8 x 8 blocks, with their channels mixed by `mixes` (chosen, plane, channel).

    The squares of the coefficients, and then `energies` and `densities` as in `Blocks`.
    """
    squares = machine.empty((mixes.shape[1], len(chosen), BLOCK_SIDE**2), _FLOAT)
    sums = machine.empty((mixes.shape[1], len(bands(SHAPE)) + 1, len(chosen)), _FLOAT)
    threads = workers_worth(squares.size, workers)
    kernels.mixed_energies(
        coefficients, chosen, mixes, bands(SHAPE), MIDDLE, squares, sums, threads
    )
    return squares, sums[:, :-1], sums[:, -1]


@functools.cache
def _transforms(shape: Shape) -> tuple[Floats, Floats]:
    """The matrices on the left and on the right of a block."""
    return dct_matrix(shape[0]).astype(_FLOAT), dct_matrix(shape[1]).T.astype(_FLOAT, order="C")


@functools.cache
def _inverse(shape: Shape) -> Floats:
    return np.kron(*map(dct_matrix, shape)).astype(_FLOAT, order="C")


@functools.cache
def frequencies(shape: Shape) -> Doubles:
    """The frequency of each coefficient, where 1 is the highest along one axis."""
    return np.hypot(*np.meshgrid(*(np.arange(n) / n for n in shape), indexing="ij")).ravel()


@functools.cache
def bands(shape: Shape) -> Floats:
    """(band, frequency): the weights that average each band.

    A plain slope is neither coarse nor fine: it is no sign of detail at the fine frequencies.
    """
    frequency = frequencies(shape)
    fine = frequency >= np.quantile(frequency, 1 - _FINE_SHARE)
    coarse = ~fine & (frequency > (0.13 if len(frequency) > 16 else 0))
    limits = [*itertools.pairwise(_EDGES), (_EDGES[1], _EDGES[4]), (_EDGES[0], _EDGES[-1])]
    rings = [(low < frequency) & (frequency <= high) for low, high in limits]
    weights = np.stack([*rings, coarse, fine])
    return (weights / np.maximum(weights.sum(axis=1, keepdims=True), 1)).astype(np.float32)
