"""The sample cut into small blocks and transformed: what every measurement starts from."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from skbitonic._core.sampling import Sample
from skbitonic._core.scaling import readable
from skbitonic._core.spectrum import BLOCK_SIDE, dct_matrix
from skbitonic._core.types import Array, Doubles, Flags, Floats, Indices, Shape
from skbitonic._kernels import gather

# OpenBLAS keeps a product of up to 64**3 multiplications in the calling thread.
_ROWS_PER_PRODUCT = 32

# The finest third of the frequencies holds little detail and still enough coefficients.
_FINE_SHARE = 0.36

# A block with this share of repeated pixels shows a drawing or padding, not noise. With the second
# share it does so if its spectrum is also that of an edge. Half a photon per pixel gives 47%.
_SILENT_TIES, _EDGE_TIES, _EDGE_SLOPE = 0.9, 0.6, 2.5

# With missing pixels all over, smaller blocks are tried until this share of them is whole.
_WHOLE_SHARE = 0.05


@dataclass(frozen=True)
class Blocks:
    """Arrays are (channel, block) unless they say otherwise."""

    shape: Shape  # of one block: (rows, columns)
    units: Doubles  # (channel,): of the coefficients, in the image's units
    coefficients: Floats  # (channel, block, frequency) of an orthonormal DCT, without the mean
    means: Doubles  # in the image's units
    coarse: Doubles  # the mean square of the lower frequencies: it tells detail from noise
    fine: Doubles  # that of the highest: it measures the noise
    whole: Flags  # no pixel is missing
    noisy: Flags  # whole, and neither constant nor a clean edge

    @property
    def fine_count(self) -> int:
        """The number of coefficients behind `fine`."""
        return int(np.count_nonzero(bands(self.shape)[:, 1]))


def cut_blocks(sample: Sample) -> Blocks:
    """Blocks of 8 x 8 pixels, or the nearest that the shape and the missing pixels allow."""
    pixels = readable(sample.channels) if sample.valid is None else sample.values()
    window = sample.window
    if len(window) == 1:
        pixels, window = pixels[:, np.newaxis], (1, *window)
    if len(window) > 2 and min(window[-2:]) < BLOCK_SIDE:
        order = np.argsort(window, kind="stable")
        pixels, window = pixels.transpose(0, *(order + 1)), tuple(window[axis] for axis in order)
    pixels = pixels.reshape(len(pixels), -1, *pixels.shape[-2:])

    units = np.diff(sample.extent)[:, 0]
    for channel in np.flatnonzero(units == 0):
        known = pixels[channel][np.isfinite(pixels[channel])]
        units[channel] = (known.size and float(known.max()) - float(known.min())) or 1

    for side in (BLOCK_SIDE, 4, 2, 1):
        shape = _block_shape(window[-2:], side)
        tops, lefts = map(_starts, pixels.shape[-2:], window[-2:], shape)
        values, means, ties = _gather(pixels, tops, lefts, shape, units)
        whole = np.isfinite(means)
        if np.all(whole.mean(axis=1)[sample.varying] >= _WHOLE_SHARE):
            break
    coefficients = product(values, _transform(shape))
    coarse, fine = band_energies(coefficients, shape)
    drawn = (ties > _SILENT_TIES) | ((ties > _EDGE_TIES) & (coarse > _EDGE_SLOPE * fine))
    noisy = whole & ~drawn
    # What little is left of a drawing is its corners and thin lines.
    edges = drawn & (coarse > _EDGE_SLOPE * fine)
    noisy[3 * noisy.sum(axis=1) < edges.sum(axis=1)] = False
    # A block beside a constant one may be partly padding, which would pass for faint noise.
    constant = (whole & (ties == 1)).reshape(-1, len(tops), len(lefts))
    if constant.any() and shape[0] * shape[1] > 16:
        inland = noisy & ~ndimage.maximum_filter(constant, (1, 3, 3)).reshape(noisy.shape)
        noisy = np.where(
            4 * inland.sum(1, keepdims=True) > noisy.sum(1, keepdims=True), inland, noisy
        )
    means[~whole] = 0
    return Blocks(shape, units, coefficients, means, coarse, fine, whole, noisy)


def _block_shape(window: Shape, side: int) -> Shape:
    """A square; in a thin image a longer strip; for a `side` of 1, a pair."""
    if side == 1:
        return (1, 2) if window[1] > 1 else (min(window[0], 2), 1)
    across = min(*window, side)
    along = side if across == side else min(max(window), side * side // max(across, 2))
    return (across, along) if window[0] <= window[1] else (along, across)


def _gather(
    pixels: Array, tops: Indices, lefts: Indices, shape: Shape, units: Doubles
) -> tuple[Floats, Doubles, Doubles]:
    count = (len(pixels), pixels.shape[1] * len(tops) * len(lefts))
    values, means, ties = np.empty((*count, math.prod(shape)), np.float32), *np.empty((2, *count))
    for channel, unit in enumerate(units):
        found = values[channel], means[channel], ties[channel]
        gather.blocks(pixels[channel], tops, lefts, shape[0], shape[1], 1 / unit, *found)
    return values, means, ties


def _starts(length: int, window: int, side: int) -> Indices:
    # Blocks that coincide with a JPEG's would miss the steps between them.
    first = side // 2 if window >= 64 and length >= 128 and side == BLOCK_SIDE else 0
    within = np.arange(first, window - side + 1, side, dtype=np.intp)
    return np.add.outer(np.arange(0, length, window, dtype=np.intp), within).ravel()


def product(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix`, in pieces too small to wake the threads of BLAS, which would then spin."""
    flat = rows.reshape(-1, rows.shape[-1])
    out = np.empty((len(flat), matrix.shape[1]), np.float32)
    whole = len(flat) - len(flat) % _ROWS_PER_PRODUCT
    pieces = (whole // _ROWS_PER_PRODUCT, _ROWS_PER_PRODUCT)
    target = out[:whole].reshape(*pieces, matrix.shape[1])
    np.matmul(flat[:whole].reshape(*pieces, len(matrix)), matrix, out=target)
    np.matmul(flat[whole:], matrix, out=out[whole:])
    return out.reshape(*rows.shape[:-1], -1)


def band_energies(coefficients: Floats, shape: Shape) -> Doubles:
    """The mean squares of the coarse and of the fine frequencies, along a new first axis."""
    energies = product(np.square(coefficients), bands(shape))
    return np.moveaxis(energies, -1, 0).astype(np.float64, order="C")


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
    """(frequency, 2): weights that average the coarse band and the fine one.

    A plain slope is in neither: it is no sign of detail at the fine frequencies.
    """
    frequency = frequencies(shape)
    fine = frequency >= np.quantile(frequency, 1 - _FINE_SHARE)
    coarse = ~fine & (frequency > (0.13 if len(frequency) > 16 else 0))
    weights = np.stack([coarse, fine], axis=1)
    return (weights / np.maximum(weights.sum(axis=0), 1)).astype(np.float32)
