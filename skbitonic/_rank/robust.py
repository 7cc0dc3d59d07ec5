"""Openings and closings with a fixed footprint, and the mean of their two compositions."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from skbitonic._core.arguments import check_real
from skbitonic._core.footprint import check_footprint
from skbitonic._core.image import Image, all_finite, check_array, check_image
from skbitonic._core.types import Array, Flags, Indices
from skbitonic._core.workers import check_workers
from skbitonic._engine.tiles import map_tiles
from skbitonic._rank.driver import Source, filter_into
from skbitonic._rank.methods import Rule
from skbitonic._rank.window import Window, anchored_inside

__all__ = ["occo", "robust_closing", "robust_opening"]

Pass = tuple[Window, Rule]


def robust_opening(
    image: ArrayLike,
    footprint: ArrayLike,
    percentile: float = 10,
    *,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """Remove bright features that the footprint does not fit in, tolerating noise.

    An opening whose minimum is replaced by a low percentile, and whose maximum by the matching
    high one [1]_.

    Parameters
    ----------
    image : array_like
        Booleans, integers or floats, with any number of axes.
    footprint : array_like
        Nonzero at the pixels of the window, with one axis for each spatial axis of `image`.
    percentile : float, optional
        From 0, the ordinary opening, to 50. Among ``n`` values it picks the rank
        ``round(percentile / 100 * (n - 1))``, counted from 0; but at least 1 if ``n > 3`` and
        `percentile` is not 0.
    mask : array_like of bool, optional
        False at the pixels to leave out.
    channel_axis : int, optional
        An axis whose channels are filtered separately.
    workers : int, optional
        The number of threads; by default as many as the process may use.

    Returns
    -------
    ndarray
        Values of `image`, in its shape and dtype.

    Notes
    -----
    NaN, infinite and masked pixels keep their values. They are left out of every window, as is
    whatever lies beyond the edges.

    The filter reaches ``side - 1`` pixels along an axis on which the footprint has that side. With
    this depth and ``boundary="none"``, ``dask.array.map_overlap`` gives the whole image's result.

    References
    ----------
    .. [1] G. Treece, "Morphology-based noise reduction: structural variation and thresholding in
       the bitonic filter", CUED/F-INFENG/TR 705, 2018, eqs. (1) to (3).

    Examples
    --------
    The spike goes, and the plateau stays in spite of its dropout:

    >>> from skbitonic.morphology import robust_opening
    >>> signal = [0, 0, 9, 0, 0, 0, 5, 5, 5, 5, 1, 5, 5, 5, 5, 0, 0, 0]
    >>> robust_opening(signal, [1, 1, 1, 1, 1]).tolist()
    [0, 0, 0, 0, 0, 0, 5, 5, 5, 5, 5, 5, 5, 5, 5, 0, 0, 0]
    """
    checked = check_image(image, channel_axis, ndim=None, missing=True, mask=mask)
    return _open_or_close(checked, footprint, percentile, workers, closing=False)


def robust_closing(
    image: ArrayLike,
    footprint: ArrayLike,
    percentile: float = 10,
    *,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """Fill dark features that the footprint does not fit in, tolerating noise.

    The dual of `robust_opening`: the negative of the opening of the negative image.

    Parameters
    ----------
    image, footprint, percentile, mask, channel_axis, workers
        As for `robust_opening`, whose notes on missing pixels and ``map_overlap`` apply too.

    Returns
    -------
    ndarray
        Values of `image`, in its shape and dtype.

    Examples
    --------
    >>> from skbitonic.morphology import robust_closing
    >>> robust_closing([7, 7, 0, 7, 7, 2, 2, 2, 7], [1, 1, 1], percentile=0).tolist()
    [7, 7, 7, 7, 7, 2, 2, 2, 7]
    """
    checked = check_image(image, channel_axis, ndim=None, missing=True, mask=mask)
    return _open_or_close(checked, footprint, percentile, workers, closing=True)


def occo(
    image: ArrayLike,
    footprint: ArrayLike,
    *,
    structure: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """Smooth by the mean of the opening's closing and the closing's opening.

    This removes bright and dark features smaller than the footprint, without the bias of either
    order alone [1]_.

    Parameters
    ----------
    image, footprint, mask, channel_axis, workers
        As for `robust_opening`, whose note on missing pixels applies too.
    structure : array_like, optional
        The height of the structuring element at each pixel of `footprint`, in the image's units.
        By default it is flat.

    Returns
    -------
    ndarray
        In the image's units: float32 for float16 and float32 images, otherwise float64.

    Notes
    -----
    The filter reaches ``2 * (side - 1)`` pixels along an axis on which the footprint has that side.
    That is the depth for ``dask.array.map_overlap``, with ``boundary="none"``.

    References
    ----------
    .. [1] R. A. Peters II, "A new algorithm for image noise reduction using mathematical
       morphology", IEEE Transactions on Image Processing 4(3), 554-568, 1995, eq. (1).

    Examples
    --------
    >>> from skbitonic.morphology import occo
    >>> occo([2, 2, 2, 9, 2, 2, 2, 6, 6, 6, 0, 6, 6, 6], [1, 1, 1]).tolist()
    [2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 6.0, 6.0, 6.0, 6.0, 6.0, 6.0, 6.0]
    """
    checked = check_image(image, channel_axis, ndim=None, missing=True, mask=mask)
    pixels = check_footprint(footprint, checked.ndim)
    heights = None if structure is None else check_array("structure", structure, unit=checked.unit)
    if heights is not None and (heights.shape != pixels.shape or not all_finite(heights[pixels])):
        raise ValueError(
            f"structure must be finite and have the footprint's shape {pixels.shape}, got "
            f"{heights!r}"
        )
    window, threads = anchored_inside(pixels, heights), check_workers(workers)

    def stage(target: Array, planes: Array, valid: Flags | None, workers: int) -> None:
        occo_into(target, planes, window, workers, valid)

    return _in_tiles(stage, checked, [2 * n for n in window.overhang], checked.float_dtype, threads)


def rank_of_percentile(percentile: float, count: Indices) -> Indices:
    """The rank from 0, at least 1 among more than three values so that it stays robust."""
    rank = np.floor(percentile / 100 * (count - 1) + 0.5).astype(np.intp)
    return np.maximum(rank, (count > 3) & (percentile > 0))


def opening_passes(window: Window, percentile: float, *, closing: bool) -> list[Pass]:
    """The forward and reverse rankings of an opening or a closing (Treece eqs. 2 and 3)."""

    def low(count: Indices) -> Array:
        return rank_of_percentile(percentile, count)

    def high(count: Indices) -> Array:
        return count - 1 - rank_of_percentile(percentile, count)

    return [(window, high if closing else low), (window.reflected(), low if closing else high)]


def apply_passes(
    target: Array, planes: Array, passes: Sequence[Pass], workers: int, valid: Flags | None = None
) -> None:
    """Filter each plane by one pass after another, ignoring what lies beyond its edges."""
    between = np.empty((min(2, len(passes) - 1), *planes.shape[1:]), target.dtype)
    for channel, values in enumerate(planes):
        flags = None if valid is None else valid[channel]
        for index, (window, rule) in enumerate(passes):
            result = target[channel] if index == len(passes) - 1 else between[index % 2]
            source = Source(values, ("ignore",) * values.ndim, flags, dtype=target.dtype)
            filter_into(result, source, window, rule, workers)
            values = result


def occo_into(
    target: Array, planes: Array, window: Window, workers: int, valid: Flags | None = None
) -> None:
    """Write the OCCO of each plane to `target`, which holds floats (Peters eq. 1)."""
    opening, closing = (opening_passes(window, 0, closing=flag) for flag in (False, True))
    # A flat element is exact, and fastest, in the image's own type.
    half = np.empty(planes.shape, planes.dtype if window.heights is None else target.dtype)
    apply_passes(half, planes, opening + closing, workers, valid)
    np.multiply(half, 0.5, out=target, dtype=target.dtype)  # halved first, lest the sum overflow
    apply_passes(half, planes, closing + opening, workers, valid)
    target += np.multiply(half, 0.5, dtype=target.dtype)


def _open_or_close(
    image: Image, footprint: ArrayLike, percentile: float, workers: int | None, *, closing: bool
) -> Array:
    window = anchored_inside(check_footprint(footprint, image.ndim))
    passes = opening_passes(window, check_real("percentile", percentile, 0, 50), closing=closing)
    threads = check_workers(workers)

    def stage(target: Array, planes: Array, valid: Flags | None, workers: int) -> None:
        apply_passes(target, planes, passes, workers, valid)

    dtype = image.channels.dtype.newbyteorder("=")
    return _in_tiles(stage, image, window.overhang, dtype, threads)


def _in_tiles(
    stage: Callable[[Array, Array, Flags | None, int], None],
    image: Image,
    reach: Sequence[int],
    dtype: DTypeLike,
    workers: int,
) -> Array:
    def filter_tile(planes: Array, valid: Flags | None, workers: int, _: object) -> Array:
        if not all_finite(planes):
            valid = np.isfinite(planes) if valid is None else np.isfinite(planes) & valid
        target = Image(planes, image.channel_axis).new_output(dtype)
        stage(target, planes, valid, workers)
        return target

    return image.to_caller(
        map_tiles(filter_tile, [image.channels, image.valid], reach, workers, align=1)
    )
