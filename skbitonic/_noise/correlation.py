"""How the noise depends on scale and mixes the channels, as after demosaicing or compression.

Correlated noise and texture have much the same spectrum. What tells them apart is that noise is
everywhere, so that the energies of the blocks have a sharp lower edge; texture thins out gradually.
"""

import math
from dataclasses import dataclass

import numpy as np

from skbitonic._core.spectrum import BLOCK_SIDE
from skbitonic._core.types import Doubles, Flags, Floats, Indices
from skbitonic._noise.blocks import Blocks, band_energies, frequencies
from skbitonic._noise.flat import TINY, below, quantiles, ramp, weighted_mean, white_variance

_SHAPE = (BLOCK_SIDE, BLOCK_SIDE)

# Fewer blocks than this cannot show an edge; more than this add nothing.
_FEWEST_BLOCKS, _MOST_BLOCKS = 32, 2048

# Each pair below is a ramp from "no" to "yes". Ratios are of deviations.
# The 2nd centile of the blocks over their 25th. Pure noise gives 0.7 to 0.8, camera noise under a
# picture mostly 0.5 to 0.7, and grass, gravel, foliage and tissue at most 0.43.
# Few blocks show a sharp edge by chance, so the scatter over the root of their number is taken off.
_SHARP_EDGE, _EDGE_SCATTER = (0.45, 0.56), 1.5
# The squared mean size of the low coefficients over their mean square. Noise is in all of them and
# gives up to 2 / pi; straight edges and shading are in a few.
_DENSE = (0.35, 0.45)
# The low frequencies over the highest: at most 1.3 for white noise under smooth pictures.
_COLOURED = (1.4, 1.8)
# The last octave but one over the last. White noise under texture levels off; filtered noise falls.
_FALLING = (1.15, 1.3)

# Lossy compression wipes the noise off flat parts and adds errors of its own at edges, so flat
# blocks understate the damage. What they hide is taken to be this many steps between neighbouring
# values, and this share of the noise that they show. Larger figures suit noisy photographs a
# little better; these keep clean ones, which can look the same, above 41 dB.
_COMPRESSION_ERROR, _HIDDEN_NOISE = 2.4, 0.7
# Its signs. At the finest scale little but rounding is left (in steps), in colour or in grey:
_BARE_COLOUR, _BARE_GREY = (0.8, 0.45), (2.0, 1.2)
# the low frequencies stand far above that,
_STEEP = (2.0, 3.0)
# and it is worth acting on if half of the picture is not far above the noise (10th over 50th).
_MOSTLY_QUIET = (0.12, 0.3)

# Beyond this many times the error, a higher floor under the spectrum removes only detail.
_HIGHEST_FLOOR = 7.5

# The refinement halves a coefficient of about this many deviations.
_CUT = 1.7


@dataclass(frozen=True)
class Correlation:
    """The noise of the channels that have any, each in units of its own deviation."""

    basis: tuple[tuple[float, ...], ...]  # as in `Spectrum`
    variances: tuple[tuple[float, ...], ...]  # (row of `basis`, 64), to filter with
    compressed: bool


def plainly_white(blocks: Blocks) -> bool:
    """Whether a quarter of the blocks are too level for neighbours to share their noise."""
    level = blocks.noisy & (blocks.coarse < 1.2 * blocks.fine)
    return bool(4 * level.sum() > blocks.noisy.sum())


