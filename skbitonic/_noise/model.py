"""From what is told and measured to what a plan needs to know about the noise."""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from skbitonic._core.arguments import check_real
from skbitonic._core.foreign import is_lazy
from skbitonic._core.image import Image
from skbitonic._core.types import Array, Doubles, Indices
from skbitonic._engine.exclusions import Exclusions, find_copies, find_padding, without_holes
from skbitonic._engine.sampling import Sample, take_sample
from skbitonic._engine.scaling import CurvedScaling, Scaling
from skbitonic._noise.blocks import frequencies
from skbitonic._noise.colours import principal_axes
from skbitonic._noise.correlation import Correlation
from skbitonic._noise.curves import curve_unit, make_curve
from skbitonic._noise.features import beyond_doubt
from skbitonic._noise.intensity import NORMAL_PHOTONS, ChannelNoise
from skbitonic._noise.least import least_deviations
from skbitonic._noise.limits import Values
from skbitonic._noise.measure import Noise, by_intensity, measure
from skbitonic._noise.plausible import check_repeats, check_scale
from skbitonic._noise.sigma import NoiseSpec
from skbitonic._noise.spectrum import BLOCK_SIDE, Spectrum

# A pixel this many deviations outside the image's range is a candidate for a spike.
_SPIKE_DEVIATIONS = 50

# Rank codes have one step for the whole image, set by the quietest part of a noise map. They can
# follow a deviation up to this many times larger.
MAP_RATIO = 100

# A smaller `factor` would change no pixel by a millionth of a deviation.
_FAINTEST = 1e-7

# A few photons have longer tails than normal noise, even in square roots. Filtering this much more
# strongly gains 0.1 dB on simulated counts and on microscopes.
_SCARCE_EXCESS = 0.1

# A measured map of the noise is out by about this share, and too low a deviation costs far more
# than too high a one. The variances of correlated noise hold such a margin already.
_MAP_EXCESS = 0.08

# The frequencies that outlast a small window, where 1 is the highest along an axis.
_AVERAGED = 0.5

# From 0.5 to 1, this moves camera photographs by 0.01 dB and blurred noise by 0.2 dB.
_WINDOW_SHARE = 0.55

# Below this share of the range, a picture's own grain can pass for noise, and what is left of the
# noise is hard to see.
_FAINT = 0.03

# A caller who understates the noise by more than this factor means to keep most of it.
_MOST_UNDERSTATED = 1.5


@dataclass(frozen=True)
class NoiseModel:
    """The noise as the stages meet it: of deviation 1 in working units, or that of `map`."""

    scaling: Scaling
    map: Array | None  # (1, *shape); it may be lazy, or a `Field`
    spectrum: Spectrum
    strength: float  # the typical deviation as a fraction of the image's range, at most 1
    exclusions: Exclusions
    extent: Doubles  # (channel, 2): the range apart from noise and outliers, in the image's units
    #: For each channel, how far a curve leaves the sums of the values to be restored
    scarce: tuple[float, ...] = ()
    #: The noise is plainly this many times stronger than the stages are to take it for.
    understated: float = 1.0
    map_unit: float = 1.0  # what the caller's map was divided by
    deviation: float = 1.0  # the true one of a pixel, in working units


def check_range(data_range: float | None) -> float | None:
    """The `data_range` argument."""
    return None if data_range is None else check_real("data_range", data_range, 0, above=True)


