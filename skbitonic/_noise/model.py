"""From the `sigma` argument to what a plan needs to know about the noise."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from skbitonic._core.arguments import check_real
from skbitonic._core.image import Image, check_array
from skbitonic._core.sampling import take_sample
from skbitonic._core.scaling import Scaling
from skbitonic._core.spectrum import Spectrum
from skbitonic._core.stages.missing import spike_limits
from skbitonic._core.types import Array, Doubles
from skbitonic._noise.estimate import NoiseEstimate, measure

Sigma: TypeAlias = ArrayLike | NoiseEstimate | None

# A pixel this many deviations outside the image's range is a candidate for a spike.
_SPIKE_DEVIATIONS = 50

# Rank codes have one step for the whole image, set by the quietest part of a noise map. They can
# follow a deviation up to this many times larger.
_MAP_RATIO = 100


@dataclass(frozen=True)
class NoiseModel:
    """The noise as the stages meet it: of deviation 1 in working units, or that of `map`."""

    scaling: Scaling
    map: Array | None  # (1, *shape)
    spectrum: Spectrum
    strength: float  # the typical deviation as a fraction of the image's range, at most 1
    spike_limits: Doubles  # (channel, 2), in working units


def model_noise(image: Image, sigma: Sigma, data_range: float | None = None) -> NoiseModel | None:
    """Check `sigma` and `data_range`, and measure what they leave open.

    None means that there is nothing to remove: the image is empty, constant or free of noise.
    """
    if data_range is not None:
        data_range = check_real("data_range", data_range, 0, above=True)
    deviations, noise_map = _check_sigma(image, sigma)
    if image.channels.size == 0:
        return None
    sample = take_sample(image)
    if deviations is None:
        deviations = np.array(measure(sample).channel_sigma)
    typical = 1.0
    if noise_map is not None:
        sampled = take_sample(Image(noise_map, None)).channels
        sampled = sampled[sampled > 0] if sampled.any() else noise_map.max(keepdims=True)
        unit = max(float(np.quantile(sampled, 0.05)), float(sampled.max()) / _MAP_RATIO)
        if unit == 0:
            return None
        deviations, typical = deviations * unit, float(np.median(sampled)) / unit
        noise_map = np.divide(noise_map, unit, out=np.empty(noise_map.shape, np.float32))

    # A channel without noise, such as alpha, would only dilute the grey image.
    wanted = deviations > 0
    channels = np.flatnonzero(wanted & sample.varying if sample.varying.any() else wanted)
    if len(channels) == 0:
        return None
    units, offsets, extent = deviations[channels], sample.level[channels], sample.extent[channels]
    spans = extent[:, 1] - extent[:, 0] if data_range is None else data_range
    contrast = float(np.max(spans / units))
    room = max(2 * contrast, _SPIKE_DEVIATIONS * typical)
    scaling = Scaling(channels, offsets, units)
    strength = typical / max(contrast, typical)
    spectrum = Spectrum(sample.principal_axes(channels, units * typical))
    return NoiseModel(scaling, noise_map, spectrum, strength, spike_limits(scaling, extent, room))


def _check_sigma(image: Image, sigma: Sigma) -> tuple[Doubles | None, Array | None]:
    """A deviation for each channel, and a map (1, *shape) that multiplies them."""
    count = len(image.channels)
    if sigma is None:
        return None, None
    if isinstance(sigma, NoiseEstimate):
        sigma = sigma.channel_sigma if len(sigma.channel_sigma) > 1 else sigma.sigma
    values = check_array("sigma", sigma)
    if values.size and not (values.min() >= 0 and np.isfinite(values.max())):
        wrong = values[~(np.isfinite(values) & (values >= 0))].flat[0]
        raise ValueError(f"sigma must be finite and at least 0, got {wrong}")
    if values.ndim == 0 or (values.shape == (count,) and image.shape != (count,)):
        return np.broadcast_to(values, count).astype(np.float64), None
    if values.shape == image.shape:
        return np.ones(count), values[np.newaxis]
    raise ValueError(
        f"sigma must be one value, one for each of the {count} channels, or a map of shape "
        f"{image.shape}, got shape {values.shape}"
    )
