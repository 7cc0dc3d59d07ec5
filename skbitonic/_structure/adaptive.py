"""The structure-adaptive filter of Wu, Feng and Ren (2014), and its baselines."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from skbitonic._core.arguments import check_choice, check_real
from skbitonic._core.gaussian import Gaussian, blur, mix
from skbitonic._core.grid import Grid, window_steps
from skbitonic._core.image import check_image
from skbitonic._core.types import Array, Flags, Floats, Shape
from skbitonic._core.workers import check_workers
from skbitonic._engine import pipeline
from skbitonic._engine.output import Output
from skbitonic._engine.plan import Level, Plan
from skbitonic._noise.model import model_noise
from skbitonic._noise.sigma import Sigma, check_sigma
from skbitonic._structure import kernels
from skbitonic._structure.diffusion import EPSILON, Diffusion, diffuse
from skbitonic._structure.tensor import eigensystem, gradient_products

__all__ = ["denoise_structure_adaptive"]

_MAX_RADIUS = 32

# rho of the paper's linear tensor. The nonlinear one smooths as much where there is only noise.
_GAUSSIAN = Gaussian(3.0, 9, (1.0, 1.0))
_DIFFUSION = Diffusion(_GAUSSIAN.deviation, EPSILON)

# The axes reach 0 on clean edges and corners. At this deviation, in pixels, the next row has no
# weight to speak of, but a slanting ellipse still covers pixels that lie near its axis.
_THINNEST = 0.25

# Noise alone sets two pixels this many deviations apart once in 45 000 pairs.
_LARGEST_DIFFERENCE = 6.0


def denoise_structure_adaptive(
    image: ArrayLike,
    radius: float = 2.0,
    *,
    method: str = "wu",
    tensor: str = "nonlinear",
    sigma: Sigma = None,
    beta: float = 2.0,
    exponent: float = 1.15,
    mask: ArrayLike | None = None,
    preserve_range: bool = False,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """Smooth with a Gaussian that is round where flat, thin along edges and small at corners.

    The shape at each pixel follows from the structure tensor [1]_. All channels are smoothed with
    the shapes found in their mean.

    Parameters
    ----------
    image : (M, N[, C]) array_like or dask array
        The noisy image. NaN, infinite and masked pixels stay as they are and influence nothing.
    radius : float, optional
        The largest size of the Gaussian in pixels, from 0.5 to 32. For "wu" it is the deviation
        and the window's radius is twice this; for "yang" it is the window's radius.
    method : {"wu", "yang"}, optional
        How corner strength shrinks the Gaussian: eq. (16) of [1]_, or the earlier rule of Yang et
        al., its eqs. (8) to (11).
    tensor : {"nonlinear", "linear"}, optional
        Smooth the tensor by diffusion that stops at edges, or with a Gaussian of 3 pixels. Yang's
        own filter has the linear one.
    sigma : float, array_like or NoiseEstimate, optional
        The noise's deviation in the image's units: one value, one per channel, or one per pixel.
        By default it is measured.
    beta : float, optional
        The corner strength at which smoothing gives way, in multiples of ``sigma**2``. Noise alone
        has about 0.35. Larger values smooth more.
    exponent : float, optional
        For "wu", how abruptly it gives way: the paper's m, above 1 and at most 8. Larger values
        also smooth more.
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
        The denoised image: float32 for float16 and float32 input, otherwise float64. A dask
        array gives a lazy one, with the same values, after a bounded sample has been read.

    Notes
    -----
    A pixel's result depends on pixels up to ``max(47, 2 * radius) + 9`` away; with the linear
    tensor, ``max(10, 2 * radius) + 9``. Give `sigma` for chunks to equal the whole to rounding.

    References
    ----------
    .. [1] J. Wu, Z. Feng and Z. Ren, "Improved structure-adaptive anisotropic filter based on a
           nonlinear structure tensor", Cybernetics and Information Technologies 14(1), 2014.
           :DOI:`10.2478/cait-2014-0009`

    Examples
    --------
    >>> import numpy as np
    >>> from skbitonic import denoise_structure_adaptive
    >>> square = np.pad(np.ones((32, 32)), 16)
    >>> noisy = square + np.random.default_rng(0).normal(0, 0.2, square.shape)
    >>> bool(np.std(denoise_structure_adaptive(noisy) - square) < 0.06)
    True
    """
    checked = check_image(image, channel_axis, missing=True, mask=mask, lazy=True)
    step = _Smoothing(
        radius=check_real("radius", radius, 0.5, _MAX_RADIUS),
        yang=check_choice("method", method, ("wu", "yang")) == "yang",
        linear=check_choice("tensor", tensor, ("nonlinear", "linear")) == "linear",
        beta=check_real("beta", beta, 0, above=True),
        exponent=check_real("exponent", exponent, 1, 8, above=True),
    )
    output, workers = Output.of(checked, preserve_range), check_workers(workers, checked.lazy)
    noise = model_noise(checked, check_sigma(sigma, checked))
    if noise is None:
        return pipeline.unfiltered(checked, output)
    plan = Plan(noise.scaling, output, (Level(step),), (), noise.exclusions)
    return pipeline.run(checked, plan, noise.map, workers)


def flux_constant(exponent: float) -> float:
    """C_m, the positive root of eq. (19), by bisection of (exp(C) - 1) / C = m."""
    low, high = 0.0, 8.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if math.expm1(middle) < exponent * middle else (low, middle)
    return high


@dataclass(frozen=True)
class _Smoothing:
    radius: float
    yang: bool
    linear: bool
    beta: float
    exponent: float

    @property
    def cutoff(self) -> float:
        return self.radius if self.yang else 2 * self.radius

    @property
    def margin(self) -> Shape:
        return (max(int(self.cutoff), _GAUSSIAN.radii[0] if self.linear else 1),) * 2

    @property
    def reach(self) -> Shape:
        smoothing = _GAUSSIAN.radii[0] if self.linear else _DIFFUSION.reach
        return (max(int(self.cutoff), smoothing + 1),) * 2

    def __call__(
        self, grid: Grid, image: Floats, noise: Floats | None, absent: Flags | None
    ) -> Floats:
        form = self._form(grid, image, noise)
        if absent is not None:
            image = image.copy()
            grid.view(image)[:, absent] = np.nan
        steps = window_steps((int(self.cutoff),) * 2)
        steps = steps[: len(steps) // 2]
        steps = steps[(steps**2).sum(axis=1) <= self.cutoff**2]
        monomials = np.array(steps[:, [0, 0, 1]] * steps[:, [0, 1, 1]], np.float32, order="C")
        offsets, out = grid.offsets(steps), grid.empty(len(image))
        grid.extend(image, np.nan)
        for batch in grid.batches(1 + len(steps) * (len(image) + 1)):
            kernels.smooth_in_ellipses(
                image, form, offsets, monomials, _LARGEST_DIFFERENCE, noise, out, *batch
            )
        return out

    def _form(self, grid: Grid, image: Floats, noise: Floats | None) -> Floats:
        # The mean of n channels has 1/n of the variance if their noise is independent, and all of
        # it if it is shared. The tensor is scaled for the geometric middle.
        grey = mix(grid, image, np.full((1, len(image)), len(image) ** -0.75))
        tensor = gradient_products(grid, grey)
        if noise is not None:
            grid.view(tensor)[...] /= grid.view(noise) ** 2
        tensor = blur(grid, tensor, _GAUSSIAN) if self.linear else diffuse(grid, tensor, _DIFFUSION)
        values, normal = eigensystem(grid, tensor)
        if 1 in grid.shape:  # a single row has no direction but its own
            values[1] = values[0]
        axes = {
            "yang": self.yang,
            "radius": self.radius,
            "beta": self.beta,
            "exponent": self.exponent,
            "log_flux": math.log2(flux_constant(self.exponent)),
            "thinnest": _THINNEST,
        }
        for batch in grid.batches(8):
            kernels.quadratic_form(values, normal, axes, tensor, *batch)
        return tensor
