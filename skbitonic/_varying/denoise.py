"""The structurally varying bitonic filter."""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from skbitonic._core.arguments import check_flag, check_integer, check_real
from skbitonic._core.image import check_image
from skbitonic._core.types import Array
from skbitonic._core.workers import check_workers
from skbitonic._engine import pipeline, pyramid
from skbitonic._engine.output import Output
from skbitonic._engine.plan import Level, Plan
from skbitonic._noise.model import model_noise
from skbitonic._noise.sigma import Sigma, check_sigma
from skbitonic._varying.ellipses import MAX_RADIUS, ellipses_of
from skbitonic._varying.mask_set import MaskSet
from skbitonic._varying.passes import Limits, VaryingPass

__all__ = ["denoise_bitonic_varying"]


def denoise_bitonic_varying(
    image: ArrayLike,
    sigma: Sigma = None,
    *,
    radius: int | None = None,
    threshold: bool = True,
    levels: int = 3,
    refilter: bool = True,
    percentile: float = 4,
    data_range: float | None = None,
    mask: ArrayLike | None = None,
    preserve_range: bool = False,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """Remove noise with the bitonic filter whose masks are ellipses that follow the structure.

    The defaults give Bitonic MV2 of [1]_. ``refilter=False`` gives MV1, ``levels=1`` SVT, and with
    ``threshold=False`` as well, SV.

    Parameters
    ----------
    image : (M, N[, C]) array_like or dask array
        The noisy image. NaN, infinite and masked pixels stay as they are and influence nothing.
    sigma : float, sequence of float, array_like or NoiseEstimate, optional
        The noise's deviation in the image's units: one value, one per channel or one per pixel.
        Measured by default.
    radius : int, optional
        Half the length of the ellipses in pixels, from 1 to 32. By default it grows with the noise.
    threshold : bool, optional
        Keep whatever stands out too far to be noise, however small it is. Coarser levels always do.
    levels : int, optional
        The most levels of the pyramid to use, the image itself included.
    refilter : bool, optional
        Filter each level again once the coarser ones have corrected it. About doubles the time.
    percentile : float, optional
        The rank that takes the minimum's place in the thinnest ellipses, from 0 to 50.
    data_range : float, optional
        The distance from black to white in the image's units, which steers the automatic
        settings. Measured by default.
    mask : array_like of bool, optional
        False at the pixels to leave out. Of the image's shape, with or without its channel axis.
    preserve_range : bool, optional
        Keep an integer image's units instead of scaling like `skimage.util.img_as_float`.
    channel_axis : int, optional
        The axis that holds channels, if any. All channels share one set of masks.
    workers : int, optional
        The number of threads; by default, all that the process may use, or one per task for a
        dask array.

    Returns
    -------
    ndarray or dask array
        The denoised image: float32 for float16 and float32 input, otherwise float64. A dask
        array gives a lazy one, with the same values, after a bounded sample has been read.

    See Also
    --------
    denoise_bitonic, denoise_bitonic_fixed, skbitonic.morphology.varying_opening

    Notes
    -----
    With ``levels=1`` a pixel's result depends on pixels up to ``4 * radius + 10`` away. With that
    depth, and `sigma`, `radius` and `data_range` given, chunks agree with the whole image up to
    the rounding of the ranks: the RMS difference is below ``sigma / 16``. Each further level more
    than doubles the reach.

    References
    ----------
    .. [1] G. Treece, "Morphology-based noise reduction: structural variation and thresholding in
           the bitonic filter", CUED/F-INFENG/TR 705, 2018, section 2.5.

    Examples
    --------
    >>> import numpy as np
    >>> from skbitonic import denoise_bitonic_varying
    >>> rings = np.hypot(*np.ogrid[-48:48, -48:48]) // 8 % 2
    >>> noisy = rings + np.random.default_rng(0).normal(0, 0.2, rings.shape)
    >>> bool(np.std(denoise_bitonic_varying(noisy) - rings) < 0.1)
    True
    """
    checked = check_image(image, channel_axis, missing=True, mask=mask, lazy=True)
    if radius is not None:
        radius = check_integer("radius", radius, 1, MAX_RADIUS)
    threshold, refilter = check_flag("threshold", threshold), check_flag("refilter", refilter)
    levels = check_integer("levels", levels, 1, pyramid.MAX_LEVELS)
    percentile = check_real("percentile", percentile, 0, 50)
    output, workers = Output.of(checked, preserve_range), check_workers(workers, checked.lazy)
    noise = model_noise(checked, check_sigma(sigma, checked), data_range)
    if noise is None:
        return pipeline.unfiltered(checked, output)

    radius = radius or _automatic_radius(noise.strength, threshold, levels, refilter)
    ellipses, limits = ellipses_of(radius), Limits.first(noise.strength)
    masks = MaskSet(ellipses.footprints, ellipses.percentiles(percentile))
    passes = [VaryingPass(masks, limits.after(radius, depth)) for depth in range(levels)]
    if not threshold:
        passes[0] = VaryingPass(masks, Limits())
    halvings = pyramid.halvings(checked.shape, (1.0, 1.0), 2 * radius + 1, levels)
    planned = tuple(  # figure 5
        Level(passes[depth], halved, passes[depth + 1] if halved and refilter else None)
        for depth, (_, halved) in enumerate(halvings)
    )
    plan = Plan(noise.scaling, output, planned, (), noise.exclusions)
    return pipeline.run(checked, plan, noise.map, workers)


def _automatic_radius(strength: float, threshold: bool, levels: int, refilter: bool) -> int:
    """Fitted to the best radii on four photographs, at strengths from 0.01 to 0.32.

    A pyramid supplies the large windows that strong noise needs. Without a threshold, only a small
    mask spares the detail under faint noise.
    """
    strength = min(strength, 0.5)
    radius = 1 + 15 * math.sqrt(strength)
    if levels > 1:
        radius = min(radius, 2.7 + (16 if refilter else 22) * strength)
    if not threshold:
        radius = min(radius, 19 * math.sqrt(strength) - 0.7)
    return max(round(radius), 1)
