"""What other bands or frames cannot predict: the noise, with little of the picture left in it.

This is the regression of Bioucas-Dias and Nascimento (2008), on the coefficients of the blocks.
"""

import math
from dataclasses import replace

import numpy as np

from skbitonic._core.axes import Stack
from skbitonic._core.blas import one_blas_thread
from skbitonic._core.image import Image
from skbitonic._core.types import Array, Doubles, Flags, Floats, Indices, Shape
from skbitonic._engine import motion
from skbitonic._engine.sampling import Sample, take_samples
from skbitonic._engine.scaling import Scaling
from skbitonic._noise.blocks import Blocks
from skbitonic._noise.features import evenly
from skbitonic._noise.flat import white_variance
from skbitonic._noise.least import plain_deviations

#: Up to this many channels are colours. More are the bands of a cube.
MOST_COLOURS = 8

#: Texture and scarce photons pass for up to this share of noise that all frames have in common.
FALSELY_SHARED = 0.2

# Frames this far apart have moved little, and share none of the noise that a camera lets fade.
_APART = 5

# So many of them predict nearly all.
_REPEATS = 3

# Enough to fit on
_BLOCKS = 1024

# In deviations. Greater coefficients would leave the noise to float32's rounding.
_FAR = 1e6


def aligned_repeats(stack: Stack, index: Shape, frame: Image) -> tuple[Sample, ...]:
    """Samples of the frames near the `frame` at that index (C, *N, T), moved onto it."""
    place, time = index[:-1], index[-1]
    step = min(max(stack.times // 4, 1), _APART)
    times = [t for k in (-1, 1, -2, 2) if 0 <= (t := time + k * step) < stack.times]
    if not times or len(frame.channels) > MOST_COLOURS:
        return ()
    own, *others = take_samples([frame, *(stack.frame(place, t) for t in times[:_REPEATS])])
    units = plain_deviations(own)[0]
    live, axes = np.flatnonzero(units > 0), tuple(range(1, frame.ndim + 1))
    if not len(live):
        return ()
    scaling = Scaling(live, own.level[live], units[live])

    def spectrum(sample: Sample) -> Array:
        values = scaling.to_work(sample.channels, sample.valid, 1).clip(-_FAR, _FAR)
        return motion.spectrum_of(motion.without_spikes(values))

    def aligned(sample: Sample) -> Sample:
        shift = motion.find_shift(first, spectrum(sample), own.channels.shape[1:])
        back = tuple(-np.rint(shift).astype(int))
        valid = None if sample.valid is None else np.roll(sample.valid, back, axes)
        return replace(sample, channels=np.roll(sample.channels, back, axes), valid=valid)

    first = spectrum(own)
    others = [x for x in others if not np.array_equal(x.channels, own.channels, equal_nan=True)]
    return tuple(aligned(x) for x in others if x.places and own.places)


def without_other_bands(blocks: Blocks) -> Blocks:
    """Each channel less what the others predict of it, with noise of the same strength."""
    return blocks.holding(_residuals(blocks.coefficients, flat_deviations(blocks), blocks.noisy))


def without_other_frames(blocks: Blocks, others: list[Blocks], channels: Indices) -> Blocks:
    """The same for a frame, and those `channels` of aligned frames that have noise like its own."""
    others = [x.of_channels(channels) for x in others if x.shape == blocks.shape]
    coefficients, noisy = np.empty_like(blocks.coefficients), blocks.noisy
    for c, deviation in enumerate(flat_deviations(blocks)):
        frames = [blocks, *(x for x in others if 2 * x.noisy[c].sum() > noisy[c].sum())]
        values = np.array([x.coefficients[c] * (x.units[c] / blocks.units[c]) for x in frames])
        usable = np.array([x.noisy[c] for x in frames])
        coefficients[c] = _residuals(values, np.full(len(frames), deviation), usable)[0]
    return blocks.holding(coefficients)


def flat_deviations(blocks: Blocks) -> Doubles:
    """Of white noise in each channel, in the blocks' units."""
    return np.sqrt(white_variance(blocks.coarse, blocks.fine, blocks.noisy)[0][:, 0])


def _residuals(coefficients: Floats, deviations: Doubles, usable: Flags) -> Floats:
    """For (variable, block, frequency), with noise of roughly those `deviations`.

    The rows of the inverse covariance give each variable's residual. Eigenvalues that noise could
    explain count as equal, so that nothing is fitted to it, however few the pixels.
    """
    scales = deviations.astype(np.float32)[:, np.newaxis, np.newaxis]
    values = coefficients / scales
    values.clip(-_FAR, _FAR, out=values)[~usable] = 0
    fitted = values[:, evenly(np.arange(values.shape[1]), _BLOCKS)].reshape(len(values), -1)
    fitted = fitted.astype(np.float64)
    count = max(fitted.shape[1] * usable.mean(), 1)
    with one_blas_thread():
        powers, axes = np.linalg.eigh(fitted @ fitted.T / count)
        rows = axes / np.maximum(powers, (1 + math.sqrt(len(values) / count)) ** 2) @ axes.T
        rows *= (deviations / np.linalg.norm(rows, axis=1))[:, np.newaxis]
        residuals = rows.astype(np.float32) @ values.reshape(len(values), -1)
    return residuals.reshape(values.shape)
