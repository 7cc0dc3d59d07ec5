"""The structure tensor and the local orientation, Treece (2018) section 2.3."""

import functools

import numpy as np

from skbitonic._core.gaussian import Gaussian, blur
from skbitonic._core.grid import Grid, window_steps
from skbitonic._core.types import Floats, Indices, Shape
from skbitonic._structure import kernels


@functools.lru_cache(maxsize=32)
def _sobel(ndim: int) -> tuple[Indices, Floats]:
    """One half of the Sobel filters, scaled to give the slope: steps, and a weight per axis."""
    steps = window_steps((1,) * ndim)
    steps = steps[len(steps) // 2 + 1 :]
    smoothing = np.prod(np.where(steps == 0, 0.5, 0.25), axis=1, keepdims=True)
    return steps, (2 * smoothing * steps).astype(np.float32)


def gradient_products(grid: Grid, grey: Floats) -> Floats:
    """The unsmoothed tensor's upper triangle. Overwrites the margins of `grey`."""
    ndim = len(grid.shape)
    steps, taps = _sobel(ndim)
    products = grid.empty(ndim * (ndim + 1) // 2)
    grid.extend(grey)
    for batch in grid.batches(len(steps)):
        kernels.gradient_products(grey, grid.offsets(steps), taps, products, *batch)
    return products


def eigensystem(grid: Grid, tensor: Floats, *, overwrite: bool = False) -> tuple[Floats, Floats]:
    """The eigenvalues, largest first, and the components of every eigenvector but the last.

    Those may `overwrite` the tensor.
    """
    ndim = len(grid.shape)
    values, count = grid.empty(ndim), ndim * (ndim - 1)
    vectors = tensor[:count] if overwrite else grid.empty(count)
    for batch in grid.batches(ndim**3):
        kernels.eigensystem(tensor, values, vectors, *batch)
    return values, vectors


def find_normals(grid: Grid, grey: Floats, gaussian: Gaussian, alpha: float) -> Floats:
    """Vectors across the local structure, of length (gamma / alpha)^2: one in 2-D, two in 3-D.

    The anisotropy gamma has the corner correction of eq. (22). In a volume each of the two larger
    eigenvalues has its own, so that smoothing stays within a sheet or along a fibre. Vectors are
    per pixel, not per unit of length: only then does noise favour no direction.
    """
    if sum(length > 1 for length in grid.shape) < 2:  # a single row has no direction but its own
        return np.zeros_like(grid.empty(len(grid.shape) * (len(grid.shape) - 1)))
    tensor = blur(grid, gradient_products(grid, grey), gaussian, overwrite=True)
    values, normals = eigensystem(grid, tensor, overwrite=True)
    smallest = 1 if grid.shape.count(1) else len(values) - 1  # a single slice has a zero below it
    floor = blur(grid, values[smallest : smallest + 1], gaussian)
    for batch in grid.batches(len(normals)):
        kernels.weigh_by_anisotropy(values, floor, alpha, normals, *batch)
    return grid.extend(normals, 0)


def normals_reach(gaussian: Gaussian) -> Shape:
    """How far `find_normals` reads."""
    return tuple(1 + 2 * radius for radius in gaussian.radii)