def model_noise(
    image: Image,
    spec: NoiseSpec,
    data_range: float | None = None,
    *,
    white: bool = True,
    factor: float = 1.0,
    mosaic: bool = False,
    black_levels: Doubles | None = None,
    keep_mean: bool = False,
    workers: int = 1,
) -> NoiseModel | None:
    """Check `data_range`, and measure what it and `spec` leave open.

    With `white`, the scaling is linear and the spectrum flat, whatever the noise is like. The
    stages meet noise that is `factor` times as strong, which leaves its model as it is.
    `black_levels` are the intensities, one for each channel, at which photon noise ends.
    With `keep_mean`, the result has the local means of the noisy values, whatever their bias.
    None means that there is nothing to remove: the image is empty, constant or free of noise.
    """
    data_range = check_range(data_range)
    noise, noise_map = spec.noise, spec.map
    if image.channels.size == 0 or factor < _FAINTEST:
        return None
    sample = take_sample(image) if white else without_holes(take_sample(image))
    typical, unit, factors = 1.0, 1.0, [factor] * len(sample.channels)
    if noise is None:
        noise = measure(sample, mosaic, workers, spec.repeats)
    elif noise_map is not None:
        sampled = take_sample(Image(noise_map, None)).channels
        sampled = sampled[sampled > 0] if sampled.any() else np.asarray(noise_map.max())
        unit = max(float(np.quantile(sampled, 0.05)), float(sampled.max()) / MAP_RATIO)
        if unit == 0:
            return None
        noise, typical = (
            Noise.white([unit] * len(sample.channels)),
            float(np.median(sampled)) / unit,
        )
        noise_map = in_units(noise_map, unit)
    elif spec.plain and not white and not keep_mean:
        noise, excess = _with_limits(noise, sample, workers)
        factors = [factor * x for x in excess]
    if spec.noise is not None:
        check_scale(sample, [channel.sigma for channel in noise.channels])
    if spec.plain and any(channel.sigma for channel in noise.channels):
        check_repeats(sample)
    if white:
        noise = Noise.white(channel.sigma for channel in noise.channels)

    # A channel without noise, such as alpha, would only dilute the grey image.
    varying = sample.varying.tolist()
    every = noise.correlation or not any(varying)
    wanted = [c for c, x in enumerate(noise.channels) if x.sigma > 0 and (every or varying[c])]
    if not wanted:
        return None
    noise, channels, copies = _without_copies(noise, np.array(wanted, np.intp), sample, spec)
    wanted, extent = channels.tolist(), sample.extent[channels]
    noises = list(map(_within_limits, (noise.channels[c] for c in wanted), extent.tolist()))
    if black_levels is not None:
        noises = list(map(_down_to, noises, black_levels[channels]))
    if keep_mean:
        noises = [x.as_recorded() for x in noises]
    scarce = tuple(map(_scarcity, noises))
    fits = noise.position is not None and noise.position.shape[1:] == image.shape

    if noise.correlation is None:
        excess = [1 + _SCARCE_EXCESS * x + (_MAP_EXCESS if fits else 0) for x in scarce]
        factors = [x * factors[c] for x, c in zip(excess, wanted, strict=True)]
        scaling = _scaling(sample, channels, noises, factors, any(scarce))
        spectrum = Spectrum(principal_axes(sample, channels, scaling.units * typical))
    else:
        spectrum, equivalent = _coloured_spectrum(noise.correlation)
        factors = [equivalent * factors[c] for c in wanted]
        scaling = _scaling(sample, channels, noises, factors, any(scarce))
    working = scaling.working(extent)
    if data_range is None:
        contrast = max(high - low for low, high in working.tolist())
    else:
        contrast = float(data_range / scaling.units.min())
    room = max(2 * contrast, _SPIKE_DEVIATIONS * typical)
    strength = typical / max(contrast, typical)
    limits = working + np.array([-room, room])
    deviations = cast(Array, noise.position) if fits else noise_map
    ratio = 1 / factor
    if spec.plain and noise_map is None and strength > _FAINT and image.ndim > 1:
        given, least = cast(Noise, spec.noise).channels, least_deviations(sample).tolist()
        ratio *= min(least[c] / given[c].sigma for c in wanted)
    understated = 1 + (min(max(ratio, 1), _MOST_UNDERSTATED) - 1) * beyond_doubt(strength, _FAINT)
    holes = sample is not take_sample(image)
    exclusions = Exclusions(limits, find_padding(sample, channels), copies, holes)
    figures = understated, unit, len(factors) / sum(factors)
    return NoiseModel(scaling, deviations, spectrum, strength, exclusions, extent, scarce, *figures)