def measure_correlation(
    blocks: Blocks, channels: Indices, scales: Doubles, basis: Doubles, step: float
) -> tuple[float, Correlation | None]:
    """The deviation of a pixel, and the correlation of `channels`: None for white noise.

    `scales` (channel, block or 1) is a first guess at the deviations, in the blocks' units. The
    deviation returned and `step`, the distance between neighbouring values, are in units of it.
    """
    used = blocks.noisy[channels].any(axis=0) & blocks.whole[channels].all(axis=0)
    chosen = np.flatnonzero(used)
    if blocks.shape != _SHAPE or len(chosen) < _FEWEST_BLOCKS:
        return 1.0, None
    if len(chosen) > _MOST_BLOCKS:
        chosen = chosen[np.arange(_MOST_BLOCKS) * len(chosen) // _MOST_BLOCKS]
    mixed = blocks.coefficients[channels, chosen[:, np.newaxis]]  # (block, channel, frequency)
    scales = np.broadcast_to(scales, (len(channels), blocks.noisy.shape[1]))[:, chosen]
    if len(channels) > 1:
        mixed = (basis / scales.T[:, np.newaxis]).astype(np.float32) @ mixed
    else:
        mixed /= scales.T[..., np.newaxis].astype(np.float32)
    np.clip(mixed, -1e15, 1e15, out=mixed)
    coarse, fine = np.ascontiguousarray(band_energies(mixed, _SHAPE).transpose(0, 2, 1))
    everywhere = np.ones(coarse.shape, bool)
    white, flat = white_variance(coarse, fine, everywhere)
    squares = np.square(mixed, out=mixed)
    spectrum, trust, soft = _flat_spectrum(squares, coarse, everywhere, white)

    bare = ramp(np.sqrt(white.min()) / step, *(_BARE_COLOUR if len(white) > 1 else _BARE_GREY))
    compressed = float(bare) * soft
    variances = white + trust * np.maximum(spectrum - white, 0)
    # Pictures have more detail in their main channel than in the others, and noise has no less.
    if len(white) > 1:
        variances[0] = np.maximum(variances[0], variances[1:].min(axis=0))
    if not trust.any() and compressed == 0:
        others = float(white[len(white) // 2 :].mean())  # the mixes with the least detail
        is_flat = weighted_mean(coarse[:1], flat[:1])[0, 0] < white[0, 0]
        if white[0, 0] <= others * (1.25 if is_flat else 1.6) ** 2:
            return math.sqrt(min(others, white.mean(), 1)) or 1.0, None

    # Errors that cannot be seen in flat blocks have no known spectrum; a floor stands for them.
    steps = compressed * _COMPRESSION_ERROR * step
    error = math.hypot(steps, compressed * _HIDDEN_NOISE * math.sqrt(variances.mean()))
    floor, removable = _floor_for(squares, variances, error, _HIGHEST_FLOOR * steps)
    total = variances.mean() + min(steps**2, removable)
    variances = np.maximum(np.maximum(variances, floor), 1e-4 * variances.max()) / total
    rows, table = (tuple(map(tuple, array.tolist())) for array in (basis, variances))
    return math.sqrt(total), Correlation(rows, table, compressed > 0)


def _flat_spectrum(
    squares: Floats, coarse: Doubles, used: Flags, white: Doubles
) -> tuple[Doubles, Doubles, float]:
    """The spectrum of the quietest kind of block, and how far that is noise, for each channel.

    Then how far the main channel is like that of a soft and compressed photograph, from 0 to 1.
    """
    lowest, low, quarter, half = quantiles(coarse, used, 0.02, 0.1, 0.25, 0.5)
    # Climb to the nearest peak of the energies. Twice the mean takes in nearly all of pure noise.
    level = low
    for _ in range(2):
        weights = below(coarse, 2 * level)
        level = weighted_mean(coarse, weights)
    weights /= weights.sum(axis=1, keepdims=True) + TINY
    spectrum = np.einsum("cb,bcf->cf", weights.astype(np.float32), squares).astype(np.float64)

    frequency = frequencies(_SHAPE)
    middle, high, top = (
        spectrum[:, (start < frequency) & (frequency <= end)].mean(axis=1, keepdims=True) + TINY
        for start, end in ((0.3, 0.5), (0.69, 0.91), (0.91, 2))
    )
    # Shading fills the two lowest frequencies, so they are judged by the next ones along.
    lowest_pair, next_pair = [1, BLOCK_SIDE], [2, 2 * BLOCK_SIDE]
    spectrum[:, lowest_pair] = np.minimum(spectrum[:, lowest_pair], 1.5 * spectrum[:, next_pair])
    spectrum[:, 0] = spectrum[:, lowest_pair].max(axis=1)

    # White noise, which has these centiles, would lend its own sharp edge to any texture.
    white = np.maximum(white, top)
    edge = np.maximum(lowest - 0.58 * white, 0) / np.maximum(quarter - 0.84 * white, TINY)
    steepness = np.sqrt(middle / top)
    edge = np.sqrt(edge) - _EDGE_SCATTER / math.sqrt(len(squares))
    band = (frequency > 0.13) & (frequency <= 0.5)
    magnitudes = np.sqrt(squares[..., band]).mean(axis=-1, dtype=np.float64).T
    dense = weighted_mean(magnitudes, weights) ** 2 / (
        spectrum[:, band].mean(1, keepdims=True) + TINY
    )
    dense = ramp(dense, *_DENSE)
    trust = ramp(edge, *_SHARP_EDGE) * ramp(steepness, *_COLOURED)
    trust *= ramp(np.sqrt(high / top), *_FALLING) * dense
    quiet = ramp(np.sqrt(low / (half + TINY)), *_MOSTLY_QUIET)
    return spectrum, trust, float((ramp(steepness, *_STEEP) * quiet * dense)[0, 0])


def _floor_for(
    squares: Floats, variances: Doubles, error: float, top: float
) -> tuple[Doubles, float]:
    """The floor under `variances` at which filtering removes `error` more (Morozov's principle).

    A soft picture loses nothing to a high floor. A sharp one soon would, and gets a low one. Also
    returns the variance that the highest floor allowed, `top`, would remove.
    """
    if error == 0:
        return np.zeros(1), 0.0
    # Detail thins out towards the high frequencies, so the floor can rise there.
    tilt = (0.5 + frequencies(_SHAPE)) ** 2
    some = np.minimum(squares[:: len(squares) // 256 + 1], np.float32(1e6 * error**2))
    floors = np.linspace(0, top, 7) ** 2
    removed = []
    for floor in floors:
        cuts = (_CUT**2 * np.maximum(variances, floor * tilt + 1e-3 * error**2)).astype(np.float32)
        removed.append(np.mean(some / np.square(1 + np.square(some / cuts)), dtype=np.float64))
    return tilt * np.interp(removed[0] + error**2, removed, floors), float(removed[-1] - removed[0])
