"""Morphology with the non-local structuring function (Angulo 2013, eq. 3.14)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from skbitonic._bilateral import operators
from skbitonic._bilateral.elements import Elements
from skbitonic._bilateral.paragraphs import documented
from skbitonic._bilateral.patches import NonLocalFunctions, PatchSettings, check_patches
from skbitonic._bilateral.piloted import DIMENSIONS, check_pilot, filter_channels
from skbitonic._core.arguments import check_real
from skbitonic._core.image import Image, check_image
from skbitonic._core.types import Array
from skbitonic._core.workers import check_workers

__all__ = ["nonlocal_closing", "nonlocal_dilation", "nonlocal_erosion", "nonlocal_opening"]


@documented
def nonlocal_erosion(
    image: ArrayLike,
    sigma_patch: float,
    *,
    patch_size: int = 5,
    patch_distance: int = 6,
    height: float | None = None,
    pilot: ArrayLike | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """The minimum over the places nearby that look alike.

    A neighbour whose patch is `d` away counts as ``height * d**2 / (2 * sigma_patch**2)`` brighter
    than it is. This is the structuring function of eq. (3.14) in [1]_.

    Parameters
    ----------
    {image}
    {patches}
    {patch_height}
    {patch_pilot}
    {channels}

    Returns
    -------
    {averaged}

    Notes
    -----
    The filter reaches ``patch_distance + patch_size // 2`` pixels. {chunks}

    {references}

    Examples
    --------
    >>> from skbitonic.morphology import nonlocal_erosion
    >>> nonlocal_erosion([1, 50, 1, 1, 54, 1], 8, patch_size=3, patch_distance=3).round().tolist()
    [1.0, 50.0, 1.0, 1.0, 51.0, 1.0]
    """
    checked = check_image(image, channel_axis, ndim=DIMENSIONS)
    settings = _check_settings(checked, sigma_patch, patch_size, patch_distance, height, workers)
    return _apply(checked, pilot, settings, 1, operators.erosion)


@documented
def nonlocal_dilation(
    image: ArrayLike,
    sigma_patch: float,
    *,
    patch_size: int = 5,
    patch_distance: int = 6,
    height: float | None = None,
    pilot: ArrayLike | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """The maximum over the places nearby that look alike.

    For one `pilot` this is the adjoint of `nonlocal_erosion`, under eq. (3.14) of [1]_.

    Parameters
    ----------
    {image}
    {patches}
    {patch_height}
    {patch_pilot}
    {channels}

    Returns
    -------
    {averaged}

    Notes
    -----
    The filter reaches ``patch_distance + patch_size // 2`` pixels. {chunks}

    {references}

    Examples
    --------
    >>> from skbitonic.morphology import nonlocal_dilation
    >>> nonlocal_dilation([1, 50, 1, 1, 54, 1], 8, patch_size=3, patch_distance=3).round().tolist()
    [1.0, 53.0, 1.0, 1.0, 54.0, 1.0]
    """
    checked = check_image(image, channel_axis, ndim=DIMENSIONS)
    settings = _check_settings(checked, sigma_patch, patch_size, patch_distance, height, workers)
    return _apply(checked, pilot, settings, 1, operators.dilation)


@documented
def nonlocal_opening(
    image: ArrayLike,
    sigma_patch: float,
    *,
    patch_size: int = 5,
    patch_distance: int = 6,
    height: float | None = None,
    pilot: ArrayLike | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """Remove bright detail that is not repeated in the places nearby that look alike.

    An erosion, then a dilation, under eq. (3.14) of [1]_. The result never exceeds the image, and
    for one `pilot` it is idempotent.

    Parameters
    ----------
    {image}
    {patches}
    {patch_height}
    {patch_pilot}
    {channels}

    Returns
    -------
    {averaged}

    Notes
    -----
    The filter reaches ``2 * patch_distance + patch_size // 2`` pixels. {chunks}

    {references}

    Examples
    --------
    >>> from skbitonic.morphology import nonlocal_opening
    >>> nonlocal_opening([1, 50, 1, 1, 54, 1], 8, patch_size=3, patch_distance=3).round().tolist()
    [1.0, 50.0, 1.0, 1.0, 51.0, 1.0]
    """
    checked = check_image(image, channel_axis, ndim=DIMENSIONS)
    settings = _check_settings(checked, sigma_patch, patch_size, patch_distance, height, workers)
    return _apply(checked, pilot, settings, 2, operators.opening)


@documented
def nonlocal_closing(
    image: ArrayLike,
    sigma_patch: float,
    *,
    patch_size: int = 5,
    patch_distance: int = 6,
    height: float | None = None,
    pilot: ArrayLike | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """Fill dark detail that is not repeated in the places nearby that look alike.

    A dilation, then an erosion, under eq. (3.14) of [1]_. The result is never below the image, and
    for one `pilot` it is idempotent.

    Parameters
    ----------
    {image}
    {patches}
    {patch_height}
    {patch_pilot}
    {channels}

    Returns
    -------
    {averaged}

    Notes
    -----
    The filter reaches ``2 * patch_distance + patch_size // 2`` pixels. {chunks}

    {references}

    Examples
    --------
    >>> from skbitonic.morphology import nonlocal_closing
    >>> nonlocal_closing([60, 9, 60, 60, 5, 60], 8, patch_size=3, patch_distance=3).round().tolist()
    [60.0, 9.0, 60.0, 60.0, 8.0, 60.0]
    """
    checked = check_image(image, channel_axis, ndim=DIMENSIONS)
    settings = _check_settings(checked, sigma_patch, patch_size, patch_distance, height, workers)
    return _apply(checked, pilot, settings, 2, operators.closing)


def _check_settings(
    image: Image,
    sigma_patch: float,
    patch_size: int,
    patch_distance: int,
    height: float | None,
    workers: int | None,
) -> PatchSettings:
    sigma = check_real("sigma_patch", sigma_patch, 0, above=True, infinite=True)
    if height is None:
        scale = math.sqrt(0.5) / math.sqrt(sigma)
    else:
        scale = math.sqrt(check_real("height", height, 0, above=True) / 2) / sigma
    steps, size = check_patches(image, patch_size, patch_distance)
    return PatchSettings(steps, size, scale, check_workers(workers))


def _apply(
    image: Image,
    pilot: ArrayLike | None,
    settings: PatchSettings,
    passes: int,
    operator: Callable[[Elements], Array],
) -> Array:
    return filter_channels(
        image,
        check_pilot(pilot, image),
        passes * int(np.abs(settings.steps).max(initial=0)) + settings.size // 2,
        image.float_dtype,
        lambda block, guide, n: operator(
            NonLocalFunctions(block, guide, replace(settings, workers=n))
        ),
        settings.workers,
    )
