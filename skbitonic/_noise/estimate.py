"""Measure the noise of an image."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from skbitonic._core.arguments import check_flag, check_integer
from skbitonic._core.image import check_array, check_image
from skbitonic._core.sampling import Sample, take_sample
from skbitonic._core.spectrum import dct_matrix
from skbitonic._core.types import Doubles
from skbitonic._noise.blocks import Blocks, cut_blocks
from skbitonic._noise.correlation import Correlation, measure_correlation, plainly_white
from skbitonic._noise.flat import quantiles, white_variance
from skbitonic._noise.intensity import ChannelNoise, follow_intensity
from skbitonic._noise.limits import Values, reached_piles
from skbitonic._noise.mosaic import split_mosaic

__all__ = ["NoiseEstimate", "estimate_noise"]

# Deviations below this share of the range are the rounding of float32, not noise.
_ROUNDING = 1e-7


@dataclass(frozen=True, repr=False)
class NoiseEstimate:
    """The noise of an image, in the image's units. Made by `estimate_noise`.

    It is immutable and can be pickled. Pass it as ``sigma=`` to filter that image, or others from
    the same camera and settings, without measuring again.
    """

    _channels: tuple[ChannelNoise, ...]
    _correlation: Correlation | None = None

    @property
    def sigma(self) -> float:
        """One deviation of a pixel: the root mean square over the channels that have noise."""
        noisy = [value for value in self.channel_sigma if value > 0]
        return math.hypot(*noisy) / math.sqrt(len(noisy) or 1)

    @property
    def channel_sigma(self) -> tuple[float, ...]:
        """The deviation of a pixel in each channel, at the mean intensity and before clipping."""
        return tuple(channel.sigma for channel in self._channels)

    @property
    def gain(self) -> tuple[float, ...]:
        """Each channel's rise in variance per unit of intensity: the value of one photon, or 0."""
        return tuple(channel.gain for channel in self._channels)

    @property
    def limits(self) -> tuple[tuple[float, float], ...]:
        """The (low, high) at which each channel's noise is clipped; infinite where it is not."""
        return tuple(channel.limits for channel in self._channels)

    @property
    def correlated(self) -> bool:
        """Whether neighbouring pixels or different channels share some of their noise."""
        return self._correlation is not None

    def sigma_at(self, intensity: ArrayLike, channel: int = 0) -> Doubles:
        """The deviation in one channel at each true `intensity`. Of a clean image, a noise map."""
        values = check_array("intensity", intensity).astype(np.float64)
        count = len(self._channels)
        noise = self._channels[check_integer("channel", channel, -count, count - 1)]
        return np.sqrt(noise.variance(values))

    def __repr__(self) -> str:
        def listed(values: tuple[float, ...]) -> str:
            return f"({', '.join(f'{value:.4g}' for value in values)})"

        parts = [f"sigma={self.sigma:.4g}"]
        if len(self._channels) > 1:
            parts.append(f"channel_sigma={listed(self.channel_sigma)}")
        if any(self.gain):
            parts.append(f"gain={listed(self.gain)}")
        if any(channel.clipped for channel in self._channels):
            parts.append(f"limits=({', '.join(map(listed, self.limits))})")
        return f"NoiseEstimate({', '.join(parts)}, correlated={self.correlated})"


def estimate_noise(
    image: ArrayLike, *, channel_axis: int | None = None, bayer: bool = False
) -> NoiseEstimate:
    """Measure the noise of an image: its size, and how it depends on scale, channel and intensity.

    Noise is measured in the flattest 8 x 8 blocks of at most 512 x 512 evenly spread pixels.
    Padding, saturated areas, clean edges, hot pixels and missing pixels are left out.

    Parameters
    ----------
    image : array_like or dask array
        A signal, image or volume in any real dtype and units. It may hold NaN or be masked.
    channel_axis : int, optional
        The axis that holds channels, if any.
    bayer : bool, optional
        The image is a 2 x 2 colour mosaic. Its four sites, row by row, are the channels of the
        result, which `denoise_bayer` takes as ``sigma=``.

    Returns
    -------
    NoiseEstimate
        ``.sigma`` is the deviation of a pixel in the image's units, 0 if no noise was found. Pass
        the whole result as ``sigma=``: the number alone means white noise.

    See Also
    --------
    estimate_noise_map : for noise that depends on position.

    Notes
    -----
    Correlation is measured across the last two axes, and needs about 48 x 48 pixels. A texture
    that covers the whole image evenly cannot be told from correlated noise.

    References
    ----------
    .. [1] G. Treece, "Real image denoising with a locally-adaptive bitonic filter",
           ENG-TR.006, 2021, section 2.5.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from skbitonic import estimate_noise
    >>> rng = np.random.default_rng(0)
    >>> round(estimate_noise(data.camera() + rng.normal(0, 20, (512, 512))).sigma)
    20
    >>> photons = 3 * rng.poisson(data.camera() / 10)
    >>> round(estimate_noise(photons).gain[0])
    3
    """
    bayer = check_flag("bayer", bayer)
    checked = check_image(image, channel_axis, ndim=None, missing=True, lazy=not bayer)
    if bayer:
        checked = split_mosaic(checked, "image")
    if checked.channels.size == 0:
        return NoiseEstimate((ChannelNoise(0.0),) * len(checked.channels))
    return measure(take_sample(checked))


