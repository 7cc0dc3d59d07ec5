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
from skbitonic._noise.correlation import Correlation, Spectra, across_slices
from skbitonic._noise.field import Field
from skbitonic._noise.intensity import ChannelNoise
from skbitonic._noise.mosaic import equalised, join_sites, without_padding
from skbitonic._noise.networks import load_networks
from skbitonic._noise.plausible import check_repeats
from skbitonic._noise.shadows import unclipped_shadows
from skbitonic._noise.warning import warn_of_doubt

# A warning is due from this mean error in the logarithm of the deviation. It is set so that under
# 5% of the good results in benchmarks/simulated_noise.py get one.
_DOUBTFUL = 0.37

# But not if the noise can hardly be this share of the image's range.
_VISIBLE = 0.02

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


def measure(sample: Sample, mosaic: bool = False, workers: int = 1) -> Noise:
    """The noise of the image that `sample` was taken from, or of a `mosaic`'s four sites."""
    with holding_warnings() as doubts:
        if mosaic:
            noise = Noise(unclipped_shadows(_of_mosaic(sample, workers), sample))
        else:
            noise = _of_analysis(Analysis.of(sample, workers=workers))
    if not check_repeats(sample, np.array([channel.sigma for channel in noise.channels])):
        for doubt in doubts:  # their advice would not help an enlarged image
            warn(*doubt)
    return noise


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

    correlation, across = None, ()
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
