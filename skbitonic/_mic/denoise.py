"""Peters' morphological image cleaning."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skbitonic._core.arguments import check_flag, check_integer, check_real, one_or_each
from skbitonic._core.image import all_finite, check_array, check_image
from skbitonic._core.types import Array, Doubles, Flags
from skbitonic._core.workers import check_workers
from skbitonic._engine import tiles
from skbitonic._engine.exclusions import Exclusions, find_padding, padding_of
from skbitonic._engine.output import Output
from skbitonic._engine.sampling import take_sample
from skbitonic._mic import bands
from skbitonic._mic.support import feature_support, support_reach
from skbitonic._rank.window import Window

__all__ = ["SizeBands", "denoise_mic"]

MAX_DIAMETER = 513
MAX_AREA = 10_000


class SizeBands(NamedTuple):
    """What `denoise_mic` took an image apart into. The cleaned image is ``smooth + kept.sum(0)``.

    Attributes
    ----------
    smooth : ndarray
        The image after the last OCCO filter.
    residuals : ndarray
        The signed size bands, stacked along a new first axis. With `smooth` they sum to the image.
    kept : ndarray
        Like `residuals`, but zero wherever they were judged to be noise.
    rms : ndarray, shape (bands, 2)
        The root mean square of each band's bright and dark part. It is in the input's units
        whatever `preserve_range` is, so that it can be passed as `band_rms`.
    """

    smooth: Array
    residuals: Array
    kept: Array
    rms: Doubles


SizeBands.__module__ = "skbitonic"


def denoise_mic(
    image: ArrayLike,
    diameters: int | Sequence[int] = (5, 9, 17),
    *,
    factor: float | Sequence[float] = 1.0,
    support: int | Sequence[int] = 3,
    dark_factor: float | Sequence[float] | None = None,
    dark_support: int | Sequence[int] | None = None,
    min_area: int | None = None,
    curvature: float = 0.0,
    band_rms: ArrayLike | None = None,
    return_bands: bool = False,
    preserve_range: bool = False,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array | tuple[Array, SizeBands]:
    """Remove faint, dense noise and keep thin features, by morphological image cleaning.

    The image is split into bands by feature size. In each, whatever is strong and wide enough to be
    a feature is kept untouched with its surroundings, and the rest is dropped [1]_. This suits
    scans whose noise deviation is under half that of the features, and makes their JPEGs smaller.

    Parameters
    ----------
    image : array_like
        A 2-D image, without NaN, infinite or masked values.
    diameters : int or sequence of int, optional
        The diameters in pixels of the discs that divide the bands: odd and increasing.
    factor : float or sequence of float, optional
        The threshold for features, as a multiple of the band's root mean square: one for all bands
        or one for each. From 1 to 2 is usual, and higher cleans more. 0 keeps a whole band and
        ``inf`` drops it.
    support : int or sequence of int, optional
        From 1 to 9: how many pixels of a 3 x 3 neighbourhood must reach the threshold. 3 keeps
        lines one pixel wide; 4 removes more specks.
    dark_factor, dark_support : optional
        The same for dark features, if they are to differ from bright ones.
    min_area : int, optional
        Instead of using `support`, drop the 8-connected regions of fewer pixels than this.
    curvature : float, optional
        0 gives flat discs. Otherwise they are hemispheres that rise by so much, in the image's
        units, per pixel of radius. The paper's are 1 for 8-bit images.
    band_rms : array_like, shape (bands, 2), optional
        The root mean square of each band's bright and dark part, in the image's units. By default
        it is measured.
    return_bands : bool, optional
        Also return the size bands.
    preserve_range : bool, optional
        Keep the units of integer input, instead of rescaling as `skimage.img_as_float` does.
    channel_axis : int, optional
        The axis of the colour channels. They share one map of features, found from the sum of their
        residuals, so that they should be in the same units.
    workers : int, optional
        The number of threads; by default as many as the process may use.

    Returns
    -------
    cleaned : ndarray
        float32 for float16 and float32 images, otherwise float64.
    bands : SizeBands
        Only if `return_bands` is true.

    See Also
    --------
    skbitonic.morphology.occo

    Notes
    -----
    The filter reaches ``2 * sum(d - 1 for d in diameters) + max(diameters) + 24`` pixels, which is
    97 by default; `min_area` takes the place of the 24. For ``dask.array.map_overlap`` to give the
    whole image's result, use that depth and ``boundary="none"``, and give `band_rms`.

    A root mean square is taken over the whole image, so flat padding lowers it and less is cleaned:
    by a factor of 1.4 if half is padding. Take `band_rms` from a crop without any.

    References
    ----------
    .. [1] R. A. Peters II, "A new algorithm for image noise reduction using mathematical
       morphology", IEEE Transactions on Image Processing 4(3), 554-568, 1995.

    Examples
    --------
    A line one pixel wide keeps its values while the noise away from it goes:

    >>> import numpy as np
    >>> from skbitonic import denoise_mic
    >>> image = np.random.default_rng(0).normal(100, 2, (64, 64))
    >>> image[20] -= 60
    >>> cleaned = denoise_mic(image, factor=2, dark_factor=1.5, support=4, dark_support=3)
    >>> bool(np.abs(cleaned - image)[20].max() < 2), bool(cleaned[40:].std() < 0.7)
    (True, True)
    """
    checked = check_image(image, channel_axis)
    sizes = _check_diameters(diameters)
    check_factor = partial(check_real, low=0, infinite=True)
    check_support = partial(check_integer, low=1, high=9)
    factors = _bright_and_dark("factor", factor, dark_factor, len(sizes), check_factor)
    supports = _bright_and_dark("support", support, dark_support, len(sizes), check_support)
    area = None if min_area is None else check_integer("min_area", min_area, 1, MAX_AREA)
    curvature = check_real("curvature", curvature, 0)
    elements = [bands.disc_element(size, curvature) for size in sizes]
    output, threads = Output.of(checked, preserve_range), check_workers(workers)
    with_bands = check_flag("return_bands", return_bands)

    planes = checked.channels
    if band_rms is not None:
        rms = _check_band_rms(band_rms, len(sizes), checked.unit)
    elif planes.size > tiles.TILE_VALUES:
        rms = bands.measure_in_tiles(planes, elements, threads)
    else:
        rms = np.full((len(sizes), 2), np.nan if planes.size else 0.0)
    padding = find_padding(take_sample(checked), np.arange(len(planes))) if planes.size else ()
    cleaning = _Cleaning(elements, factors, supports, area, rms, with_bands, output, padding)
    reach = bands.bands_reach(elements)[-1] + support_reach(sizes[-1], area)
    reach = max(reach, Exclusions(padding=padding).reach(2))
    stack = tiles.map_tiles(cleaning, [planes], reach, threads, align=1)
    if not with_bands:
        return checked.to_caller(stack)
    parts = np.stack([checked.to_caller(part) for part in np.split(stack, 2 + 2 * len(sizes))])
    return parts[0], SizeBands(parts[1], parts[2::2], parts[3::2], rms)


@dataclass(frozen=True)
class _Cleaning:
    """Algorithm 1, on one tile."""

    elements: list[Window]
    factors: list[tuple[float, float]]  # f of each band, for bright and for dark features
    supports: list[tuple[int, int]]  # s
    min_area: int | None
    rms: Doubles  # m; NaN if the only tile is to fill it in, which saves finding the bands twice
    with_bands: bool
    output: Output
    padding: tuple[Array, ...]  # its levels

    def __call__(self, planes: Array, workers: int, _: object) -> Array:
        """The cleaned planes; with bands, then the smooth ones and each residual and kept part."""
        if not planes.size:
            count = 2 + 2 * len(self.elements) if self.with_bands else 1
            return self.output.empty((count * len(planes), *planes.shape[1:]))
        parts: list[Array] = []
        features: Any = 0
        changed = np.zeros(planes.shape, bool)
        for band, pair in enumerate(bands.size_bands(planes, self.elements, workers)):
            smooth, residual = pair
            bright, dark = (
                self._support(band, side, hat, workers)
                for side, hat in enumerate(bands.hats(residual))
            )
            noise = ((residual > 0) & ~bright) | ((residual < 0) & ~dark)
            changed |= noise
            kept = residual * ~noise
            features += kept
            if self.with_bands:
                parts += [residual, kept]
        features += smooth  # eq. (7)
        for level in self.padding:
            changed &= ~padding_of(planes, None, np.arange(len(planes)), level)
        cleaned = np.where(changed, features, planes)  # the sum is right only to rounding
        result = self.output.copy(np.concatenate([cleaned, smooth, *parts]) if parts else cleaned)
        self.output.clip(result[: len(planes)])
        return result

    def _support(self, band: int, side: int, hat: Array, workers: int) -> Flags:
        if np.isnan(self.rms[band, side]):
            self.rms[band, side] = bands.root_mean_square(hat)
        factor = self.factors[band][side]
        threshold = factor * float(self.rms[band, side])
        if factor == np.inf or threshold > float(np.finfo(hat.dtype).max):
            return np.zeros(hat.shape, bool)
        if threshold == 0:
            return np.ones(hat.shape, bool)
        element, support = self.elements[band], self.supports[band][side]
        disc = Window(element.footprint, element.anchor)
        return feature_support(hat >= threshold, disc, support, self.min_area, workers)


def _check_diameters(diameters: Any) -> list[int]:
    listed = diameters if np.iterable(diameters) else [diameters]
    sizes = [check_integer("diameters", size, 3, MAX_DIAMETER) for size in listed]
    rising = all(a < b for a, b in itertools.pairwise(sizes))
    if not sizes or not rising or not all(size % 2 for size in sizes):
        raise ValueError(f"diameters must be one or more odd, increasing sizes, got {diameters!r}")
    return sizes


def _bright_and_dark(
    name: str, bright: Any, dark: Any, count: int, check: Callable[[str, Any], Any]
) -> list[tuple[Any, Any]]:
    sides = []
    for label, value in (name, bright), (f"dark_{name}", bright if dark is None else dark):
        sides.append([check(label, item) for item in one_or_each(label, value, count, "band")])
    return list(zip(*sides, strict=True))


def _check_band_rms(band_rms: ArrayLike, count: int, unit: object) -> Doubles:
    rms = check_array("band_rms", band_rms, unit=unit).astype(np.float64)
    if rms.shape != (count, 2) or not all_finite(rms) or (rms < 0).any():
        raise ValueError(
            f"band_rms must be finite, not negative and of shape {(count, 2)}, got {band_rms!r}"
        )
    return rms