def measure(sample: Sample) -> NoiseEstimate:
    """The noise of the image that `sample` was taken from."""
    blocks, values = cut_blocks(sample), Values.of(sample)
    variances = white_variance(blocks.coarse, blocks.fine, blocks.noisy)[0]
    variances[variances < _ROUNDING**2] = 0
    found = [ChannelNoise(float(sigma)) for sigma in np.sqrt(variances[:, 0]) * blocks.units]
    if not variances.any():
        return NoiseEstimate(tuple(found))
    limits = reached_piles(values, blocks, np.array([noise.sigma for noise in found]))

    def by_intensity(white: bool) -> list[ChannelNoise]:
        followed = follow_intensity(blocks, values, sample.extent, variances, limits, white)
        return [new if old.sigma else old for old, new in zip(found, followed, strict=True)]

    followed = by_intensity(white=True)
    if len(followed) == 1 and plainly_white(blocks):
        return NoiseEstimate(tuple(followed))
    first = _with_correlation(sample, blocks, values, followed)
    if first._correlation is None:
        # The other scales understate clipped noise, and cannot improve on counted photons.
        settled = any(noise.clipped or (noise.gain and not noise.floor) for noise in followed)
        return NoiseEstimate(tuple(followed)) if settled else first
    # Compression ties the noise to the detail nearby more than to the intensity, and blurs limits.
    if first._correlation.compressed:
        if any(first.gain):
            return _with_correlation(sample, blocks, values, found)
        return replace(first, _channels=white_estimate(first.channel_sigma)._channels)

    followed = by_intensity(white=False)
    # The finest scale holds little of correlated noise and may show the picture instead. So a gain
    # counts only if all channels agree on it; otherwise the coarse scale compares the channels.
    if {np.sign(noise.gain) for noise in followed if noise.sigma} not in ({1}, {-1}):
        coarse = np.sqrt(quantiles(blocks.coarse, blocks.noisy, 0.1)[0, :, 0]) * blocks.units
        followed = [
            ChannelNoise(float(sigma) if noise.sigma else 0.0, limits=noise.limits)
            for sigma, noise in zip(coarse, followed, strict=True)
        ]
    again = _with_correlation(sample, blocks, values, followed)
    return again if again.correlated else first


def _with_correlation(
    sample: Sample, blocks: Blocks, values: Values, found: list[ChannelNoise]
) -> NoiseEstimate:
    """Correct `found`, which knows the finest scale only, by what the other scales show."""
    sigmas = np.array([noise.sigma for noise in found])
    channels = np.flatnonzero(sigmas)
    sigmas, units = sigmas[channels], blocks.units[channels]
    # Steps much coarser than those of 8 bits are counts or labels, not the mark of compression.
    step = min(values.step(channels[0]), float(units.max()) / 40)
    if any(noise.gain for noise in found):
        scales = np.sqrt([found[c].variance(blocks.means[c]) for c in channels])
        scales = np.maximum(scales, sigmas[:, np.newaxis] / 10)
    else:
        scales = sigmas[:, np.newaxis]
    basis = sample.principal_axes(channels, sigmas)
    factor, correlation = measure_correlation(
        blocks, channels, scales / units[:, np.newaxis], basis, step / sigmas.mean()
    )
    corrected = list(found)
    for channel, sigma in zip(channels, sigmas.tolist(), strict=True):
        noise = found[channel]
        gain, floor = noise.gain * factor**2, noise.floor * factor**2
        corrected[channel] = replace(noise, sigma=sigma * factor, gain=gain, floor=floor)
    return NoiseEstimate(tuple(corrected), correlation)


def white_estimate(deviations: Iterable[float]) -> NoiseEstimate:
    """White noise of one deviation for each channel."""
    return NoiseEstimate(tuple(ChannelNoise(float(sigma)) for sigma in deviations))


def with_limits(estimate: NoiseEstimate, sample: Sample) -> NoiseEstimate:
    """White noise of given deviations, clipped wherever the sample shows that it is."""
    values = Values.of(sample)
    if not np.isfinite(values.piles).any():
        return estimate
    sigmas = np.array(estimate.channel_sigma)
    limits = reached_piles(values, cut_blocks(sample), sigmas)
    for channel, side in np.argwhere(np.isfinite(limits)):
        if not values.clips(channel, limits[channel, side], sigmas[channel]):
            limits[channel, side] = math.copysign(math.inf, side - 0.5)
    pairs = zip(estimate._channels, limits.tolist(), strict=True)
    return NoiseEstimate(tuple(replace(noise, limits=(low, high)) for noise, (low, high) in pairs))


def without_false_limits(estimate: NoiseEstimate, sample: Sample) -> NoiseEstimate:
    """An earlier estimate, less any limit that this image's values plainly pass."""
    channels = []
    for noise, (lowest, highest) in zip(estimate._channels, sample.extent, strict=True):
        low, high = noise.limits
        limits = low if lowest >= low else -math.inf, high if highest <= high else math.inf
        channels.append(replace(noise, limits=limits))
    return replace(estimate, _channels=tuple(channels))


def for_channels(estimate: NoiseEstimate, count: int) -> NoiseEstimate:
    """The estimate for an image of `count` channels. That of one channel serves any number."""
    if len(estimate._channels) == count:
        return estimate
    if len(estimate._channels) != 1:
        raise ValueError(
            f"sigma was estimated on {len(estimate._channels)} channels, but the image has {count}"
        )
    correlation = estimate._correlation
    if correlation is not None:
        basis = tuple(map(tuple, dct_matrix(count).tolist()))
        correlation = replace(correlation, basis=basis, variances=correlation.variances * count)
    return NoiseEstimate(estimate._channels * count, correlation)
