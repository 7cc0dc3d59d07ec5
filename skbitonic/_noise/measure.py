"""From a sample to its noise."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from skbitonic._core.caller import holding_warnings, warn
from skbitonic._engine.sampling import Sample
from skbitonic._noise import position, spectrum_features
from skbitonic._noise.analysis import Analysis
from skbitonic._noise.axes import ACROSS
from skbitonic._noise.blocks import Blocks, cut_blocks
from skbitonic._noise.correlation import Correlation, Spectra, across_slices
from skbitonic._noise.features import evenly
from skbitonic._noise.field import Field
from skbitonic._noise.intensity import ChannelNoise
from skbitonic._noise.least import least_deviations
from skbitonic._noise.mosaic import equalised, join_sites, without_padding
from skbitonic._noise.networks import load_networks
from skbitonic._noise.plausible import check_repeats
from skbitonic._noise.repeats import (
    FALSELY_SHARED,
    MOST_COLOURS,
    flat_deviations,
    without_other_bands,
    without_other_frames,
)
from skbitonic._noise.shadows import unclipped_shadows
from skbitonic._noise.warning import warn_of_doubt

# A warning is due from this mean error in the logarithm of the deviation. It is set so that under
# 5% of the good results in benchmarks/simulated_noise.py get one.
_DOUBTFUL = 0.37

# But not if the noise can hardly be this share of the image's range.
_VISIBLE = 0.02

# If bands plainly hold this many times the noise that is their own, they share it as colours can.
_PREDICTED = 1.25

# Of a cube, so many bands are read first.
_BANDS_READ = 12

# A mosaic's sites keep their own readings, which may differ, unless the joint one is below this.
_LOWER = 0.95


@dataclass(frozen=True)
class Noise:
    """variance = that of the channel at the intensity * position**2, spread by `correlation`."""

    channels: tuple[ChannelNoise, ...]
    correlation: Correlation | None = None  # None for white noise
    position: Field | None = None  # None for 1 everywhere
    #: Of a stack whose channels were measured apart: those measurements, which `channels` joins.
    parts: tuple["Noise", ...] = ()

    @classmethod
    def white(cls, deviations: Iterable[float]) -> "Noise":
        """With one deviation for each channel, and nothing else."""
        return cls(tuple(ChannelNoise(float(sigma)) for sigma in deviations))

    @classmethod
    def joined(cls, parts: Sequence["Noise"]) -> "Noise":
        """The noise of all their channels."""
        channels = tuple(channel for part in parts for channel in part.channels)
        return parts[0] if len(parts) == 1 else cls(channels, parts=tuple(parts))

    def of_channels(self, chosen: Sequence[int]) -> "Noise":
        """The noise of some of the channels, without the others."""
        if len(chosen) == len(self.channels):
            return self
        size = len(self.parts[0].channels) if self.parts else 0
        if size and len({channel // size for channel in chosen}) == 1:
            return self.parts[chosen[0] // size].of_channels([c % size for c in chosen])
        correlation, channels = self.correlation, tuple(self.channels[c] for c in chosen)
        if correlation is not None:
            noisy = [c for c, channel in enumerate(self.channels) if channel.sigma]
            columns = [noisy.index(c) for c in chosen if c in noisy]
            correlation = correlation.of_channels(columns) if columns else None
        return Noise(channels, correlation, self.position)


def measure(
    sample: Sample, mosaic: bool = False, workers: int = 1, repeats: Sequence[Sample] = ()
) -> Noise:
    """The noise of the image that `sample` was taken from, or of a `mosaic`'s four sites.

    `repeats` are samples of other frames of the same scene, aligned with this one.
    """
    with holding_warnings() as doubts:
        if mosaic:
            noise = Noise(unclipped_shadows(_of_mosaic(sample, workers), sample))
        elif (analysis := Analysis.of(sample, workers=workers)).statistics is None:
            noise = _of_analysis(analysis)
        elif len(analysis.channels) > MOST_COLOURS:
            noise = _of_bands(analysis)
        else:
            noise = _of_series(analysis, repeats) if repeats else _of_analysis(analysis)
    if not check_repeats(sample, np.array([channel.sigma for channel in noise.channels])):
        for doubt in doubts:  # their advice would not help an enlarged image
            warn(*doubt)
    return noise


def _of_bands(analysis: Analysis) -> Noise:
    """Each band has its own level. The best seen of them gives the spectrum and position of all."""
    blocks = without_other_bands(analysis.blocks)
    noises, counts = _by_band(analysis, blocks), blocks.noisy.sum(axis=1)
    plain = least_deviations(analysis.sample)[analysis.channels]
    if np.median(plain / [noise.sigma for noise in noises]) > _PREDICTED:
        return _of_analysis(analysis)
    whole = np.flatnonzero(counts >= np.median(counts))
    index = whole[len(whole) // 2]
    band = _of_analysis(analysis.of_channels(np.array([index]), blocks))
    correlation, factor = band.correlation, 1.0
    if correlation is not None:
        factor = band.channels[analysis.channels[index]].sigma / noises[index].sigma
        correlation = correlation.repeated(len(noises))
    channels = _in_all_channels(analysis, [noise.times(factor) for noise in noises])
    return Noise(channels, correlation, band.position)


def _by_band(analysis: Analysis, blocks: Blocks) -> list[ChannelNoise]:
    """If the networks find plain noise in some bands, the flattest blocks will do for the rest."""
    some = evenly(np.arange(len(analysis.channels)), _BANDS_READ)
    noises = analysis.of_channels(some, blocks).by_intensity(load_networks())
    if len(some) == len(analysis.channels):
        return noises
    if np.isfinite(analysis.values.piles).any() or not all(noise.uniform for noise in noises):
        return analysis.with_blocks(blocks).by_intensity(load_networks())
    flat = flat_deviations(blocks) * blocks.units
    flat *= np.median([noise.sigma for noise in noises] / flat[some])
    levels = analysis.sample.level[analysis.channels]
    return list(map(ChannelNoise, flat.tolist(), levels.tolist()))


def _of_series(analysis: Analysis, repeats: Sequence[Sample]) -> Noise:
    """From what the other frames cannot predict, unless the frame alone plainly holds more.

    Noise that all frames share is easily confused with texture, which is worse to lose.
    """
    others = [cut_blocks(sample, analysis.workers) for sample in repeats]
    blocks = without_other_frames(analysis.blocks, others, analysis.channels)
    with holding_warnings() as warnings:
        fresh = _of_analysis(analysis.with_blocks(blocks))
    variance = sum(channel.sigma**2 for channel in fresh.channels)
    plain = np.sum(least_deviations(analysis.sample) ** 2)
    if variance < (1 - FALSELY_SHARED) * plain:
        return _of_analysis(analysis)
    for warning in warnings:
        warn(*warning)
    return fresh


def _of_mosaic(sample: Sample, workers: int) -> tuple[ChannelNoise, ...]:
    """A sensor's noise is white. Detail can only add to a reading, so the lower of two holds."""
    sites = by_intensity(sample, mosaic=True, workers=workers)
    values = equalised(without_padding(sample.values()))[0]
    joined = join_sites(values, tuple(2 * length for length in values.shape[1:]))[np.newaxis]
    window = tuple(2 * length for length in sample.window)
    whole = Sample(joined, None, window, None, joined.shape[1:])
    analysis = Analysis.of(whole, mosaic=True, workers=workers)
    if analysis.statistics is None:
        return sites
    grey = _of_analysis(analysis).channels[0]
    own, shared = zip(
        *(
            (x.variance(level), grey.variance(level))
            for x, level in zip(sites, sample.level, strict=True)
        ),
        strict=True,
    )
    if sum(shared) > _LOWER**2 * sum(own):
        return sites
    return tuple(
        replace(grey.at_level(level), limits=site.limits, bounds=site.bounds)
        if site.sigma
        else site
        for site, level in zip(sites, sample.level.tolist(), strict=True)
    )


