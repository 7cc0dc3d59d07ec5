"""From the `sigma` argument to what a plan needs to know about the noise."""

import math
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from skbitonic._core.arguments import check_real
from skbitonic._core.image import Image, all_finite, check_array, is_lazy
from skbitonic._core.sampling import Sample, take_sample
from skbitonic._core.scaling import CurvedScaling, Scaling
from skbitonic._core.spectrum import BLOCK_SIDE, Spectrum
from skbitonic._core.types import Array, Doubles, Indices
from skbitonic._noise.blocks import frequencies
from skbitonic._noise.correlation import Correlation
from skbitonic._noise.curves import curve_unit, make_curve
from skbitonic._noise.estimate import (
    NoiseEstimate,
    for_channels,
    measure,
    white_estimate,
    with_limits,
    without_false_limits,
)
from skbitonic._noise.intensity import ChannelNoise, clipped_normal

Sigma: TypeAlias = ArrayLike | NoiseEstimate | None

# A pixel this many deviations outside the image's range is a candidate for a spike.
_SPIKE_DEVIATIONS = 50

# Rank codes have one step for the whole image, set by the quietest part of a noise map. They can
# follow a deviation up to this many times larger.
_MAP_RATIO = 100

# The frequencies that outlast a small window, where 1 is the highest along an axis.
_AVERAGED = 0.5

# From 0.5 to 1, this moves camera photographs by 0.01 dB and blurred noise by 0.2 dB.
_WINDOW_SHARE = 0.55


@dataclass(frozen=True)
class NoiseModel:
    """The noise as the stages meet it: of deviation 1 in working units, or that of `map`."""

    scaling: Scaling
    map: Array | None  # (1, *shape)
    spectrum: Spectrum
    strength: float  # the typical deviation as a fraction of the image's range, at most 1
    spike_limits: Doubles  # (channel, 2), in working units
    extent: Doubles  # (channel, 2): the range apart from noise and outliers, in the image's units


def model_noise(
    image: Image,
    sigma: Sigma,
    data_range: float | None = None,
    *,
    white: bool = True,
    black_levels: Doubles | None = None,
) -> NoiseModel | None:
    """Check `sigma` and `data_range`, and measure what they leave open.

    With `white`, the scaling is linear and the spectrum flat, whatever the noise is like.
    `black_levels` are the intensities, one for each channel, at which photon noise ends.
    None means that there is nothing to remove: the image is empty, constant or free of noise.
    """
    if data_range is not None:
        data_range = check_real("data_range", data_range, 0, above=True)
    estimate, noise_map = _check_sigma(image, sigma)
    if image.channels.size == 0:
        return None
    sample = take_sample(image)
    typical = 1.0
    if estimate is None:
        estimate = measure(sample)
    elif noise_map is not None:
        sampled = check_deviations(take_sample(Image(noise_map, None)).channels)
        sampled = sampled[sampled > 0] if sampled.any() else np.asarray(noise_map.max())
        unit = max(float(np.quantile(sampled, 0.05)), float(sampled.max()) / _MAP_RATIO)
        if unit == 0:
            return None
        estimate, typical = (
            white_estimate([unit] * len(sample.channels)),
            float(np.median(sampled)) / unit,
        )
        noise_map = _in_units(noise_map, unit)
    elif not (white or isinstance(sigma, NoiseEstimate)):
        estimate = with_limits(estimate, sample)
    estimate = without_false_limits(estimate, sample)
    if white:
        estimate = white_estimate(estimate.channel_sigma)

    # A channel without noise, such as alpha, would only dilute the grey image.
    wanted = np.array(estimate.channel_sigma) > 0
    varying = wanted & sample.varying
    channels = np.flatnonzero(
        varying if sample.varying.any() and not estimate.correlated else wanted
    )
    if len(channels) == 0:
        return None
    noises = [estimate._channels[channel] for channel in channels]
    if black_levels is not None:
        noises = list(map(_down_to, noises, black_levels[channels]))

    if estimate._correlation is None:
        scaling = _scaling(sample, channels, noises, 1.0)
        spectrum = Spectrum(sample.principal_axes(channels, scaling.units * typical))
    else:
        spectrum, equivalent = _coloured_spectrum(estimate._correlation)
        scaling = _scaling(sample, channels, noises, equivalent)
    extent = scaling.working(sample.extent[channels])
    spans = np.diff(extent)[:, 0] if data_range is None else data_range / scaling.units
    contrast = float(np.max(spans))
    room = max(2 * contrast, _SPIKE_DEVIATIONS * typical)
    strength = typical / max(contrast, typical)
    limits = extent + np.array([-room, room])
    return NoiseModel(scaling, noise_map, spectrum, strength, limits, sample.extent[channels])


