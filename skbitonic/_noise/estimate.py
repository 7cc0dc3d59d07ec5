"""Measure the noise of an image."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skbitonic._core.arguments import check_flag, check_integer
from skbitonic._core.axes import Stack, check_stack
from skbitonic._core.complex import Parts, is_complex
from skbitonic._core.image import check_array, check_image
from skbitonic._core.types import Doubles
from skbitonic._engine.sampling import take_sample, typical_frames
from skbitonic._noise import stored
from skbitonic._noise.intensity import ChannelNoise
from skbitonic._noise.measure import Noise, measure
from skbitonic._noise.mosaic import split_mosaic, split_stack
from skbitonic._noise.repeats import aligned_repeats

__all__ = ["NoiseEstimate", "estimate_noise"]


@dataclass(frozen=True, repr=False)
class NoiseEstimate:
    """The noise of an image, in the image's units. Made by `estimate_noise`.

    It is immutable and can be pickled; later releases will load it. Pass it as ``sigma=`` to filter
    that image, or others from the same camera and settings, without measuring again. What it knows
    of position is used for images of the same shape only.
    """

    __module__ = "skbitonic"

    _noise: Noise

    @property
    def sigma(self) -> float:
        """One deviation of a pixel: the root mean square over the channels that have noise."""
        noisy = [value for value in self.channel_sigma if value > 0]
        return math.hypot(*noisy) / math.sqrt(len(noisy) or 1)

    @property
    def channel_sigma(self) -> tuple[float, ...]:
        """The deviation of a pixel in each channel, at the mean intensity and before clipping."""
        return tuple(channel.sigma for channel in self._noise.channels)

    @property
    def gain(self) -> tuple[float, ...]:
        """Each channel's mean rise in variance per unit of intensity: one photon's value, or 0."""
        return tuple(channel.gain or 0.0 for channel in self._noise.channels)  # never -0

    @property
    def limits(self) -> tuple[tuple[float, float], ...]:
        """The (low, high) at which each channel's noise is clipped; infinite where it is not."""
        return tuple(channel.limits for channel in self._noise.channels)

    @property
    def correlated(self) -> bool:
        """Whether neighbouring pixels or different channels share some of their noise."""
        return any(part.correlation is not None for part in self._noise.parts or [self._noise])

    def sigma_at(self, intensity: ArrayLike, channel: int = 0) -> Doubles:
        """The deviation in one channel at each true `intensity`. Position is left aside."""
        values = check_array("intensity", intensity).astype(np.float64)
        count = len(self._noise.channels)
        noise = self._noise.channels[check_integer("channel", channel, -count, count - 1)]
        return np.sqrt(noise.variance(values))

    def __repr__(self) -> str:
        def listed(values: tuple[float, ...]) -> str:
            return f"({', '.join(f'{value:.4g}' for value in values)})"

        parts = [f"sigma={self.sigma:.4g}"]
        if len(self._noise.channels) > 1:
            parts.append(f"channel_sigma={listed(self.channel_sigma)}")
        if any(self.gain):
            parts.append(f"gain={listed(self.gain)}")
        if any(channel.clipped for channel in self._noise.channels):
            parts.append(f"limits=({', '.join(map(listed, self.limits))})")
        if any(part.position is not None for part in self._noise.parts or [self._noise]):
            parts.append("varies with position")
        return f"NoiseEstimate({', '.join(parts)}, correlated={self.correlated})"

    def __getstate__(self) -> dict[str, Any]:
        return stored.pack(self._noise)

    def __setstate__(self, state: dict[str, Any]) -> None:
        object.__setattr__(self, "_noise", stored.unpack(state))


def estimate_noise(
    image: ArrayLike,
    *,
    channel_axis: int | None = None,
    bayer: bool = False,
    axes: str | None = None,
    mask: ArrayLike | None = None,
) -> NoiseEstimate:
    """Measure the noise of an image: its size by intensity, position, frequency and colour.

    It reads at most 512 x 512 evenly spread pixels, as 8 x 8 blocks. Small neural networks,
    fitted on simulated noise, tell from the blocks' statistics what is noise and what is texture.
    Padding, saturated areas, hot pixels and missing pixels are left out.

    Parameters
    ----------
    image : array_like or dask array
        A signal, image or volume in any dtype and units. It may hold NaN or be masked. A complex
        channel gives two, for its real and imaginary parts.
    channel_axis : int, optional
        The axis that holds channels, if any. Each of more than eight is measured on what the others
        cannot predict.
    bayer : bool, optional
        The image is a 2 x 2 colour mosaic. Its four sites, row by row, are the channels of the
        result, which `denoise_bayer` takes as ``sigma=``.
    axes : str, optional
        A letter for each axis of a stack, as in `denoise_bitonic`. Each channel along C is measured
        by itself, on a typical one of the frames along T and N, less what other frames along T
        predict of it. The result's channels are those of C and S, with S changing faster.
    mask : array_like of bool, optional
        True for the pixels to measure, such as those of the tissue. Shaped as in `denoise_bitonic`.

    Returns
    -------
    NoiseEstimate
        ``.sigma`` is the deviation of a pixel in the image's units, 0 if no noise was found. Pass
        the whole result as ``sigma=``: the number alone means white noise.

    Warns
    -----
    NoiseWarning
        If the noise could not be told from the picture. The result may then be far off.

    See Also
    --------
    estimate_noise_map : the same measurement, as a deviation for each pixel.

    Notes
    -----
    With fewer than eight whole blocks, as in a signal, the noise is taken to be white. A texture
    that is itself like noise, random, even and all over the image, cannot be told from it.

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
    if is_complex(image) and not bayer:
        parts = Parts.of(image, channel_axis, axes, mask)
        image, channel_axis, axes, mask = (
            parts.image,
            parts.channel_axis,
            parts.axes,
            parts.mask(mask),
        )
    if axes is not None:
        return NoiseEstimate(
            _of_stack(check_stack(image, axes, channel_axis, mask, lazy=not bayer), bayer)
        )
    checked = check_image(image, channel_axis, ndim=None, missing=True, mask=mask, lazy=not bayer)
    if bayer:
        checked = split_mosaic(checked, "image")
    if checked.channels.size == 0:
        return NoiseEstimate(Noise((ChannelNoise(0.0),) * len(checked.channels)))
    return NoiseEstimate(measure(take_sample(checked), bayer))


def _of_stack(stack: Stack, bayer: bool) -> Noise:
    stack = split_stack(stack, "image") if bayer else stack
    if stack.pixels.size == 0:
        return Noise((ChannelNoise(0.0),) * math.prod(stack.pixels.shape[:2]))
    groups = [[x for x in stack.places() if x[0] == c] for c in range(len(stack.pixels))]
    return Noise.joined(
        [
            measure(take_sample(frame), bayer, 1, aligned_repeats(stack, index, frame))
            for index, frame in typical_frames(stack, groups)
        ]
    )