def _of_analysis(analysis: Analysis) -> Noise:
    sample, networks = analysis.sample, load_networks()
    noises = analysis.by_intensity(networks)
    if analysis.statistics is None:
        return Noise(_in_all_channels(analysis, noises))
    variances, factors = analysis.by_position(networks, analysis.variances(noises))
    view = analysis.axes(noises, variances)
    inputs, references, squares = spectrum_features.network_input(analysis.statistics, view)
    predictions, errors = networks["spectrum"].predict(inputs)
    spectra = Spectra.of(predictions, errors, references)

    factor, sigmas = math.sqrt(spectra.variances.mean()), np.array([x.sigma for x in noises])
    most = spectra.plausible * np.mean(sigmas / analysis.blocks.units)
    if spectra.doubt > _DOUBTFUL and most > _VISIBLE:
        taken = factor * sigmas.mean()
        warn_of_doubt(taken, taken * math.exp(-spectra.doubt), spectra.plausible * sigmas.mean())

    correlation = None
    across: tuple[float, ...] = ()
    if analysis.statistics.slices.any():
        across = across_slices(predictions[0, ACROSS], errors[0, ACROSS])
    if spectra.coloured or across:
        observed = squares.mean(axis=1, dtype=np.float64)
        arrays = view.basis, spectra.to_filter_with(observed)
        basis, assumed = (tuple(map(tuple, array.tolist())) for array in arrays)
        correlation = Correlation(basis, assumed, across)
    # Counted photons are known exactly, unless the spectrum tells against them.
    if not (all(x.gain and not x.floor for x in noises) and abs(math.log(factor)) < 0.1):
        noises = [noise.times(factor) for noise in noises]
    field = None if factors is None else position.as_field(factors, sample)
    return Noise(_in_all_channels(analysis, noises), correlation, field)


def by_intensity(
    sample: Sample, mosaic: bool = False, workers: int = 1
) -> tuple[ChannelNoise, ...]:
    """The first step alone: enough to find where the noise is clipped."""
    analysis = Analysis.of(sample, mosaic, workers)
    return _in_all_channels(analysis, analysis.by_intensity(load_networks()))


def _in_all_channels(
    analysis: Analysis, noises: Sequence[ChannelNoise]
) -> tuple[ChannelNoise, ...]:
    found = dict(zip(analysis.channels.tolist(), noises, strict=True))
    return tuple(found.get(c, ChannelNoise(0.0)) for c in range(len(analysis.sample.channels)))
