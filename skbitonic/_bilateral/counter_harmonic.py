"""Counter-harmonic filters: means that lean towards an extreme (Angulo 2013, sections 2 and 3)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from skbitonic._bilateral import kernels
from skbitonic._bilateral.paragraphs import documented
from skbitonic._bilateral.patches import check_patches, rows_of_patch
from skbitonic._bilateral.piloted import (
    DIMENSIONS,
    KERNELS,
    MAX_ELEMENT_PIXELS,
    check_odd,
    check_pilot,
    check_reach,
    filter_channels,
    grid_for,
    median_pilot,
    pixels_of,
    plane_of,
    reciprocal,
    steps_within,
)
from skbitonic._core.arguments import check_choice, check_real
from skbitonic._core.footprint import check_footprint
from skbitonic._core.grid import Grid
from skbitonic._core.image import Image, check_image
from skbitonic._core.types import Array, Doubles, Indices
from skbitonic._core.workers import check_workers

__all__ = ["counter_harmonic_bilateral", "counter_harmonic_mean", "counter_harmonic_nl_means"]

_LOG2_E = math.log2(math.e)

# The kernel's weights are in base 2: this factor on distance / scale makes them the paper's.
_STRETCH = {"gaussian": math.sqrt(_LOG2_E / 2), "laplace": _LOG2_E, "cauchy": 1.0}

# Exponents must fit float32, so orders and the penalties for distance are capped. The power of a
# zero then outweighs both, since |log2| of any other double is below 1100.
_LARGEST = 1e30
_ZERO_POWER = 1e35


@dataclass(frozen=True)
class _Weights:
    steps: Indices
    spatial: Doubles | float = 0.0  # log2 of each step's weight
    kernel: str | None = None  # None if no pilot is compared
    scale: float = math.inf
    patch_size: int = 1
    median: bool = False  # whether the default pilot is the median, or the image itself


@documented
def counter_harmonic_mean(
    image: ArrayLike,
    order: float,
    footprint: ArrayLike,
    *,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """``sum(f**(order + 1)) / sum(f**order)`` over a footprint.

    This is equation (2.1) of [1]_.

    A soft dilation for positive orders, which removes pepper noise, and a soft erosion for negative
    ones, which removes salt. No order overflows. Zeros count as the limit from above: they have no
    weight at a positive order, and make the result 0 at a negative one.

    Parameters
    ----------
    {powered}
    footprint : array_like
        Non-zero for the neighbours to use, with an axis for each spatial axis of `image`. Its
        centre is at ``shape // 2``. A pixel with no neighbour inside the image keeps its value.
    {channels}

    Returns
    -------
    {averaged}

    Notes
    -----
    The filter reaches ``footprint.shape // 2`` pixels. {chunks}

    {references}

    Examples
    --------
    >>> import numpy as np
    >>> from skbitonic.morphology import counter_harmonic_mean
    >>> counter_harmonic_mean([8, 8, 0, 8, 8], 1.5, np.ones(3))
    array([8., 8., 8., 8., 8.])
    """
    checked = check_image(image, channel_axis, ndim=DIMENSIONS)
    return _filter(checked, order, None, _Weights(_steps_of(footprint, checked)), workers)


@documented
def counter_harmonic_bilateral(
    image: ArrayLike,
    order: float,
    sigma_spatial: float,
    sigma_color: float,
    *,
    win_size: int | None = None,
    kernel: str = "gaussian",
    pilot: ArrayLike | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """The counter-harmonic mean with bilateral weights.

    This is equation (3.1) of [1]_.

    Order 0 is the bilateral filter; with ``pilot=image``, that of Tomasi and Manduchi. Orders of
    about 5 and -5 act like a dilation and an erosion that stop at edges. Zeros are treated as in
    `counter_harmonic_mean`. The default pilot does not show single outliers, so they are averaged
    into their neighbours; with ``pilot=image`` they stay apart.

    Parameters
    ----------
    {powered}
    sigma_spatial : float
        The kernel's scale for distances, in pixels.
    sigma_color : float
        The kernel's scale for differences in the pilot, in its units. May be ``inf``.
    win_size : int, optional
        The odd width of the square window; by default ``max(5, 2 * ceil(3 * sigma_spatial) + 1)``.
    kernel : {"gaussian", "laplace", "cauchy"}
        The weight at t times the scale: ``exp(-t**2 / 2)``, ``exp(-t)`` or ``1 / (1 + t**2)``.
    {pilot}
    {channels}

    Returns
    -------
    {averaged}

    Notes
    -----
    The filter reaches ``win_size // 2 + 1`` pixels. {chunks}

    {references}

    Examples
    --------
    >>> from skbitonic.morphology import counter_harmonic_bilateral
    >>> step = [10, 12, 10, 11, 90, 93, 90, 91]
    >>> counter_harmonic_bilateral(step, 5, 2.0, 5.0).round().tolist()
    [11.0, 11.0, 11.0, 11.0, 91.0, 91.0, 91.0, 91.0]
    """
    checked = check_image(image, channel_axis, ndim=DIMENSIONS)
    sigma_spatial = check_real("sigma_spatial", sigma_spatial, 0, above=True)
    sigma_color = check_real("sigma_color", sigma_color, 0, above=True, infinite=True)
    kernel = check_choice("kernel", kernel, KERNELS)
    if win_size is None:
        reach = max(2, math.ceil(3 * min(sigma_spatial, MAX_ELEMENT_PIXELS)))
        check_reach("sigma_spatial", sigma_spatial, reach, checked.ndim)
    else:
        reach = check_odd("win_size", win_size, MAX_ELEMENT_PIXELS - 1) // 2
        check_reach("win_size", win_size, reach, checked.ndim)
    steps = steps_within(checked.shape, reach)
    distance = np.linalg.norm(steps, axis=1) * min(_STRETCH[kernel] / sigma_spatial, _LARGEST)
    if kernel == "cauchy":
        penalty = np.log2(1 + distance**2)
    else:
        penalty = distance**2 if kernel == "gaussian" else distance
    weights = _Weights(steps, -np.minimum(penalty, _LARGEST), kernel, sigma_color, median=True)
    return _filter(checked, order, pilot, weights, workers)


@documented
def counter_harmonic_nl_means(
    image: ArrayLike,
    order: float,
    sigma_patch: float,
    *,
    patch_size: int = 5,
    patch_distance: int = 6,
    kernel: str = "gaussian",
    pilot: ArrayLike | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """The counter-harmonic mean with the weights of non-local means.

    This is equation (3.13) of [1]_.

    Places that look alike are brightened or darkened alike. Zeros are treated as in
    `counter_harmonic_mean`.

    Parameters
    ----------
    {powered}
    {patches}
    kernel : {"gaussian", "laplace", "cauchy"}
        As in `counter_harmonic_bilateral`.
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
    >>> from skbitonic.morphology import counter_harmonic_nl_means
    >>> peaks = [1, 1, 50, 1, 1, 54, 1, 1]
    >>> counter_harmonic_nl_means(peaks, 40, 2.5, patch_size=3).round().tolist()
    [1.0, 1.0, 53.0, 1.0, 1.0, 54.0, 1.0, 1.0]
    """
    checked = check_image(image, channel_axis, ndim=DIMENSIONS)
    steps, patch_size = check_patches(checked, patch_size, patch_distance)
    weights = _Weights(
        steps,
        kernel=check_choice("kernel", kernel, KERNELS),
        scale=check_real("sigma_patch", sigma_patch, 0, above=True, infinite=True),
        patch_size=patch_size,
    )
    return _filter(checked, order, pilot, weights, workers)


def _steps_of(footprint: ArrayLike, image: Image) -> Indices:
    members = check_footprint(footprint, image.ndim, MAX_ELEMENT_PIXELS)
    steps = np.argwhere(members) - np.array(members.shape) // 2
    return steps[(np.abs(steps) < image.shape).all(axis=1)]


def _filter(
    image: Image, order: float, pilot: ArrayLike | None, weights: _Weights, workers: int | None
) -> Array:
    order, threads = check_real("order", order, infinite=True), check_workers(workers)
    if 0 < abs(order) < math.inf and (lowest := image.channels.min(initial=0)) < 0:
        raise ValueError(
            f"image must not be negative unless order is 0 or infinite, got the value {lowest} "
            f"with order={order:g}; add an offset or clip it first"
        )
    pilot_reach = weights.patch_size // 2 + (1 if weights.median else 0)
    return filter_channels(
        image,
        check_pilot(pilot, image),
        int(np.abs(weights.steps).max(initial=0)) + pilot_reach,
        image.float_dtype,
        lambda block, guide, workers: _weighted_mean(block, guide, order, weights, workers),
        threads,
    )


def _powers(grid: Grid, block: Array, order: float, dtype: DTypeLike) -> Array:
    """log2(block ** order), and -inf outside."""
    if order == 0 or math.isinf(order):
        return plane_of(grid, np.zeros(()), dtype, -math.inf)
    with np.errstate(divide="ignore"):
        powers = np.log2(block, dtype=np.float64)
    powers *= max(-_LARGEST, min(order, _LARGEST))
    return plane_of(grid, powers.clip(-_ZERO_POWER, _ZERO_POWER, out=powers), dtype, -math.inf)


def _weighted_mean(
    block: Array, pilot: Array | None, order: float, weights: _Weights, workers: int
) -> Array:
    common = np.result_type(block, block if pilot is None else pilot, np.float32)
    dtype = np.dtype(np.float32 if common == np.float32 else np.float64)
    half = weights.patch_size // 2
    grid = grid_for(block.shape, weights.steps, workers, half)
    values = plane_of(grid, block, dtype, math.nan if math.isinf(order) else None)
    offsets, out = grid.offsets(weights.steps), np.empty_like(values)
    plain = order == 0 and weights.kernel == "gaussian" and weights.patch_size == 1
    if weights.kernel is None or math.isinf(order):
        guide, kernel, scale = values, kernels.NO_KERNEL, 0.0
    else:
        outside = math.nan if plain else None
        if pilot is None and weights.median:
            guide = median_pilot(grid, values, outside)
        else:
            guide = plane_of(grid, block if pilot is None else pilot, dtype, outside)
        kernel = KERNELS.index(weights.kernel)
        scale = reciprocal(_STRETCH[weights.kernel], weights.scale, dtype)
    if plain:
        # Weights that add up to less than 1 keep the sums in range.
        spatial = np.full(len(offsets), weights.spatial - math.log2(len(offsets)), np.float32)
        for batch in grid.batches(len(offsets)):
            kernels.gaussian_mean(values, guide, offsets, spatial, scale, out, *batch)
        return pixels_of(grid, out)

    patch_rows = rows_of_patch(grid, weights.patch_size)
    spatial = np.full(len(weights.steps), weights.spatial, dtype)
    settings = {
        "kernel": kernel,
        "scale": scale,
        "order": order,
        "share": 1 / max(len(offsets), 1),
        "patch_size": weights.patch_size,
    }
    powers = _powers(grid, block, order, dtype)
    for batch in grid.batches(1 + len(spatial) * (1 + (len(patch_rows) + half) // 4)):
        kernels.weighted_mean(
            values, powers, guide, offsets, spatial, patch_rows, settings, out, *batch
        )
    return pixels_of(grid, out)
