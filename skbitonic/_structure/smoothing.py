"""The anisotropic Gaussian."""

import math

import numpy as np

from skbitonic._core.gaussian import Gaussian
from skbitonic._core.grid import Grid
from skbitonic._core.types import Flags, Floats
from skbitonic._structure import kernels

#: alpha of both Treece papers: the width across a perfectly oriented structure.
ALPHA = 0.6

#: Stands for a pixel that is not there. It is beyond every limit and, unlike NaN, times 0 is 0.
NOWHERE = 1e30


def window_gaussian(
    radius: int, spacing: tuple[float, ...], half_width: int | None = None
) -> Gaussian:
    """The Gaussian of Treece (2021) for a window of `radius`, by default cut at 1.2 times that."""
    return Gaussian(0.424 * radius, half_width or math.floor(1.2 * radius), spacing)


def smooth_along(
    grid: Grid,
    planes: Floats,
    normals: Floats,
    gaussian: Gaussian,
    limit: float = math.inf,
    noise: Floats | None = None,
    out: Floats | None = None,
    absent: Flags | None = None,
) -> Floats:
    """Smooth at right angles to `normals`, over the pixels of a disc that lie inside the block.

    Neighbours that are `absent`, or differ from the centre by more than `limit` (times the plane
    `noise`), are left out. The margins and absent pixels of `planes` become `NOWHERE`.
    """
    steps, vectors, weights = gaussian.half_disc()
    out = grid.empty(len(planes)) if out is None else out
    if absent is not None:
        np.copyto(grid.view(planes), NOWHERE, where=absent)
    grid.extend(planes, NOWHERE)
    limit = min(limit, 1e20)
    offsets = grid.offsets(steps)
    for batch in grid.batches(len(steps) * (len(planes) + 2)):
        kernels.smooth_along_normals(
            planes, normals, offsets, vectors, weights, limit, noise, out, *batch
        )
    return out
