"""The noise map of Treece (2021) section 2.5. It is here, above `_noise`, because it ranks."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from skbitonic._core.image import check_image
from skbitonic._core.types import Array, Floats
from skbitonic._core.workers import check_workers
from skbitonic._noise.mosaic import split_sites
from skbitonic.morphology import percentile_filter

__all__ = ["estimate_noise_map"]

_RADIUS, _PERCENTILE = 9, 6

# The mean of the unscaled map over 1024 x 1024 pixels of white noise of deviation 1.
_WHITE_RESPONSE = 2.975


def estimate_noise_map(
    image: ArrayLike, *, channel_axis: int | None = None, workers: int | None = None
) -> Array:
    """Measure the noise's deviation around each pixel, for noise that depends on position.

    Every second row and column is taken, which undoes most of the correlation from demosaicing. A
    low percentile of their smoothed second differences then picks out noise from detail [1]_.

    Parameters
    ----------
    image : (M, N[, C]) array_like
        The noisy image, in any real dtype and units. It must have no missing pixels.
    channel_axis : int, optional
        The axis that holds channels, if any. Constant channels are left out.
    workers : int, optional
        The number of threads; by default, all that the process may use.

    Returns
    -------
    (M, N) ndarray
        The deviation in the image's units, the root mean square over the channels. It can be passed
        as ``sigma=``. float32 for float16 and float32 input, otherwise float64.

    See Also
    --------
    estimate_noise : more accurate for noise that is uniform or depends on intensity only.

    Notes
    -----
    A value depends on pixels up to 27 away; with that depth, chunks that start at even rows and
    columns agree with the whole image. Fine texture wider than the window counts as noise.

    References
    ----------
    .. [1] G. Treece, "Real image denoising with a locally-adaptive bitonic filter",
           ENG-TR.006, 2021, section 2.5.

    Examples
    --------
    >>> import numpy as np
    >>> from skbitonic import estimate_noise_map
    >>> noise = np.random.default_rng(0).normal(0, np.repeat([1, 4], 128), (256, 256))
    >>> found = estimate_noise_map(noise)
    >>> round(found[:, :100].mean()), round(found[:, -100:].mean())
    (1, 4)
    """
    checked, threads = check_image(image, channel_axis), check_workers(workers)
    rows, columns = checked.shape
    cells, count = np.zeros(((rows + 1) // 2, (columns + 1) // 2)), 0
    for channel in checked.channels:
        if channel.size and channel.min() < channel.max():
            sites = [_low_response(site, threads) for site in split_sites(channel)]
            # The largest of the four, since a mosaic's colours differ in their noise.
            cells, count = np.hypot(cells, np.max(sites, axis=0)), count + 1
    cells = (cells / (_WHITE_RESPONSE * max(count, 1) ** 0.5)).astype(checked.float_dtype)
    return cells[np.ix_(np.arange(rows) // 2, np.arange(columns) // 2)]


def _low_response(site: Array, workers: int) -> Floats:
    response = site.astype(np.float64)
    for axis, length in enumerate(site.shape):
        # Along an axis too short for a difference, the factor keeps white noise's response.
        taps = [1, -2, 1] if length > 1 else [6**0.5]
        response = ndimage.correlate1d(response, taps, axis, mode="mirror")
    response = ndimage.gaussian_filter(np.abs(response), 1, mode="mirror", radius=3)
    disc = np.hypot(*np.ogrid[-_RADIUS : _RADIUS + 1, -_RADIUS : _RADIUS + 1]) <= _RADIUS + 0.5
    return percentile_filter(response, _PERCENTILE, footprint=disc, mode="mirror", workers=workers)
