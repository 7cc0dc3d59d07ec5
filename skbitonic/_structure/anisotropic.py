"""The non-iterative anisotropic Gaussian."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from skbitonic._core.arguments import check_integer, check_real
from skbitonic._core.gaussian import Gaussian, channel_mean
from skbitonic._core.grid import Grid
from skbitonic._core.image import check_image
from skbitonic._core.types import Array, Flags, Floats, Shape
from skbitonic._core.workers import check_workers
from skbitonic._engine import pipeline
from skbitonic._engine.exclusions import Exclusions, find_padding
from skbitonic._engine.missing import spike_limits
from skbitonic._engine.output import Output
from skbitonic._engine.plan import Level, Plan
from skbitonic._engine.sampling import take_sample
from skbitonic._engine.scaling import Scaling
from skbitonic._structure.smoothing import ALPHA, smooth_along, window_gaussian
from skbitonic._structure.tensor import find_normals, normals_reach

__all__ = ["denoise_anisotropic"]

_MAX_RADIUS = 32


def denoise_anisotropic(
    image: ArrayLike,
    radius: int = 4,
    *,
    alpha: float = ALPHA,
    mask: ArrayLike | None = None,
    preserve_range: bool = False,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """Smooth along edges and lines, but not across them, in a single pass.

    This is the linear part of the bitonic filters: the weights of [1]_ under the narrower Gaussian
    of [2]_. It needs no noise level. All channels are smoothed in the direction found in their
    mean.

    Parameters
    ----------
    image : (M, N[, C]) array_like or dask array
        The noisy image. NaN, infinite and masked pixels stay as they are and influence nothing.
    radius : int, optional
        The size of the filter, from 1 to 32. The Gaussian's deviation is ``0.424 * radius`` pixels.
    alpha : float, optional
        How far the filter spreads across a perfectly straight structure. Values well above 1 tend
        to a plain Gaussian.
    mask : array_like of bool, optional
        False at the pixels to leave out. Of the image's shape, with or without its channel axis.
    preserve_range : bool, optional
        Keep an integer image's units instead of scaling like `skimage.util.img_as_float`.
    channel_axis : int, optional
        The axis that holds channels, if any.
    workers : int, optional
        The number of threads; by default, all that the process may use, or one per task for a
        dask array.

    Returns
    -------
    ndarray or dask array
        The smoothed image: float32 for float16 and float32 input, otherwise float64. A dask
        array gives a lazy one, with the same values, after a bounded sample has been read.

    Notes
    -----
    A pixel's result depends on pixels up to ``4 * radius + 10`` away.

    References
    ----------
    .. [1] G. Treece, "Morphology-based noise reduction: structural variation and thresholding in
           the bitonic filter", CUED/F-INFENG/TR 705, 2018, section 2.3.
    .. [2] G. Treece, "Real image denoising with a locally-adaptive bitonic filter",
           ENG-TR.006, 2021, section 2.1.

    Examples
    --------
    >>> import numpy as np
    >>> from skbitonic import denoise_anisotropic
    >>> stripes = np.tile(np.sin(np.arange(64) / 2), (64, 1))
    >>> noisy = stripes + np.random.default_rng(0).normal(0, 0.3, stripes.shape)
    >>> bool(np.std(denoise_anisotropic(noisy) - stripes) < 0.12)
    True
    """
    checked = check_image(image, channel_axis, missing=True, mask=mask, lazy=True)
    radius = check_integer("radius", radius, 1, _MAX_RADIUS)
    alpha = check_real("alpha", alpha, 1e-3)
    output, workers = Output.of(checked, preserve_range), check_workers(workers, checked.lazy)
    if checked.channels.size == 0:
        return pipeline.unfiltered(checked, output)

    sample = take_sample(checked)
    channels = np.flatnonzero(sample.varying | ~sample.varying.any())
    offsets, extent = sample.level[channels], sample.extent[channels]
    unit = float(np.max(extent[:, 1] - extent[:, 0]) or np.max(np.abs(offsets)) or 1)
    scaling = Scaling(channels, offsets, np.full(len(channels), unit))
    limits = spike_limits(scaling, extent, 50) if (extent[:, 0] < extent[:, 1]).all() else None
    step = _Smoothing(window_gaussian(radius, (1.0, 1.0)), alpha)
    exclusions = Exclusions(limits, find_padding(sample, channels))
    return pipeline.run(
        checked, Plan(scaling, output, (Level(step),), (), exclusions), None, workers
    )


@dataclass(frozen=True)
class _Smoothing:
    gaussian: Gaussian
    alpha: float

    @property
    def margin(self) -> Shape:
        return self.gaussian.radii

    @property
    def reach(self) -> Shape:
        return tuple(map(sum, zip(normals_reach(self.gaussian), self.margin, strict=True)))

    def __call__(
        self, grid: Grid, image: Floats, noise: Floats | None, absent: Flags | None
    ) -> Floats:
        normals = find_normals(grid, channel_mean(grid, image), self.gaussian, self.alpha)
        values = image if absent is None else image.copy()
        return smooth_along(grid, values, normals, self.gaussian, absent=absent)