def _in_units(noise_map: Array, unit: float) -> Array:
    if is_lazy(noise_map):
        return (noise_map / np.float64(unit)).astype(np.float32)
    return np.divide(noise_map, np.float64(unit), out=np.empty(noise_map.shape, np.float32))


def _down_to(noise: ChannelNoise, black: float) -> ChannelNoise:
    """The noise with photons counted from `black`, unless its line ends before that."""
    floor = noise.sigma**2 + noise.gain * (black - noise.level)
    return replace(noise, floor=min(floor, noise.sigma**2)) if noise.gain > 0 < floor else noise


def _scaling(
    sample: Sample, channels: Indices, noises: list[ChannelNoise], equivalent: float
) -> Scaling:
    levels = zip(noises, sample.level[channels], strict=True)
    offsets = np.array([noise.level if noise.gain else level for noise, level in levels])
    units = equivalent * np.array([curve_unit(noise) for noise in noises])
    if not any(noise.gain or noise.clipped for noise in noises):
        return Scaling(channels, offsets, units)
    for index, (noise, channel) in enumerate(zip(noises, channels, strict=True)):
        if noise.clipped and not noise.gain:
            # The filter meets what clipping has left of the noise, over the image's intensities.
            low, high = sample.extent[channel]
            met = (2 * sample.level[channel] + np.linspace(low, high, 5)) / 3
            kept = clipped_normal(np.subtract.outer(noise.limits, met) / noise.sigma)[2]
            units[index] *= math.sqrt(max(kept.mean(), 0.1))
    return CurvedScaling(channels, offsets, units, tuple(map(make_curve, noises, offsets, units)))


def _coloured_spectrum(correlation: Correlation) -> tuple[Spectrum, float]:
    """The spectrum in working units, and the size of those in deviations of a pixel.

    A mask must span the differences between the pixels of a small window. Those lie between the
    deviation of a pixel and that of white noise with the same low frequencies.
    """
    variances, shape = np.array(correlation.variances), (BLOCK_SIDE, BLOCK_SIDE)
    low = math.sqrt(variances[:, frequencies(shape) < _AVERAGED].mean(axis=1).max())
    pixel = math.sqrt(min(variances.mean(axis=1).max(), len(variances)))
    unit = max(_WINDOW_SHARE * low, pixel)
    table = variances.reshape(-1, *shape) / unit**2
    return Spectrum(np.array(correlation.basis), table, low / unit), unit


def _check_sigma(image: Image, sigma: Sigma) -> tuple[NoiseEstimate | None, Array | None]:
    """The noise of each channel, and a map (1, *shape) that multiplies it."""
    count = len(image.channels)
    if sigma is None:
        return None, None
    if isinstance(sigma, NoiseEstimate):
        return for_channels(sigma, count), None
    values = check_array("sigma", sigma, lazy=image.lazy and is_lazy(sigma) and np.ndim(sigma) > 1)
    if not is_lazy(values):
        if values.shape == image.shape and not image.lazy and not all_finite(values):
            # A map made from the image itself has no values where that has none.
            known = np.isfinite(image.channels) & (True if image.valid is None else image.valid)
            values = np.where(known.any(axis=0), values, 0)
        check_deviations(values)
    if values.ndim == 0 or (values.shape == (count,) and image.shape != (count,)):
        return white_estimate(np.broadcast_to(values, count).tolist()), None
    if values.shape == image.shape:
        return white_estimate([1.0] * count), values[np.newaxis]
    raise ValueError(
        f"sigma must be one value, one for each of the {count} channels, or a map of shape "
        f"{image.shape}, got shape {values.shape}"
    )


def check_deviations(values: Array) -> Array:
    """`values`, if they can be a `sigma`."""
    if values.size and not (values.min() >= 0 and np.isfinite(values.max())):
        wrong = values[~(np.isfinite(values) & (values >= 0))].flat[0]
        raise ValueError(f"sigma must be finite and at least 0, got {wrong}")
    return values
