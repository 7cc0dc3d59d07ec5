"""The sample cut into small blocks and transformed: what every measurement starts from."""

import functools
import itertools
import math
from dataclasses import dataclass, fields, replace

import numpy as np
import scipy

from skbitonic._core.types import Array, Doubles, Flags, Floats, Indices, Shape
from skbitonic._engine.sampling import Sample
from skbitonic._engine.scaling import readable
from skbitonic._noise import kernels
from skbitonic._noise.spectrum import BLOCK_SIDE, dct_matrix

# OpenBLAS keeps a product of up to this many multiplications in the calling thread.
_SERIAL_PRODUCT = 64**3 - 1

SHAPE = (BLOCK_SIDE, BLOCK_SIDE)

# The `bands`: six rings, from these frequencies to the next; the second to the fourth of them; all
# frequencies; and all but the lowest, parted in two.
_EDGES = (0, 0.13, 0.3, 0.45, 0.62, 0.85, 2)
RINGS = len(_EDGES) - 1
MIDDLE, TOTAL, COARSE, FINE = range(RINGS, RINGS + 4)

# The finest third of the frequencies holds little detail and still enough coefficients.
_FINE_SHARE = 0.36

# A block with this share of repeated pixels shows a drawing or padding, not noise. With the second
# share it does so if its spectrum is also that of an edge. Half a photon per pixel gives 47%.
SILENT_TIES, _EDGE_TIES, _EDGE_SLOPE = 0.9, 0.6, 2.5

# One hot pixel gives a block a skew of 7.7, and four give 3.6. Normal noise stays below 1.5.
_SPIKED_SKEW = 3.5

# With missing pixels all over, smaller blocks are tried until this share of them is whole.
_WHOLE_SHARE = 0.05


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
    coarse: Doubles  # the mean square of the lower frequencies: it tells detail from noise
    fine: Doubles  # that of the highest: it measures the noise
    skews: Doubles  # of the pixels
    ties: Doubles  # the share of pixels that repeat a neighbour
    whole: Flags  # no pixel is missing
    noisy: Flags  # whole, and neither constant, a clean edge nor hit by a hot pixel

    @property
    def fine_count(self) -> int:
        """The number of coefficients behind `fine`."""
        return int(np.count_nonzero(bands(self.shape)[:, FINE]))

    def pixels(self, chosen: Indices) -> Floats:
        """(channel, block, pixel) of some blocks, in `units` and less their means."""
        return product(self.coefficients[:, chosen], _transform(self.shape).T)

    def of_channels(self, channels: Indices) -> "Blocks":
        """The same blocks in fewer channels."""
        if len(channels) == len(self.units):
            return self
        arrays = {field.name: getattr(self, field.name)[channels] for field in fields(self)[2:]}
        return replace(self, **arrays)


def cut_blocks(sample: Sample) -> Blocks:
    """Blocks of 8 x 8 pixels, or the nearest that the shape and the missing pixels allow."""
    pixels = readable(sample.channels) if sample.valid is None else sample.values()
    window, upright = sample.window, len(sample.window) > 1
    if len(window) == 1:
        pixels, window = pixels[:, np.newaxis], (1, *window)
    if len(window) > 2 and min(window[-2:]) < BLOCK_SIDE:
        order, upright = np.argsort(window, kind="stable"), False
        pixels, window = pixels.transpose(0, *(order + 1)), tuple(window[axis] for axis in order)
    slices = pixels.shape[1:-2]
    pixels = pixels.reshape(len(pixels), -1, *pixels.shape[-2:])

    units = np.diff(sample.extent)[:, 0]
    for channel in np.flatnonzero(units == 0):
        known = pixels[channel][np.isfinite(pixels[channel])]
        units[channel] = (known.size and float(known.max()) - float(known.min())) or 1

    for side in (BLOCK_SIDE, 4, 2, 1):
        shape = _block_shape(window[-2:], side)
        tops, lefts = map(_starts, pixels.shape[-2:], window[-2:], shape)
        values, means, ties, skews = _gather(pixels, tops, lefts, shape, units)
        whole = np.isfinite(means)
        if np.all(whole.mean(axis=1)[sample.varying] >= _WHOLE_SHARE):
            break
    coefficients = product(values, _transform(shape))
    if shape == SHAPE:
        energies, densities = band_energies(coefficients)
    else:
        energies = product(np.square(coefficients), bands(shape)).transpose(0, 2, 1)
        densities = np.zeros_like(energies[:, 0])
    coarse, fine = energies[:, COARSE].astype(np.float64), energies[:, FINE].astype(np.float64)
    drawn = (ties > SILENT_TIES) | ((ties > _EDGE_TIES) & (coarse > _EDGE_SLOPE * fine))
    noisy = whole & ~drawn
    # What little is left of a drawing is its corners and thin lines.
    edges = drawn & (coarse > _EDGE_SLOPE * fine)
    noisy[3 * noisy.sum(axis=1) < edges.sum(axis=1)] = False
    noisy = _without(np.abs(skews) > _SPIKED_SKEW, noisy)
    # A block beside a constant one may be partly padding, which would pass for faint noise.
    constant = (whole & (ties == 1)).reshape(-1, len(tops), len(lefts))
    if constant.any() and shape[0] * shape[1] > 16:
        noisy = _without(
            scipy.ndimage.maximum_filter(constant, (1, 3, 3)).reshape(noisy.shape), noisy
        )
    means[~whole] = 0
    grid = (*slices, len(tops), len(lefts)) if upright else None
    return Blocks(
        shape,
        grid,
        units,
        coefficients,
        means,
        energies,
        densities,
        coarse,
        fine,
        skews,
        ties,
        whole,
        noisy,
    )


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


