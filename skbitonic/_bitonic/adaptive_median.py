"""Median X."""

from __future__ import annotations

from numpy.typing import ArrayLike

from skbitonic._bitonic.morphology import rank_adaptively
from skbitonic._core.image import check_image
from skbitonic._core.types import Array
from skbitonic._engine.output import Output
from skbitonic._noise.sigma import Sigma

__all__ = ["denoise_adaptive_median"]


def denoise_adaptive_median(
    image: ArrayLike,
    sigma: Sigma = None,
    *,
    radius: int | None = None,
    data_range: float | None = None,
    mask: ArrayLike | None = None,
    preserve_range: bool = False,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """The median of those neighbours that differ from each pixel by noise alone.

    This is Median X [1]_. It leaves more noise than `denoise_bitonic`, but every result is a value
    that was measured nearby. Of two middle values it takes the higher.

    Parameters
    ----------
    image : (M, N[, C]) array_like
        The noisy image. NaN, infinite and masked pixels stay as they are and influence nothing; so
        do the other channels of such a pixel.
    sigma : float, sequence of float, (M, N) array_like or NoiseEstimate, optional
        The noise's deviation in the image's units: one value, one per channel or one per pixel.
        Measured by default.
    radius : int, optional
        Neighbours lie within a square of side ``2 * radius + 1``. From 1 to 32; by default it
        grows with the noise, from 4 to 15.
    data_range : float, optional
        The distance from black to white in the image's units, which steers the automatic
        settings. Measured by default.
    mask : array_like of bool, optional
        False at the pixels to leave out. Of the image's shape, with or without its channel axis.
    preserve_range : bool, optional
        Keep an integer image's units instead of scaling like `skimage.util.img_as_float`.
    channel_axis : int, optional
        The axis that holds channels, if any.
    workers : int, optional
        The number of threads; by default, all that the process may use.

    Returns
    -------
    ndarray
        The denoised image: float32 for float16 and float32 input, otherwise float64.

    Notes
    -----
    A pixel's result depends on pixels up to ``5 * radius + 10`` away. With that depth and
    ``boundary="none"``, and `sigma`, `radius` and `data_range` given, ``dask.array.map_overlap``
    gives the whole image's result, except where rounding tips a neighbour into or out of a mask.

    References
    ----------
    .. [1] G. Treece, "Real image denoising with a locally-adaptive bitonic filter",
           ENG-TR.006, 2021, section 3.1.

    Examples
    --------
    >>> import numpy as np
    >>> from skbitonic import denoise_adaptive_median
    >>> step = np.tile(np.arange(64) >= 32, (64, 1)).astype(float)
    >>> noisy = step + np.random.default_rng(0).normal(0, 0.1, step.shape)
    >>> bool(np.std(denoise_adaptive_median(noisy) - step) < 0.03)
    True
    """
    checked = check_image(image, channel_axis, missing=True, mask=mask)
    output = Output.of(checked, preserve_range)
    median = rank_adaptively(checked, sigma, radius, 50, (False,), data_range, workers)
    return checked.to_caller(output.convert(median))
