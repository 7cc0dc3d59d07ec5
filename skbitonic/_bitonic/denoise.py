"""The main denoiser."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal

from numpy.typing import ArrayLike

from skbitonic._bitonic.planner import BitonicPlanner
from skbitonic._bitonic.settings import check_settings, check_spacing
from skbitonic._core.arguments import check_choice
from skbitonic._core.axes import check_stack
from skbitonic._core.complex import Parts, is_complex
from skbitonic._core.image import check_image
from skbitonic._core.progress import reporting
from skbitonic._core.types import Array
from skbitonic._core.workers import check_workers
from skbitonic._engine.output import Output
from skbitonic._noise.model import check_range
from skbitonic._noise.sigma import Sigma, check_sigma, check_stack_sigma, check_strength
from skbitonic._stack.driver import StackFilter

__all__ = ["denoise_bitonic"]


def denoise_bitonic(
    image: ArrayLike,
    sigma: Sigma = None,
    *,
    strength: float = 1.0,
    radius: int | None = None,
    levels: int | None = None,
    percentile: float = 8,
    refine: int = 1,
    noise: Literal["auto", "white", "sensor", "rician"] = "auto",
    outliers: Literal["keep", "remove"] = "keep",
    data_range: float | None = None,
    mask: ArrayLike | None = None,
    spacing: Sequence[float] | None = None,
    progress: bool | Callable[[float], object] = False,
    preserve_range: bool = False,
    channel_axis: int | None = None,
    axes: str | None = None,
    workers: int | None = None,
) -> Array:
    """Remove noise from an image or a volume, keeping edges and texture. Nothing needs tuning.

    Treece's locally adaptive bitonic filter [1]_ makes a first estimate, which then guides Wiener
    filters of the noisy image. Small neural networks, fitted on simulations, measure the noise and
    do nothing else: the filter holds no learned picture content, and each pixel depends on its
    surroundings only, so no detail can be brought in from elsewhere. A long series or a cube is
    first split into the few components that stand above its noise.

    Parameters
    ----------
    image : (M, N[, C]) or (P, M, N[, C]) array_like or dask array
        The noisy image or volume, in any dtype and units. NaN, infinite and masked pixels stay as
        they are and influence nothing. Further axes of length 1 do not count as spatial. With
        `axes`, a stack of them. Of complex values, both parts are filtered together.
    sigma : float, sequence of float, array_like or NoiseEstimate, optional
        The noise's deviation in the image's units (25 for uint8 is 25/255 for floats): one value,
        one per channel, a map with one per pixel, or a result of `estimate_noise`. Measured by
        default. 0 leaves the noise as it is. For complex values it is that of each part.
    strength : float, optional
        Filter as if the noise were this many times as strong, from 0 to 1000: above 1 for a
        smoother result, below for more grain. What is known of the noise stays as it is.
    radius : int, optional
        The radius of the bitonic filter's window: 1 to 32 for images, 1 to 12 for volumes. By
        default it grows with the noise.
    levels : int, optional
        The most pyramid levels to use, from 1 to 16; 5 by default. A small image gets fewer.
    percentile : float, optional
        The rank that takes the minimum's place in the opening and closing, from 0 to 50.
    refine : {1, 2, 0}, optional
        1 restores texture and faint spots with Wiener filters. 2 compares more patches, within 22
        pixels: several times slower, and better. 0 or False is Bitonic MX alone and,
        with ``levels=1``, Bitonic X; the manual lists their departures from [1]_.
    noise : {"auto", "white", "sensor", "rician"}, optional
        "auto" follows what `estimate_noise` finds: the noise by intensity, position, frequency and
        colour, and its clipping. A plain `sigma` is white noise, of which only clipping is looked
        for. "white" takes the noise to be white, uniform and unclipped. "sensor" is the path of
        [1]_ for sRGB photographs, with black at 0 and white at `data_range`: a higher threshold,
        and smoothing in linear light. "rician" is for magnitude MRI: the result is free of the
        floor that noise adds to dark tissue, and a plain `sigma` is that of the complex noise.
    outliers : {"keep", "remove"}, optional
        "remove" first replaces hot and dead pixels, and salt and pepper, from their neighbours.
        Lines, and spots whose Gaussian width is 0.8 pixels or more, are kept. It acts even with a
        `sigma` of 0, and also takes about one in a thousand pixels of plain noise.
    data_range : float, optional
        The distance from black to white in the image's units, which steers the automatic
        settings. Measured by default.
    mask : array_like of bool, optional
        True for the pixels to use; the others count as missing. Of the image's shape, with or
        without its channel axis.
    spacing : sequence of float, optional
        The size of a pixel along each spatial axis, in any unit. `radius` counts the smallest.
    progress : bool or callable, optional
        True shows a tqdm bar. A callable is given the fraction done, from 0 to 1. Not for dask
        arrays, whose scheduler reports progress.
    preserve_range : bool, optional
        Keep an integer image's units instead of scaling like `skimage.util.img_as_float`.
    channel_axis : int, optional
        The axis that holds channels, if any. They are filtered together: up to eight as colours,
        and more as the bands of a spectral cube.
    axes : str, optional
        A letter for each axis of a stack, in any order, such as "TCZYX" or "YXS". Z, Y and X are
        space. S holds colours or bands, which are filtered together. C holds stains, and N
        unrelated images: each is measured and filtered by itself. T is time, or the volumes of a
        diffusion scan: up to 320 frames help each other wherever they show the same. A `mask` or a
        `sigma` map may leave out all but the spatial axes.
    workers : int, optional
        The number of threads; by default, all that the process may use, or one per task for a
        dask array. Negative values count back from that. The result does not depend on it.

    Returns
    -------
    ndarray or dask array
        The denoised image: float32 for float16 and float32 input, complex for complex, otherwise
        float64. It is kept within the limits at which the noise was clipped, if any, and within an
        integer dtype's range. A dask array gives a lazy one, after a bounded sample has been read
        for the plan.

    Warns
    -----
    NoiseWarning
        If, with no `sigma`, the noise could not be told from the picture, or if the image was
        enlarged by copying pixels. Check the result.

    See Also
    --------
    estimate_noise, estimate_noise_map, denoise_bayer

    Notes
    -----
    Cost: about 0.4 s for a megapixel of colour on two cores with AVX2, in proportion to the pixels.
    ``refine=2`` takes three to four times as long, and a voxel about three times as long as a grey
    pixel. A frame of a long series takes less than an image, and one of a short or moving series
    twice as long. Beside the result, it holds a float32 copy of the image and a few hundred MB.

    If the result disappoints, look at ``image - result`` (with ``preserve_range=True``), which
    should show noise alone, and at what `estimate_noise` finds.

    - Too smooth: lower `strength` to 0.7, or try ``refine=2``.
    - Noise is left, or nothing changed: raise `strength`, or give `sigma`. Denoise before resizing,
      sharpening or compressing, which all make noise look like detail.
    - Bright or dark specks are left: ``outliers="remove"``.
    - Slices, frames or stains show in each other: name them with `axes`.
    - The values are tiny: ``preserve_range=True``.

    References
    ----------
    .. [1] G. Treece, "Real image denoising with a locally-adaptive bitonic filter",
           ENG-TR.006, 2021.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data, metrics
    >>> from skbitonic import denoise_bitonic
    >>> photo = data.astronaut()[:256, 128:384] / 255
    >>> noisy = photo + np.random.default_rng(0).normal(0, 0.1, photo.shape)
    >>> clean = denoise_bitonic(noisy, channel_axis=-1)
    >>> bool(metrics.peak_signal_noise_ratio(photo, clean) > 31)
    True
    """
    if is_complex(image):
        check_choice("noise", noise, ("auto", "white"))
        parts = Parts.of(image, channel_axis, axes, mask)
        result = denoise_bitonic(
            parts.image,
            parts.sigma(sigma),
            strength=strength,
            radius=radius,
            levels=levels,
            percentile=percentile,
            refine=refine,
            noise=noise,
            outliers=outliers,
            data_range=data_range,
            mask=parts.mask(mask),
            spacing=spacing,
            progress=progress,
            preserve_range=preserve_range,
            channel_axis=parts.channel_axis,
            axes=parts.axes,
            workers=workers,
        )
        return parts.joined(result)

    kind = check_choice("noise", noise, ("auto", "white", "sensor", "rician"))
    choices = kind, check_strength(strength), check_range(data_range)
    if axes is not None:
        stack = check_stack(image, axes, channel_axis, mask)
        sizes = stack.layout.spatial(check_spacing(spacing, 2 + ("Z" in stack.layout.letters)))
        settings = check_settings(len(sizes), radius, levels, percentile, refine, sizes, outliers)
        specs, threads = check_stack_sigma(sigma, stack), check_workers(workers, stack.whole.lazy)
        output = Output.of(stack.whole, preserve_range)
        call = StackFilter(specs, BitonicPlanner(settings, *choices), output)
        with reporting(progress) as report:
            if not stack.whole.lazy:
                return call(stack, threads, report)
            from skbitonic._stack.lazy import denoise_stack

            report.refuse_for_dask()
            return denoise_stack(stack, call, threads)

    checked = check_image(
        image, channel_axis, ndim=(2, 3), missing=True, mask=mask, lazy=True, stacks=True
    )
    settings = check_settings(checked.ndim, radius, levels, percentile, refine, spacing, outliers)
    spec, threads = check_sigma(sigma, checked), check_workers(workers, checked.lazy)
    with reporting(progress) as report:
        output = Output.of(checked, preserve_range)
        job = BitonicPlanner(settings, *choices)(checked, spec, output, threads)
        result = job.run(checked, spec.map, threads, report)
    spare = range(result.ndim + len(checked.spare_axes))
    index = tuple(None if axis in checked.spare_axes else slice(None) for axis in spare)
    return result[index] if checked.spare_axes else result
