"""The measured noise as a deviation for each pixel."""

from __future__ import annotations

import numpy as np
import scipy
from numpy.typing import ArrayLike

from skbitonic._core.image import check_image
from skbitonic._core.types import Array, Doubles, Flags
from skbitonic._core.workers import check_workers
from skbitonic._engine.exclusions import find_padding, padding_of
from skbitonic._engine.sampling import take_sample
from skbitonic._noise.measure import measure

__all__ = ["estimate_noise_map"]

# In pixels. The blur that stands in for the true intensity leaves a seventh of white noise.
_BLUR = 2


def estimate_noise_map(
    image: ArrayLike,
    *,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    workers: int | None = None,
) -> Array:
    """Measure the noise's deviation at each pixel.

    This is the measurement of `estimate_noise`, spread over the image: the noise at each pixel's
    position and intensity, the latter taken from a slightly blurred image. `denoise_bitonic`
    follows both by itself; the map is for looking at, and for the filters that do not.

    Parameters
    ----------
    image : (M, N[, C]) or (P, M, N[, C]) array_like
        The noisy image or volume, in any real dtype and units. NaN, infinite and masked pixels
        influence nothing, and get the deviation of their surroundings.
    channel_axis : int, optional
        The axis that holds channels, if any. Channels without noise are left out.
    mask : array_like of bool, optional
        True for the pixels to measure. Of the image's shape, with or without its channel axis.
    workers : int, optional
        The number of threads; by default, all that the process may use.

    Returns
    -------
    (M, N) or (P, M, N) ndarray
        The deviation in the image's units, the root mean square over the channels. It can be passed
        as ``sigma=``. float32 for float16 and float32 input, otherwise float64.

    Warns
    -----
    NoiseWarning
        If the noise could not be told from the picture. The result may then be far off.

    See Also
    --------
    estimate_noise : also knows how the noise is spread over frequencies and colours.

    Notes
    -----
    Position is resolved to about 32 pixels, and in images above 512 x 512 to about an eighth of a
    side. The measurement is of the whole image, so maps of its parts need not join up.

    Examples
    --------
    >>> import numpy as np
    >>> from skbitonic import estimate_noise_map
    >>> noise = np.random.default_rng(0).normal(0, np.repeat([1, 4], 128), (256, 256))
    >>> found = estimate_noise_map(noise)
    >>> round(found[:, :100].mean()), round(found[:, -100:].mean())
    (1, 4)
    """
    checked = check_image(image, channel_axis, ndim=(2, 3), missing=True, mask=mask)
    threads = check_workers(workers)
    deviations, count = np.zeros(checked.shape), 0
    if checked.channels.size:
        sample = take_sample(checked)
        noise, picture = measure(sample, workers=threads), np.isfinite(checked.channels)
        picture &= True if checked.valid is None else checked.valid
        live = np.flatnonzero([channel.sigma for channel in noise.channels])
        for level in find_padding(sample, live) if len(live) else ():
            picture &= ~padding_of(checked.channels, checked.valid, live, level).all(axis=0)
        for channel, pixels, known in zip(noise.channels, checked.channels, picture, strict=True):
            if channel.sigma:
                own: Array | float = channel.sigma
                if not channel.uniform:
                    own = np.sqrt(channel.variance(_intensity(pixels, known, channel.level)))
                deviations, count = np.hypot(deviations, own), count + 1
        if noise.position is not None:
            deviations *= np.asarray(noise.position)[0]
    return (deviations / max(count, 1) ** 0.5).astype(checked.float_dtype, copy=False)


def _intensity(pixels: Array, picture: Flags, usual: float) -> Doubles:
    """The blurred picture, not darkened by holes or padding. Deep in those, the `usual` value."""
    sums = scipy.ndimage.gaussian_filter(np.where(picture, pixels - np.float64(usual), 0), _BLUR)
    if not picture.all():
        sums /= scipy.ndimage.gaussian_filter(1.0 * picture, _BLUR) + 1e-6
    return usual + sums