def _gather(
    pixels: Array, tops: Indices, lefts: Indices, shape: Shape, units: Doubles
) -> tuple[Floats, Doubles, Doubles, Doubles]:
    count = (len(pixels), pixels.shape[1] * len(tops) * len(lefts))
    values = np.empty((*count, math.prod(shape)), np.float32)
    means, ties, skews = np.empty((3, *count))
    for channel, unit in enumerate(units):
        found = values[channel], means[channel], ties[channel], skews[channel]
        kernels.gather_blocks(pixels[channel], tops, lefts, shape[0], shape[1], 1 / unit, *found)
    return values, means, ties, skews


def first_block(length: int, window: int, side: int) -> int:
    """Where blocks start. Those that coincided with a JPEG's would miss the steps between them.

    The windows of a large image have been placed off that grid already.
    """
    return side // 2 if window == length >= 64 and side == BLOCK_SIDE else 0


def _starts(length: int, window: int, side: int) -> Indices:
    within = np.arange(first_block(length, window, side), window - side + 1, side, dtype=np.intp)
    return np.add.outer(np.arange(0, length, window, dtype=np.intp), within).ravel()


def product(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix`, in pieces too small to wake the threads of BLAS, which would then spin."""
    flat = rows.reshape(-1, rows.shape[-1])
    out = np.empty((len(flat), matrix.shape[1]), np.float32)
    piece = 1 << max((_SERIAL_PRODUCT // matrix.size).bit_length() - 1, 0)
    whole = len(flat) - len(flat) % piece
    pieces = (whole // piece, piece)
    target = out[:whole].reshape(*pieces, matrix.shape[1])
    np.matmul(flat[:whole].reshape(*pieces, len(matrix)), matrix, out=target)
    np.matmul(flat[whole:], matrix, out=out[whole:])
    return out.reshape(*rows.shape[:-1], matrix.shape[1])


def band_energies(
    coefficients: Floats,
    chosen: Indices | None = None,
    mixes: Floats | None = None,
    squares: Floats | None = None,
) -> tuple[Floats, Floats]:
    """The `energies` and `densities` of 8 x 8 `Blocks`, from their `coefficients`.

    They may be those of `chosen` blocks only, with their channels mixed by `mixes` (chosen, plane,
    channel). The squares of those coefficients go to `squares`.
    """
    chosen = np.arange(coefficients.shape[1]) if chosen is None else chosen
    weights = np.ascontiguousarray(bands(SHAPE).T)
    energies = np.empty((len(coefficients), len(weights), len(chosen)), np.float32)
    sizes = np.empty_like(energies[:, 0])
    kernels.band_energies(
        coefficients, chosen, mixes, weights, weights[MIDDLE], squares, energies, sizes
    )
    return energies, np.square(sizes) / (energies[:, MIDDLE] + np.float32(1e-30))


@functools.cache
def _transform(shape: Shape) -> Floats:
    matrix = np.kron(dct_matrix(shape[0]), dct_matrix(shape[1])).T
    matrix[:, 0] = 0
    return np.ascontiguousarray(matrix, np.float32)


@functools.cache
def frequencies(shape: Shape) -> Doubles:
    """The frequency of each coefficient, where 1 is the highest along one axis."""
    return np.hypot(*np.meshgrid(*(np.arange(n) / n for n in shape), indexing="ij")).ravel()


@functools.cache
def bands(shape: Shape) -> Floats:
    """(frequency, band): the weights that average each band.

    A plain slope is neither coarse nor fine: it is no sign of detail at the fine frequencies.
    """
    frequency = frequencies(shape)
    fine = frequency >= np.quantile(frequency, 1 - _FINE_SHARE)
    coarse = ~fine & (frequency > (0.13 if len(frequency) > 16 else 0))
    limits = [*itertools.pairwise(_EDGES), (_EDGES[1], _EDGES[4]), (_EDGES[0], _EDGES[-1])]
    rings = [(low < frequency) & (frequency <= high) for low, high in limits]
    weights = np.stack([*rings, coarse, fine], axis=1)
    return (weights / np.maximum(weights.sum(axis=0), 1)).astype(np.float32)
