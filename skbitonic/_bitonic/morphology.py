"""Morphology over the threshold-adapted masks of Bitonic X."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from skbitonic._bitonic.exact_ranks import rank_exactly
from skbitonic._bitonic.masks import MAX_RADIUS, automatic_radius, find_masks, first_rule
from skbitonic._core.arguments import check_integer, check_real
from skbitonic._core.grid import Grid
from skbitonic._core.image import Image, check_image, off_pedestal
from skbitonic._core.types import Array, Flags
from skbitonic._core.workers import check_workers
from skbitonic._engine import steps
from skbitonic._engine.missing import fill, fill_reach
from skbitonic._engine.tiles import map_tiles
from skbitonic._noise.model import model_noise
from skbitonic._noise.sigma import Sigma, check_sigma

__all__ = ["adaptive_closing", "adaptive_opening"]

# Sums and differences of floats near the largest overflow. A power of two changes no mask.
_SHRINK = 2.0**-64


def adaptive_opening(
    image: ArrayLike,
    sigma: Sigma = None,
    *,
    radius: int | None = None,
    percentile: float = 8,
    data_range: float | None = None,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """A robust opening whose mask at each pixel holds the neighbours that differ by noise alone.

    It removes bright noise, and keeps every structure that stands out from the noise, however
    small or thin [1]_. All channels share one set of masks.

    Parameters
    ----------
    image : (M, N[, C]) array_like
        The image. NaN, infinite and masked pixels stay as they are and influence nothing; so do
        the other channels of such a pixel.
    sigma : float, sequence of float, (M, N) array_like or NoiseEstimate, optional
        The noise's deviation in the image's units: one value, one per channel or one per pixel.
        Measured by default.
    radius : int, optional
        Masks lie within a square of side ``2 * radius + 1``. From 1 to 32; by default it grows
        with the noise, from 4 to 15.
    percentile : float, optional
        The rank that takes the minimum's place, from 0 to 50. At 0 the result is nowhere above
        the image.
    data_range : float, optional
        The distance from black to white in the image's units, which steers the automatic
        settings. Measured by default.
    mask : array_like of bool, optional
        False at the pixels to leave out. Of the image's shape, with or without its channel axis.
    channel_axis : int, optional
        The axis that holds channels, if any.
    workers : int, optional
        The number of threads; by default, all that the process may use.

    Returns
    -------
    ndarray
        Of the image's dtype, holding only values that occur in it.

    See Also
    --------
    adaptive_closing

    Notes
    -----
    A pixel's result depends on pixels up to ``6 * radius + 10`` away. With that depth and
    ``boundary="none"``, and `sigma`, `radius` and `data_range` given, ``dask.array.map_overlap``
    gives the whole image's result, except where rounding tips a neighbour into or out of a mask.

    References
    ----------
    .. [1] G. Treece, "Real image denoising with a locally-adaptive bitonic filter",
           ENG-TR.006, 2021, sections 2.1 and 2.3.

    Examples
    --------
    The bump of 2 could be noise and goes; the peak of 40 could not, and stays.

    >>> import numpy as np
    >>> from skbitonic.morphology import adaptive_opening
    >>> image = np.zeros((9, 20), np.uint8)
    >>> image[4, 4], image[4, 15] = 2, 40
    >>> adaptive_opening(image, sigma=2, radius=2)[4, [4, 15]]
    array([ 0, 40], dtype=uint8)
    """
    checked = check_image(image, channel_axis, missing=True, mask=mask)
    ranked = rank_adaptively(checked, sigma, radius, percentile, (False, True), data_range, workers)
    return checked.to_caller(ranked)


def adaptive_closing(
    image: ArrayLike,
    sigma: Sigma = None,
    *,
    radius: int | None = None,
    percentile: float = 8,
    data_range: float | None = None,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """A robust closing whose mask at each pixel holds the neighbours that differ by noise alone.

    The dual of `adaptive_opening`: it removes dark noise.

    Parameters
    ----------
    image, sigma, radius, percentile, data_range, mask, channel_axis, workers
        As for `adaptive_opening`, whose depth for ``map_overlap`` applies too. At percentile 0 the
        result is nowhere below the image.

    Returns
    -------
    ndarray
        Of the image's dtype, holding only values that occur in it.

    See Also
    --------
    adaptive_opening

    Examples
    --------
    >>> import numpy as np
    >>> from skbitonic.morphology import adaptive_closing
    >>> image = np.full((9, 20), 50, np.uint8)
    >>> image[4, 4], image[4, 15] = 48, 10
    >>> adaptive_closing(image, sigma=2, radius=2)[4, [4, 15]]
    array([50, 10], dtype=uint8)
    """
    checked = check_image(image, channel_axis, missing=True, mask=mask)
    ranked = rank_adaptively(checked, sigma, radius, percentile, (True, False), data_range, workers)
    return checked.to_caller(ranked)


def rank_adaptively(
    image: Image,
    sigma: Sigma,
    radius: int | None,
    percentile: float,
    from_tops: Sequence[bool],
    data_range: float | None,
    workers: int | None,
) -> Array:
    """Check the arguments and apply `rank_exactly` tile by tile. The result is channels first."""
    if radius is not None:
        radius = check_integer("radius", radius, 1, MAX_RADIUS[2])
    percentile = check_real("percentile", percentile, 0, 50)
    threads, spec = check_workers(workers), check_sigma(sigma, image)
    guide = replace(image, channels=off_pedestal(image.channels, image.valid))
    if _near_overflow(image.channels):
        guide = replace(image, channels=image.channels * _SHRINK)
        spec = spec.times(_SHRINK)
        if data_range is not None:
            data_range = check_real("data_range", data_range, 0, above=True) * _SHRINK
    noise = model_noise(guide, spec, data_range)
    if noise is None:
        return image.copy()
    radius = radius or automatic_radius(noise.strength, 2, single_level=True)
    rule, channels = first_rule(noise.strength, radius, (1.0, 1.0)), noise.scaling.channels

    def stage(
        pixels: Array,
        guides: Array,
        valid: Flags | None,
        noise_map: Array | None,
        workers: int,
        _: object,
    ) -> Array:
        grid = Grid(pixels.shape[1:], rule.margin, workers)
        planes = steps.read(grid, guides, valid, noise.scaling, noise.exclusions)
        planes, missing = fill(grid, planes)
        absent = None if missing is None else np.any(missing, axis=0)
        masks, _ = find_masks(grid, planes, rule, steps.load_noise(grid, noise_map), absent)
        values = pixels[channels]
        ranked = rank_exactly(masks, values, percentile, from_tops)
        if absent is not None:
            np.copyto(ranked, values, where=absent)
        if noise_map is not None:
            np.copyto(ranked, values, where=noise_map == 0)
        result = Image(pixels, image.channel_axis).copy()
        result[channels] = ranked
        noise.exclusions.repeat(result, guides, valid, channels)
        return result

    reach = (
        noise.exclusions.reach(2) + fill_reach(2) + rule.reach[0] + (len(from_tops) - 1) * radius
    )
    return map_tiles(
        stage, (image.channels, guide.channels, image.valid, noise.map), reach, threads
    )


def _near_overflow(values: Array) -> bool:
    if values.dtype.kind != "f" or values.itemsize < 8:
        return False
    low, high = (x.reduce(values, axis=None, initial=0) for x in (np.fmin, np.fmax))
    return bool(max(-low, high) > sys.float_info.max * _SHRINK)
