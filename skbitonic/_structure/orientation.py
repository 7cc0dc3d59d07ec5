"""The public functions of `skbitonic.orientation`."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from skbitonic._core.arguments import check_real
from skbitonic._core.gaussian import Gaussian, blur, channel_mean
from skbitonic._core.grid import Grid
from skbitonic._core.image import Image, check_array, check_image
from skbitonic._core.types import Array, Floats
from skbitonic._core.workers import check_workers
from skbitonic._engine.sampling import take_sample
from skbitonic._engine.scaling import Scaling
from skbitonic._engine.tiles import map_tiles
from skbitonic._noise.estimate import NoiseEstimate
from skbitonic._noise.measure import measure
from skbitonic._noise.sigma import check_one_sigma
from skbitonic._structure.diffusion import EPSILON, Diffusion, diffuse
from skbitonic._structure.tensor import eigensystem, gradient_products

_MAX_SCALE = 100
_MAX_DIFFUSION_SCALE = 16  # 640 steps

# A fraction of the range. With no floor a clean image's tensor would stay of rank 1: no corners.
_LEAST_SIGMA = 0.05


def structure_tensor(
    image: ArrayLike,
    scale: float = 2.0,
    *,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """The linear structure tensor: products of Sobel gradients, smoothed with a Gaussian.

    Parameters
    ----------
    image : (M, N[, C]) array_like
        A finite image. The tensor is that of the mean of its channels.
    scale : float, optional
        The Gaussian's deviation in pixels, up to 100. It is cut at three deviations; edges repeat.
    channel_axis : int, optional
        The axis that holds channels, if any.
    workers : int, optional
        The number of threads; by default, all that the process may use.

    Returns
    -------
    (M, N, 2, 2) ndarray of float64
        A symmetric matrix for each pixel, with axes in the order (row, column), in squared image
        units per squared pixel. It has the precision of float32.

    Notes
    -----
    A pixel's result depends on pixels up to ``ceil(3 * scale) + 1`` away, which is the depth for
    ``dask.array.map_overlap`` with ``boundary="none"``.

    Examples
    --------
    >>> import numpy as np
    >>> from skbitonic import orientation
    >>> ramp = np.tile(3.0 * np.arange(32), (32, 1))
    >>> orientation.structure_tensor(ramp)[16, 16].round(3)
    array([[0., 0.],
           [0., 9.]])
    """
    checked = check_image(image, channel_axis)
    gaussian = _gaussian(check_real("scale", scale, 0, _MAX_SCALE, above=True))
    threads = check_workers(workers)
    if checked.channels.size == 0:
        return np.zeros((*checked.shape, 2, 2))
    smooth, reach = partial(blur, gaussian=gaussian), gaussian.radii[0]
    return _tensor(checked, _unit_range(checked), smooth, reach, reach, threads)


def nonlinear_structure_tensor(
    image: ArrayLike,
    scale: float = 4.0,
    *,
    sigma: float | NoiseEstimate | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """The structure tensor smoothed by a diffusion that slows down where the tensor changes.

    Noise is averaged as in `structure_tensor`, but edges and corners keep their place [1]_.

    Parameters
    ----------
    image : (M, N[, C]) array_like
        A finite image. The tensor is that of the mean of its channels.
    scale : float, optional
        Where there is only noise, the smoothing is close to a Gaussian of this deviation in pixels,
        up to 16. The time taken grows with its square. Below 4, noise along an edge sometimes
        outdoes a corner.
    sigma : float or NoiseEstimate, optional
        The noise's deviation in each channel, in the image's units. Structure well above it is
        kept in place; 0 leaves the tensor unsmoothed. By default it is measured, but taken as at
        least a twentieth of the image's range so that a clean image is smoothed too.
    channel_axis : int, optional
        The axis that holds channels, if any.
    workers : int, optional
        The number of threads; by default, all that the process may use.

    Returns
    -------
    (M, N, 2, 2) ndarray of float64
        As from `structure_tensor`.

    Notes
    -----
    A pixel's result depends on pixels up to ``2 * ceil(2.5 * scale**2) + 1`` away. Give `sigma`
    for chunks to equal the whole to rounding.

    References
    ----------
    .. [1] J. Wu, Z. Feng and Z. Ren, "Improved structure-adaptive anisotropic filter based on a
           nonlinear structure tensor", Cybernetics and Information Technologies 14(1), 2014,
           section 2. :DOI:`10.2478/cait-2014-0009`

    Examples
    --------
    >>> import numpy as np
    >>> from skbitonic import orientation
    >>> quadrant = np.pad(np.ones((16, 16)), (16, 0))
    >>> tensor = orientation.nonlinear_structure_tensor(quadrant, sigma=0.05)
    >>> divmod(int(orientation.corner_strength(tensor).argmax()), 32)
    (16, 16)
    """
    checked = check_image(image, channel_axis)
    scale = check_real("scale", scale, 0, _MAX_DIFFUSION_SCALE, above=True)
    if sigma is not None:
        sigma = check_one_sigma(sigma)
    threads = check_workers(workers)
    if checked.channels.size == 0:
        return np.zeros((*checked.shape, 2, 2))
    scaling = _unit_range(checked)
    if sigma is None:
        span = float(np.ptp(take_sample(checked).extent, axis=1).max()) or scaling.units[0]
        sigma = max(NoiseEstimate(measure(take_sample(checked))).sigma, span * _LEAST_SIGMA)
    # In units of the range; beyond 1e6 of them the diffusion is linear to float32.
    relative = min(sigma / float(scaling.units[0]), 1e6)
    diffusion = Diffusion(scale if sigma else 0, EPSILON * relative**2 / len(checked.channels))
    smooth = partial(diffuse, diffusion=diffusion)
    return _tensor(checked, scaling, smooth, 1, diffusion.reach, threads)


def direction(tensor: ArrayLike, *, workers: int | None = None) -> Array:
    """The direction along edges and lines, at right angles to the dominant gradient.

    Parameters
    ----------
    tensor : (M, N, 2, 2) array_like
        A structure tensor.
    workers : int, optional
        The number of threads; by default, all that the process may use.

    Returns
    -------
    (M, N) ndarray of float64
        Radians from 0 to pi, anticlockwise from the horizontal as the image is displayed: the
        step (row, column) along the structure is ``(-sin, cos)``.

    Examples
    --------
    >>> import numpy as np
    >>> from skbitonic import orientation
    >>> upright = np.tile(np.sin(np.arange(32)), (32, 1))
    >>> angle = orientation.direction(orientation.structure_tensor(upright))
    >>> round(np.degrees(angle[16, 16]))
    90
    """
    _, normal = _eigensystem(tensor, check_workers(workers))
    return np.arctan2(normal[1], normal[0], dtype=np.float64) % np.pi


def anisotropy(
    tensor: ArrayLike, corner_scale: float | None = None, *, workers: int | None = None
) -> Array:
    """How strongly one direction dominates: 1 less the smaller eigenvalue over the larger.

    Parameters
    ----------
    tensor : (M, N, 2, 2) array_like
        A structure tensor.
    corner_scale : float, optional
        Smooth the smaller eigenvalue with a Gaussian of this deviation first, usually the tensor's
        own scale. Without it the anisotropy drops to 0 along the diagonal of each corner [1]_.
        It reaches ``ceil(3 * corner_scale)`` pixels.
    workers : int, optional
        The number of threads; by default, all that the process may use.

    Returns
    -------
    (M, N) ndarray of float64
        From 0, where the image is flat or has no direction, to 1.

    References
    ----------
    .. [1] G. Treece, "Morphology-based noise reduction: structural variation and thresholding in
           the bitonic filter", CUED/F-INFENG/TR 705, 2018, eqs. (17) and (22).

    Examples
    --------
    >>> from skbitonic import orientation
    >>> orientation.anisotropy([[[[4.0, 0.0], [0.0, 1.0]]]]).round(3)
    array([[0.75]])
    """
    threads = check_workers(workers)
    (larger, smaller), _ = _eigensystem(tensor, threads)
    if corner_scale is not None:
        gaussian = _gaussian(check_real("corner_scale", corner_scale, 0, _MAX_SCALE, above=True))
        if peak := smaller.max(initial=0):
            grid = Grid(smaller.shape, gaussian.radii, threads)
            smaller = peak * grid.view(blur(grid, grid.load(smaller[None] / peak), gaussian))[0]
    return 1 - np.divide(smaller, larger, out=np.ones_like(larger), where=larger > smaller)


def corner_strength(tensor: ArrayLike, *, workers: int | None = None) -> Array:
    """The smaller eigenvalue, which is large only where gradients meet in different directions.

    Parameters
    ----------
    tensor : (M, N, 2, 2) array_like
        A structure tensor.
    workers : int, optional
        The number of threads; by default, all that the process may use.

    Returns
    -------
    (M, N) ndarray of float64
        In the tensor's units.

    Examples
    --------
    >>> from skbitonic import orientation
    >>> orientation.corner_strength([[[[4.0, 0.0], [0.0, 1.0]]]]).round(3)
    array([[1.]])
    """
    return _eigensystem(tensor, check_workers(workers))[0][1]


def _gaussian(scale: float) -> Gaussian:
    return Gaussian(scale, math.ceil(3 * scale), (1.0, 1.0))


def _unit_range(image: Image) -> Scaling:
    """One scale for all channels, at which squared gradients are well within float32."""
    count = len(image.channels)
    unit = max(float(channel.max()) - float(channel.min()) for channel in image.channels) or 1.0
    return Scaling(np.arange(count), take_sample(image).level.copy(), np.full(count, unit))


def _tensor(
    image: Image,
    scaling: Scaling,
    smooth: Callable[[Grid, Floats], Floats],
    margin: int,
    reach: int,
    workers: int,
) -> Array:
    """The gradient products after `smooth`, which needs that margin and has that reach."""

    def stage(block: Array, workers: int, _: object) -> Floats:
        grid = Grid(block.shape[1:], margin, workers)
        planes = grid.empty(len(block))
        scaling.to_work(block, None, workers, grid.view(planes))
        products = gradient_products(grid, channel_mean(grid, planes))
        return grid.view(smooth(grid, products))

    return _as_matrices(
        map_tiles(stage, [image.channels], reach + 1, workers), scaling.units[0] ** 2
    )


def _as_matrices(triangle: Floats, factor: float) -> Array:
    matrices = np.empty((*triangle.shape[1:], 2, 2))
    for row, column in np.ndindex(2, 2):
        np.multiply(triangle[row + column], factor, out=matrices[..., row, column], dtype=float)
    return matrices


def _eigensystem(tensor: ArrayLike, workers: int) -> tuple[Array, Floats]:
    """The eigenvalues (larger, smaller), and the (row, column) parts of the first eigenvector."""
    matrices = check_array("tensor", tensor)
    if matrices.ndim != 4 or matrices.shape[2:] != (2, 2):
        raise ValueError(f"tensor must have shape (M, N, 2, 2), got shape {matrices.shape}")
    shape = matrices.shape[:2]
    if matrices.size == 0:
        return np.zeros((2, *shape)), np.zeros((2, *shape), np.float32)
    check_image(tensor, None, ndim=None, name="tensor")
    peak = max(float(matrices.max()), -float(matrices.min())) or 1.0
    grid = Grid(shape, 0, workers)
    triangle = grid.empty(3)
    for plane, (row, column) in zip(grid.view(triangle), [(0, 0), (0, 1), (1, 1)], strict=True):
        np.divide(matrices[..., row, column], peak, out=plane, dtype=float)
    values, vectors = eigensystem(grid, triangle)
    return np.multiply(grid.view(values), peak, dtype=float), grid.view(vectors)
