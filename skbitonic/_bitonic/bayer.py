"""The main denoiser on a RAW colour mosaic."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from skbitonic._bitonic.planner import BitonicPlanner
from skbitonic._bitonic.settings import check_settings
from skbitonic._core.arguments import check_choice
from skbitonic._core.axes import Stack, check_stack
from skbitonic._core.foreign import unit_of
from skbitonic._core.image import check_array, check_image, peek_shape
from skbitonic._core.progress import Progress, reporting
from skbitonic._core.types import Array, Doubles
from skbitonic._core.workers import check_workers
from skbitonic._engine.output import Output
from skbitonic._noise.model import check_range
from skbitonic._noise.mosaic import (
    check_mosaic_shape,
    join_sites,
    split_mosaic,
    split_sites,
    split_stack,
)
from skbitonic._noise.sigma import NoiseSpec, Sigma, check_sigma, check_stack_sigma, check_strength
from skbitonic._refine.constants import FITTED
from skbitonic._stack.driver import StackFilter

__all__ = ["denoise_bayer"]

# The refinement expects little detail outside the main channel. But the sites lie in different
# places, so their differences hold the finest grey detail.
_ALIASED = replace(FITTED, fourier_colour=1.0, dct_component=1.0)


def denoise_bayer(
    mosaic: ArrayLike,
    sigma: Sigma = None,
    *,
    strength: float = 1.0,
    black_level: ArrayLike | None = None,
    radius: int | None = None,
    levels: int | None = None,
    percentile: float = 8,
    refine: int = 1,
    noise: Literal["auto", "white"] = "auto",
    outliers: Literal["keep", "remove"] = "keep",
    data_range: float | None = None,
    mask: ArrayLike | None = None,
    progress: bool | Callable[[float], object] = False,
    preserve_range: bool = False,
    channel_axis: None = None,
    axes: str | None = None,
    workers: int | None = None,
) -> Array:
    """Remove noise from a RAW 2 x 2 colour mosaic, before demosaicing spreads it.

    The four sites are filtered as the channels of one image, with shared masks [1]_. Which colour
    lies where does not matter. The strength follows the photon noise, and means are kept.

    Parameters
    ----------
    mosaic : (M, N) array_like
        The sensor's values, best with the black level still in them. Sides may be odd. NaN,
        infinite and masked pixels stay as they are and influence nothing.
    sigma : float, sequence of 4 floats, (M, N) array_like or NoiseEstimate, optional
        The noise's deviation in the mosaic's units: one value, one for each site row by row, a map
        (averaged over each 2 x 2 cell), or a result of ``estimate_noise(mosaic, bayer=True)``.
        Measured by default, which also follows the light and undoes the bias of clipped shadows.
    black_level : float, sequence of 4 floats or (2, 2) array_like, optional
        The value without light: one, or one for each site row by row. It tells where the photon
        noise ends; by default that is the darkest part of the picture. It is never subtracted.
    strength, radius, levels, percentile, refine, data_range, progress, workers : optional
        As in `denoise_bitonic`. `radius` counts 2 x 2 cells.
    noise : {"auto", "white"}, optional
        "white" takes the noise to be the same at every intensity, and unclipped.
    outliers : {"keep", "remove"}, optional
        "remove" first replaces hot and dead pixels from their neighbours of the same colour. A star
        must then be twice as wide as in `denoise_bitonic` to be safe.
    mask : (M, N) array_like of bool, optional
        True for the pixels to use; the others count as missing.
    preserve_range : bool, optional
        Keep an integer mosaic's units instead of scaling like `skimage.util.img_as_float`. Needed
        to write the result back into a RAW file's buffer.
    channel_axis : None
        A mosaic has no channel axis.
    axes : str, optional
        For a stack of mosaics, such as "TYX" for a burst: as in `denoise_bitonic`, without S and Z.

    Returns
    -------
    (M, N) ndarray
        The denoised mosaic: float32 for float16 and float32 input, otherwise float64. Values may
        lie below the black level, unless the mosaic was clipped there.

    Raises
    ------
    ValueError
        If `mosaic` has channels, or plainly repeats every 4 or 6 pixels (quad Bayer, X-Trans).

    Warns
    -----
    NoiseWarning
        If, with no `sigma`, the noise could not be told from the picture. Check the result.

    See Also
    --------
    denoise_bitonic, estimate_noise

    Notes
    -----
    A pixel's result reaches twice as far as in `denoise_bitonic`. Chunks must start at even rows
    and columns, best at multiples of 16. Each finds its own mix of the sites, so they agree with
    the whole to about a thirtieth of the noise, and may differ on a borderline spot. A dask array
    is computed first.

    References
    ----------
    .. [1] G. Treece, "Real image denoising with a locally-adaptive bitonic filter",
           ENG-TR.006, 2021, section 2.4.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from skbitonic import denoise_bayer
    >>> rows, columns = np.indices((256, 256))
    >>> light = data.astronaut()[rows, columns, rows % 2 + columns % 2] / 2.55
    >>> raw = (512 + np.random.default_rng(0).poisson(light)).astype(np.uint16)
    >>> clean = denoise_bayer(raw, black_level=512, preserve_range=True)
    >>> bool(np.std(clean - light) < np.std(raw - light) / 2)
    True
    """
    settings = check_settings(2, radius, levels, percentile, refine, None, outliers)
    kind, threads = check_choice("noise", noise, ("auto", "white")), check_workers(workers)
    choices = kind, check_strength(strength), check_range(data_range)
    blacks = _check_black_level(black_level, unit_of(mosaic))
    planner = BitonicPlanner(settings, *choices, _ALIASED, mosaic=True, black_levels=blacks)
    if axes is not None:
        stack = check_stack(mosaic, axes, channel_axis, mask, lazy=False, name="mosaic")
        with reporting(progress) as report:
            return _denoise_stack(stack, sigma, planner, preserve_range, threads, report)

    check_mosaic_shape(peek_shape("mosaic", mosaic), channel_axis, "mosaic")
    whole = check_image(mosaic, channel_axis, ndim=None, missing=True, mask=mask, name="mosaic")
    planes, spec = split_mosaic(whole, "mosaic"), _for_cells(check_sigma(sigma, whole, sites=4))
    with reporting(progress) as report:
        job = planner(planes, spec, Output.of(planes, preserve_range), threads)
        return join_sites(job.run(planes, spec.map, threads, report), whole.shape)


def _denoise_stack(
    stack: Stack,
    sigma: Sigma,
    planner: BitonicPlanner,
    preserve_range: bool,
    workers: int,
    progress: Progress,
) -> Array:
    sites = split_stack(stack, "mosaic")
    specs = list(map(_for_cells, check_stack_sigma(sigma, sites)))
    output = Output.of(sites.whole, preserve_range)
    planes, result = (
        np.empty(shape, output.dtype) for shape in (sites.pixels.shape, stack.layout.lengths)
    )
    StackFilter(specs, planner, output).fill(planes, sites, workers, progress)
    target = stack.layout.inwards(result)[:, 0]
    join_sites(planes.swapaxes(0, 1), target.shape, target)
    return result


def _for_cells(spec: NoiseSpec) -> NoiseSpec:
    return (
        spec if spec.map is None else replace(spec, map=split_sites(spec.map).mean(0, np.float64))
    )


def _check_black_level(black_level: ArrayLike | None, unit: object) -> Doubles | None:
    if black_level is None:
        return None
    levels = check_array("black_level", black_level, unit=unit)
    if levels.shape not in ((), (4,), (2, 2)) or not np.isfinite(levels).all():
        raise ValueError(
            f"black_level must be one finite value or one for each of the 4 sites, got {levels}"
        )
    return np.broadcast_to(levels.ravel(), 4).astype(np.float64)
