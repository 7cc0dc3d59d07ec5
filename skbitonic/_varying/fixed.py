"""The bitonic filter with one round mask."""

from __future__ import annotations

import dataclasses
import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from skbitonic._core.arguments import check_flag, check_integer, check_real
from skbitonic._core.image import check_image
from skbitonic._core.types import Array, Flags, Floats
from skbitonic._core.workers import check_workers
from skbitonic._engine import pipeline
from skbitonic._engine.output import Output
from skbitonic._engine.plan import Level, Plan
from skbitonic._engine.scaling import Scaling
from skbitonic._noise.model import model_noise
from skbitonic._noise.sigma import Sigma, check_sigma
from skbitonic._varying.mask_set import MaskSet
from skbitonic._varying.passes import FixedPass, Limits

__all__ = ["denoise_bitonic_fixed"]

# By the number of axes
_MAX_RADIUS = {1: 4096, 2: 128, 3: 12, 4: 4}


def denoise_bitonic_fixed(
    image: ArrayLike,
    sigma: Sigma = None,
    *,
    radius: int | None = None,
    threshold: bool = True,
    percentile: float = 10,
    data_range: float | None = None,
    mask: ArrayLike | None = None,
    preserve_range: bool = False,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """Remove noise from a signal, image or volume with the bitonic filter of one round mask.

    It keeps whatever rises and falls at most once across the mask, so steps stay sharp and ramps
    stay straight. The defaults give Bitonic T of [1]_, and ``threshold=False`` the original filter.

    Parameters
    ----------
    image : array_like or dask array
        The noisy data, with 1 to 8 spatial axes. NaN, infinite and masked pixels stay as they are
        and influence nothing.
    sigma : float, sequence of float, array_like or NoiseEstimate, optional
        The noise's deviation in the image's units: one value, one per channel or one per pixel.
        Measured by default.
    radius : int, optional
        The mask's radius in pixels: at most 4096 for signals, 128 for images, 12 for volumes, 4
        for four axes and 2 for more. By default it grows with the noise. For a signal, half the
        length of the shortest feature worth keeping is usually better.
    threshold : bool, optional
        Keep whatever stands out too far to be noise, however small it is.
    percentile : float, optional
        The rank that takes the minimum's place, from 0 to 50.
    data_range : float, optional
        The distance from black to white in the image's units, which steers the automatic
        settings. Measured by default.
    mask : array_like of bool, optional
        False at the pixels to leave out. Of the image's shape, with or without its channel axis.
    preserve_range : bool, optional
        Keep an integer image's units instead of scaling like `skimage.util.img_as_float`.
    channel_axis : int, optional
        The axis that holds channels, if any. They are filtered separately.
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
    denoise_bitonic, denoise_bitonic_varying

    Notes
    -----
    A pixel's result depends on pixels up to ``3 * radius + 9`` away. With that depth, and `sigma`,
    `radius` and `data_range` given, chunks agree with the whole image up to the rounding of the
    ranks: the RMS difference is below ``sigma / 16``.

    References
    ----------
    .. [1] G. Treece, "Morphology-based noise reduction: structural variation and thresholding in
           the bitonic filter", CUED/F-INFENG/TR 705, 2018, eqs. (1) to (7) and section 2.2.1.

    Examples
    --------
    >>> import numpy as np
    >>> from skbitonic import denoise_bitonic_fixed
    >>> steps = np.repeat([0.0, 1.0, 0.3, 0.8], 100)
    >>> noisy = steps + np.random.default_rng(0).normal(0, 0.05, steps.shape)
    >>> bool(np.std(denoise_bitonic_fixed(noisy, radius=15) - steps) < 0.02)
    True
    """
    checked = check_image(image, channel_axis, ndim=range(1, 9), missing=True, mask=mask, lazy=True)
    if radius is not None:
        radius = check_integer("radius", radius, 1, _MAX_RADIUS.get(checked.ndim, 2))
    threshold = check_flag("threshold", threshold)
    percentile = check_real("percentile", percentile, 0, 50)
    output, workers = Output.of(checked, preserve_range), check_workers(workers, checked.lazy)
    noise = model_noise(checked, check_sigma(sigma, checked), data_range)
    if noise is None:
        return pipeline.unfiltered(checked, output)

    radius = radius or min(
        _automatic_radius(noise.strength, max(sum(n > 1 for n in checked.shape), 1), threshold),
        _MAX_RADIUS.get(checked.ndim, 2),
    )
    masks = MaskSet(_ball(radius, checked.ndim)[np.newaxis], np.array([percentile]))
    step = FixedPass(masks, Limits.first(noise.strength) if threshold else Limits())
    scaling = _SlicedScaling(*dataclasses.astuple(noise.scaling))
    plan = Plan(scaling, output, (Level(step),), (), noise.exclusions)
    return pipeline.run(checked, plan, noise.map, workers)


def _ball(radius: int, ndim: int) -> Flags:
    """The round mask of eq. (11), in any number of dimensions."""
    squares = np.maximum(np.abs(np.arange(-radius, radius + 1)) - 0.25, 0) ** 2
    return functools.reduce(np.add.outer, [squares] * ndim) <= (radius + 0.25) ** 2


def _automatic_radius(strength: float, ndim: int, threshold: bool) -> int:
    """Fitted to the best radii on photographs, ramps and balls, at strengths from 0.01 to 0.32."""
    strength = min(strength, 0.5)
    if ndim == 1:
        radius = (3 if threshold else 0) + 30 * math.sqrt(strength)
    elif ndim == 2:
        radius = 1.3 + 16 * strength if threshold else 25 * strength
    else:
        radius = 1.2 + 5 * strength if ndim == 3 else 1
    return max(round(radius), 1)


class _SlicedScaling(Scaling):
    """Takes blocks with more than the three spatial axes of the conversion kernels."""

    def to_work(
        self, block: Array, valid: Flags | None, workers: int, out: Floats | None = None
    ) -> Floats:
        if block.ndim <= 4:
            return super().to_work(block, valid, workers, out)
        assert out is not None
        for i in range(block.shape[1]):
            self.to_work(block[:, i], None if valid is None else valid[:, i], workers, out[:, i])
        return out

    def from_work(self, block: Array, values: Floats, output: Output, workers: int) -> Array:
        if block.ndim <= 4:
            return super().from_work(block, values, output, workers)
        out, plain = output.empty(block.shape), dataclasses.replace(output, channel_axis=0)
        for i in range(block.shape[1]):
            out[:, i] = self.from_work(block[:, i], values[:, i], plain, workers)
        return out
