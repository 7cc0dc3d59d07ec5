"""Rank, percentile and median filters with the arguments of `scipy.ndimage`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from skbitonic._core.arguments import check_choice, check_integer, check_real, one_or_each
from skbitonic._core.borders import MODES
from skbitonic._core.docstrings import fill_docstring
from skbitonic._core.footprint import MAX_FOOTPRINT_PIXELS, check_extent, check_footprint
from skbitonic._core.image import Image, check_array, check_image, peek_shape
from skbitonic._core.types import Array
from skbitonic._core.workers import check_workers
from skbitonic._rank.driver import Source, filter_into
from skbitonic._rank.methods import Rule
from skbitonic._rank.window import Window

__all__ = ["median_filter", "percentile_filter", "rank_filter"]

Integers: TypeAlias = int | Sequence[int]

_SYNONYMS = {"grid-mirror": "reflect", "grid-constant": "constant", "grid-wrap": "wrap"}

_SHARED_DOCUMENTATION = """size : int or sequence of int, optional
        The sides of a box-shaped window, in pixels: one for all filtered axes, or one for each.
    footprint : array_like, optional
        A window of any shape, nonzero at its pixels, with one axis for each filtered axis. Either
        `size` or `footprint` must be given.
    output : ndarray or dtype, optional
        The array to write to, which may overlap `input`, or the dtype of a new one.
    mode : str or sequence of str, optional
        What lies beyond an edge, for all filtered axes or for each. For a row ``a b c d``:
        'reflect' (``b a | a b c d``), 'mirror' (``c b | a b c d``), 'nearest' (``a a | a b c d``),
        'wrap' (``c d | a b c d``), 'constant' (`cval`), or 'ignore', which leaves it out of the
        ranking. SciPy's 'grid-mirror', 'grid-wrap' and 'grid-constant' are accepted too.
    cval : scalar, optional
        The value beyond the edges in mode 'constant', within the range of the input's dtype.
    origin : int or sequence of int, optional
        Shifts the window towards lower indices by so many pixels.
    axes : int or sequence of int, optional
        The axes to filter; by default all but `channel_axis`. As in SciPy, the axes of `size` and
        `footprint` are matched to these in increasing order.
    mask : array_like of bool, optional
        False at the pixels to leave out. It has the shape of `input`, with or without
        `channel_axis`.
    channel_axis : int, optional
        An axis whose channels are filtered separately.
    workers : int, optional
        The number of threads; by default as many as the process may use. It never changes the
        result.

    Returns
    -------
    ndarray
        The filtered array, with the shape of `input` and, unless `output` says otherwise, its
        dtype.

    Notes
    -----
    NaN, pixels where `mask` is False and the masked pixels of a masked array are missing: they keep
    their values and are left out of every window. A pixel with nothing left in its window keeps its
    value too. Infinities are ranked like any other value, as in SciPy.

    The filter reaches ``side // 2 + abs(origin)`` pixels along an axis on which the window has that
    side. With this depth and ``boundary="none"``, ``dask.array.map_overlap`` gives the result for
    the whole array in every mode but 'wrap'."""

_documented = fill_docstring({"shared": _SHARED_DOCUMENTATION})


@_documented
def rank_filter(
    input: ArrayLike,
    rank: int,
    size: Integers | None = None,
    footprint: ArrayLike | None = None,
    output: Array | DTypeLike | None = None,
    mode: str | Sequence[str] = "reflect",
    cval: float = 0.0,
    origin: Integers = 0,
    *,
    axes: Integers | None = None,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """Replace each pixel by the value of a given rank in the window around it.

    A faster `scipy.ndimage.rank_filter` that can leave pixels out.

    Parameters
    ----------
    input : array_like
        Booleans, integers or floats, with any number of axes.
    rank : int
        0 is the least value and -1 the greatest. Where only ``n`` of the window's ``N`` pixels are
        present, it is scaled by ``(n - 1) / (N - 1)`` and rounded.
    {shared}

    Examples
    --------
    >>> from skbitonic.morphology import rank_filter
    >>> rank_filter([5, 1, 4, 2, 8, 3], -2, size=5).tolist()
    [5, 5, 5, 4, 4, 8]
    """
    window, axes, apart = _check_window(input, size, footprint, origin, axes, channel_axis)
    image = check_image(input, apart, ndim=None, missing=True, mask=mask, name="input")
    rank = check_integer("rank", rank, -window.size, window.size - 1) % window.size
    top = max(1, window.size - 1)

    def rule(count: Array) -> Array:
        return (2 * rank * (count - 1) + top) // (2 * top)

    return _filter(image, window, rule, output, _check_modes(mode, axes, window), cval, workers)


@_documented
def percentile_filter(
    input: ArrayLike,
    percentile: float,
    size: Integers | None = None,
    footprint: ArrayLike | None = None,
    output: Array | DTypeLike | None = None,
    mode: str | Sequence[str] = "reflect",
    cval: float = 0.0,
    origin: Integers = 0,
    *,
    axes: Integers | None = None,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """Replace each pixel by a percentile of the window around it.

    A faster `scipy.ndimage.percentile_filter` that can leave pixels out.

    Parameters
    ----------
    input : array_like
        Booleans, integers or floats, with any number of axes.
    percentile : float
        From 0 to 100; -20 means 80. Among the ``n`` pixels present it picks the rank
        ``int(n * percentile / 100)``, counted from 0. Values are never interpolated.
    {shared}

    Examples
    --------
    The background of a 16-bit image, as a low percentile over a wide disc:

    >>> from skimage import data, morphology
    >>> from skbitonic.morphology import percentile_filter
    >>> image = data.coins().astype("uint16") * 16
    >>> background = percentile_filter(image, 10, footprint=morphology.disk(40))
    >>> background.dtype, background.shape
    (dtype('uint16'), (303, 384))
    """
    window, axes, apart = _check_window(input, size, footprint, origin, axes, channel_axis)
    image = check_image(input, apart, ndim=None, missing=True, mask=mask, name="input")
    percentile = check_real("percentile", percentile, -100, 100)
    percentile += 100 if percentile < 0 else 0

    def rule(count: Array) -> Array:
        return np.minimum((count * percentile / 100).astype(np.intp), count - 1)

    return _filter(image, window, rule, output, _check_modes(mode, axes, window), cval, workers)


@_documented
def median_filter(
    input: ArrayLike,
    size: Integers | None = None,
    footprint: ArrayLike | None = None,
    output: Array | DTypeLike | None = None,
    mode: str | Sequence[str] = "reflect",
    cval: float = 0.0,
    origin: Integers = 0,
    *,
    axes: Integers | None = None,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """Replace each pixel by the median of the window around it.

    A faster `scipy.ndimage.median_filter` that can leave pixels out. Of an even number of values it
    takes the greater of the middle two.

    Parameters
    ----------
    input : array_like
        Booleans, integers or floats, with any number of axes.
    {shared}

    Examples
    --------
    >>> from skbitonic.morphology import median_filter
    >>> median_filter([1.0, 9.0, 2.0, float("nan"), 3.0, 4.0], size=3).tolist()
    [1.0, 2.0, 9.0, nan, 4.0, 4.0]
    """
    window, axes, apart = _check_window(input, size, footprint, origin, axes, channel_axis)
    image = check_image(input, apart, ndim=None, missing=True, mask=mask, name="input")
    modes = _check_modes(mode, axes, window)
    return _filter(image, window, lambda count: count // 2, output, modes, cval, workers)


def _filter(
    image: Image,
    window: Window,
    rule: Rule,
    output: Array | DTypeLike | None,
    modes: list[str],
    cval: float,
    workers: int | None,
) -> Array:
    threads = check_workers(workers)
    values = image.to_caller(image.channels)
    valid = None if image.valid is None else image.to_caller(image.valid)
    result = _check_output(output, values)
    fill = _check_cval(cval, values.dtype) if "constant" in modes else 0
    if math.isnan(fill):
        modes, fill = ["ignore" if mode == "constant" else mode for mode in modes], 0
    if np.may_share_memory(result, values):
        values = values.copy()
    if valid is not None and np.may_share_memory(result, valid):
        valid = valid.copy()
    filter_into(result, Source(values, tuple(modes), valid, fill), window, rule, threads)
    return result


def _check_axes(axes: Any, channel_axis: int | None, ndim: int) -> list[int]:
    if axes is None:
        return [axis for axis in range(ndim) if axis != channel_axis]
    listed = axes if np.iterable(axes) else [axes]
    checked = [check_integer("axes", axis, -ndim, ndim - 1) % ndim for axis in listed]
    if len(set(checked)) < len(checked) or channel_axis in checked:
        raise ValueError(f"axes must differ from each other and from channel_axis, got {axes!r}")
    return checked


def _check_window(
    input: ArrayLike,
    size: Integers | None,
    footprint: ArrayLike | None,
    origin: Integers,
    axes: Integers | None,
    channel_axis: int | None,
) -> tuple[Window, list[int], int | None]:
    """The window over all axes, the filtered axes, and the axis that holds channels, if any."""
    ndim = len(peek_shape("input", input))
    if channel_axis is not None and ndim:
        channel_axis = check_integer("channel_axis", channel_axis, -ndim, ndim - 1) % ndim
    axes = _check_axes(axes, channel_axis, ndim)
    if footprint is not None:
        if size is not None:
            warnings.warn("ignoring size because footprint is set", stacklevel=3)
        pixels = check_footprint(footprint, len(axes))
    elif size is not None:
        listed = one_or_each("size", size, len(axes), "filtered axis")
        sides = [check_integer("size", side, 1, MAX_FOOTPRINT_PIXELS) for side in listed]
        check_extent("size", tuple(sides))
        pixels = np.ones(sides, bool)
    else:
        raise TypeError("either size or footprint must be given, got neither")
    if len(axes) < ndim:
        pixels = np.expand_dims(pixels, [axis for axis in range(ndim) if axis not in axes])

    anchor = [extent // 2 for extent in pixels.shape]
    for axis, shift in _by_axis("origin", origin, axes, ndim):
        low = -anchor[axis]
        anchor[axis] += check_integer("origin", shift, low, low + pixels.shape[axis] - 1)
    if channel_axis is None and ndim == 3 and pixels.shape[-1] == 1:
        channel_axis = 2  # nothing is mixed along it, so there is no colour image to warn of
    return Window(pixels, tuple(anchor)), axes, channel_axis


def _by_axis(name: str, value: Any, axes: list[int], ndim: int) -> list[tuple[int, Any]]:
    # SciPy disregards the order of `axes` when they are all filtered.
    order = sorted(axes) if len(axes) == ndim else axes
    return list(zip(order, one_or_each(name, value, len(axes), "filtered axis"), strict=True))


def _check_modes(mode: str | Sequence[str], axes: list[int], window: Window) -> list[str]:
    modes = ["nearest"] * len(window.shape)
    for axis, name in _by_axis("mode", mode, axes, len(modes)):
        name = check_choice("mode", name, (*MODES, *_SYNONYMS))
        modes[axis] = _SYNONYMS.get(name, name)
    return modes


def _check_output(output: Array | DTypeLike | None, values: Array) -> Array:
    if isinstance(output, np.ndarray):
        check_array("output", output)
        if output.shape != values.shape:
            raise ValueError(f"output must have the shape {values.shape}, got {output.shape}")
        if not output.flags.writeable:
            raise ValueError("output must be writeable, got a read-only array")
        return output
    try:
        dtype = values.dtype.newbyteorder("=") if output is None else np.dtype(output)
    except (TypeError, ValueError) as error:
        raise TypeError(f"output must be an array or a dtype, got {output!r}") from error
    return check_array("output", np.empty(values.shape, dtype))


def _check_cval(cval: Any, dtype: np.dtype[Any]) -> Any:
    """`cval` as a pixel value, with its fraction dropped for integers as in SciPy; or NaN."""
    value: Any = (
        cval.item() if isinstance(cval, np.generic | np.ndarray) and not cval.ndim else cval
    )
    if not isinstance(value, int | float | np.floating):
        raise TypeError(f"cval must be a real number, got {cval!r}")
    if math.isnan(value) or (dtype.kind == "f" and math.isinf(value)):
        return value
    if dtype.kind == "f":
        low, high = float(np.finfo(dtype).min), float(np.finfo(dtype).max)
    else:
        low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    if not low <= value <= high:
        raise ValueError(f"cval must be from {low} to {high} for {dtype} input, got {cval!r}")
    return dtype.type(value if dtype.kind == "f" else int(value))
