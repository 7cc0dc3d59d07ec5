"""The structure tensor of an image, and the local direction, anisotropy and corner strength."""

import math

import numpy as np
from numpy.typing import ArrayLike

from skbitonic._core.arguments import check_real
from skbitonic._core.grid import Grid
from skbitonic._core.image import Image, check_array, check_image
from skbitonic._core.sampling import take_sample
from skbitonic._core.scaling import Scaling
from skbitonic._core.stages.linear import Gaussian, blur, channel_mean
from skbitonic._core.stages.tensor import eigensystem, gradient_products
from skbitonic._core.tiles import map_tiles
from skbitonic._core.types import Array, Floats
from skbitonic._core.workers import check_workers

__all__ = ["anisotropy", "corner_strength", "direction", "structure_tensor"]

_MAX_SCALE = 100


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
    scaling = _unit_range(checked)

    def stage(block: Array) -> Floats:
        grid = Grid(block.shape[1:], gaussian.radii, threads)
        planes = grid.empty(len(block))
        scaling.to_work(block, None, threads, grid.view(planes))
        products = gradient_products(grid, channel_mean(grid, planes), gaussian.spacing)
        return grid.view(blur(grid, products, gaussian))

    triangle = map_tiles(stage, [checked.channels], gaussian.radii[0] + 1)
    return _as_matrices(triangle, scaling.units[0] ** 2)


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
    peak = max(float(matrices.max()), -float(matrices.min())) or 1.0
    if not math.isfinite(peak):
        raise ValueError("tensor must be finite, but holds NaN or infinite values")
    grid = Grid(shape, 0, workers)
    triangle = grid.empty(3)
    for plane, (row, column) in zip(grid.view(triangle), [(0, 0), (0, 1), (1, 1)], strict=True):
        np.divide(matrices[..., row, column], peak, out=plane, dtype=float)
    values, vectors = eigensystem(grid, triangle)
    return np.multiply(grid.view(values), peak, dtype=float), grid.view(vectors)