def _without_copies(
    noise: Noise, channels: Indices, sample: Sample, spec: NoiseSpec
) -> tuple[Noise, Indices, tuple[tuple[int, int], ...]]:
    """A channel that repeats another brings nothing new, not even its noise."""
    copies = find_copies(sample, channels)
    if spec.plain and (given := spec.noise) is not None:
        copies = {a: b for a, b in copies.items() if given.channels[a] == given.channels[b]}
    if not copies:
        return noise, channels, ()
    kept = [channel for channel in channels.tolist() if channel not in copies]
    noise = replace(noise, correlation=noise.of_channels(kept).correlation)
    pairs = tuple((copy, kept.index(original)) for copy, original in copies.items())
    return noise, np.array(kept, np.intp), pairs


def _scarcity(noise: ChannelNoise) -> float:
    """0 with many photons, or where the mean of the values is not the truth; 1 with a few."""
    if noise.clipped or any(noise.biases):
        return 0.0
    # Within a deviation of a bound, values are rare counts even if no gain could be measured.
    room = min(abs(noise.level - bound) for bound in noise.bounds)
    counted = beyond_doubt(abs(noise.gain) / noise.sigma, NORMAL_PHOTONS**-0.5)
    return max(counted, beyond_doubt(noise.sigma, room))


def _with_limits(given: Noise, sample: Sample, workers: int) -> tuple[Noise, list[float]]:
    """White noise, clipped wherever the sample shows that it is, and the factors to filter with.

    The bias of clipping depends on the noise that was really there. So a deviation above the
    measured one counts as that one, times a factor.
    """
    channels, factors = list(given.channels), [1.0] * len(given.channels)
    if any(map(math.isfinite, Values.of(sample, range(len(channels))).piles.flat)):
        for index, found in enumerate(by_intensity(sample, workers=workers)):
            if found.clipped and (sigma := channels[index].sigma):
                limits = np.array(found.limits)
                true = min(math.sqrt(found.variance(limits[np.isfinite(limits)]).mean()), sigma)
                channels[index] = ChannelNoise(true, limits=found.limits)
                factors[index] = sigma / true
    return Noise(tuple(channels)), factors


def _within_limits(noise: ChannelNoise, extent: list[float]) -> ChannelNoise:
    """The noise, less any limit of an earlier image that this one's values plainly pass."""

    def unless_passed(low: float, high: float) -> tuple[float, float]:
        return low if extent[0] >= low else -math.inf, high if extent[1] <= high else math.inf

    limits, bounds = unless_passed(*noise.limits), unless_passed(*noise.bounds)
    same = (limits, bounds) == (noise.limits, noise.bounds)
    return noise if same else replace(noise, limits=limits, bounds=bounds)


def in_units(noise_map: Array, unit: float) -> Array:
    """A map of deviations, as the stages take it."""
    if is_lazy(noise_map):
        return (noise_map / np.float64(unit)).astype(np.float32)
    return np.divide(noise_map, np.float64(unit), out=np.empty(noise_map.shape, np.float32))


def _down_to(noise: ChannelNoise, black: float) -> ChannelNoise:
    """The noise with photons counted from `black`, unless its line ends before that."""
    floor = noise.sigma**2 + noise.gain * (black - noise.level)
    return replace(noise, floor=min(floor, noise.sigma**2)) if noise.gain > 0 < floor else noise


def _scaling(
    sample: Sample,
    channels: Indices,
    noises: list[ChannelNoise],
    factors: list[float],
    scarce: bool,
) -> Scaling:
    levels = zip(noises, sample.level[channels].tolist(), strict=True)
    offsets = np.array([noise.level if noise.gain else level for noise, level in levels])
    units = np.array([x * curve_unit(noise) for x, noise in zip(factors, noises, strict=True)])
    if not scarce and all(noise.uniform and not noise.clipped for noise in noises):
        return Scaling(channels, offsets, units)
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
    across = np.array(correlation.across) if correlation.across else None
    coarse = low / unit * (1 if across is None else math.sqrt(across[:2].mean()))
    return Spectrum(np.array(correlation.basis), table, coarse, across), unit
