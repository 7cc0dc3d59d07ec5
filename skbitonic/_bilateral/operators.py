"""The bilateral operators in terms of one block's elements, and their run over an image."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from skbitonic._bilateral.elements import (
    Elements,
    FlatElements,
    Settings,
    difference,
    elements_of,
)
from skbitonic._bilateral.piloted import (
    KERNELS,
    check_pilot,
    check_reach,
    filter_channels,
    pixels_of,
)
from skbitonic._core.arguments import check_choice, check_flag, check_integer, check_real
from skbitonic._core.image import Image
from skbitonic._core.types import Array
from skbitonic._core.workers import check_workers


def check_settings(
    image: Image,
    diameter: float,
    contrast: float,
    kernel: str,
    flat: bool,
    height: float | None,
    workers: int | None,
) -> Settings:
    """Check the arguments that all bilateral operators have."""
    diameter = check_real("diameter", diameter, 1)
    check_reach("diameter", diameter, int(diameter / 2), image.ndim)
    contrast = check_real("contrast", contrast, 0, above=True, infinite=True)
    if check_flag("flat", flat):
        if height is not None:
            raise ValueError(f"height must be None unless flat=False, got {height!r}")
    elif height is None and math.isinf(contrast):
        raise ValueError("height must be a number if flat=False and contrast is inf, got None")
    else:
        height = contrast if height is None else check_real("height", height, 0, above=True)
    kernel = check_choice("kernel", kernel, KERNELS)
    return Settings(diameter, contrast, kernel, height, check_workers(workers))


def _check_position(position: Sequence[int], image: Image) -> Array:
    indices = list(position) if np.iterable(position) else [position]
    if len(indices) != image.ndim:
        raise ValueError(f"position must hold {image.ndim} indices, got {position!r}")
    pairs = zip(indices, image.shape, strict=True)
    return np.array([check_integer("position", i, -n, n - 1) % n for i, n in pairs])


def apply(
    image: Image,
    pilot: ArrayLike | None,
    settings: Settings,
    passes: int,
    operator: Callable[[Elements], Array],
    selects: bool = True,
) -> Array:
    """Run an operator of so many successive `passes`. If it `selects`, flat ones keep the dtype."""
    exact = selects and settings.height is None
    return filter_channels(
        image,
        check_pilot(pilot, image),
        passes * settings.reach + 1,
        image.channels.dtype.newbyteorder("=") if exact else image.float_dtype,
        lambda block, guide, n: operator(elements_of(block, guide, replace(settings, workers=n))),
        settings.workers,
    )


def repeat(
    image: Image,
    pilot: ArrayLike | None,
    settings: Settings,
    count: int,
    operator: Callable[[Elements], Array],
) -> Array:
    """Run an operator of one pass so many times, each on the result of the last."""
    for _ in range(count):
        image = image.holding(apply(image, pilot, settings, 1, operator))
    return image.to_caller(image.channels)


def _open(elements: Elements, values: Array) -> Array:
    opened = elements.extreme(elements.extreme(values, False), True)
    # Adding a structuring function and taking it off again can round past the start.
    return np.minimum(opened, values, out=opened)


def _close(elements: Elements, values: Array) -> Array:
    closed = elements.extreme(elements.extreme(values, True), False)
    return np.maximum(closed, values, out=closed)


def erosion(elements: Elements) -> Array:
    """Eq. (4.2) and its flat form."""
    return elements.decode(elements.extreme(elements.values, False))


def dilation(elements: Elements) -> Array:
    """Eq. (4.1) and its flat form."""
    return elements.decode(elements.extreme(elements.values, True))


def opening(elements: Elements) -> Array:
    """The dilation of the erosion."""
    return elements.decode(_open(elements, elements.values))


def closing(elements: Elements) -> Array:
    """The erosion of the dilation."""
    return elements.decode(_close(elements, elements.values))


def median(elements: Elements) -> Array:
    """Eq. (4.6)."""
    assert isinstance(elements, FlatElements)
    return elements.decode(elements.median())


def occo(elements: Elements, dtype: DTypeLike) -> Array:
    """The averaged alternate filter."""
    first = elements.decode(_close(elements, _open(elements, elements.values)))
    second = elements.decode(_open(elements, _close(elements, elements.values)))
    return np.multiply(first, 0.5, dtype=dtype) + np.multiply(second, 0.5, dtype=dtype)


def toggle(elements: Elements) -> Array:
    """Eq. (4.13)."""
    low, own, high = erosion(elements), elements.decode(elements.values), dilation(elements)
    rise, fall = difference(high, own), difference(own, low)
    tie = rise == fall
    if own.dtype.kind == "f":
        # Integers that were scaled to floats must tie as they did before.
        rounding = 2 * np.finfo(own.dtype).eps * np.maximum(np.abs(low), np.abs(high))
        tie |= difference(np.maximum(rise, fall), np.minimum(rise, fall)) <= rounding
    return np.where(tie, own, np.where(rise < fall, high, low))


def footprint_at(
    image: Image, pilot: ArrayLike | None, settings: Settings, position: Sequence[int]
) -> Array:
    """The element or function at one pixel, found from the pixels around it alone."""
    guides, index = check_pilot(pilot, image), _check_position(position, image)
    corner = np.maximum(index - settings.reach - 1, 0)
    region = tuple(map(slice, corner, index + settings.reach + 2))
    shape = (len(image.channels), *[2 * settings.reach + 1] * image.ndim)
    out = np.full(shape, False if settings.height is None else -np.inf)
    for channel, block in enumerate(image.channels):
        guide = None if guides is None else guides[channel][region]
        elements = elements_of(block[region], guide, settings)
        guide = pixels_of(elements.grid, elements.pilot)
        neighbours = index - corner + elements.steps
        inside = ((neighbours >= 0) & (neighbours < guide.shape)).all(axis=1)
        others = guide[tuple((neighbours * inside[:, np.newaxis]).T)]
        values = elements.at(guide[tuple(index - corner)], others)
        out[channel][tuple((elements.steps[inside] + settings.reach).T)] = values[inside]
    return image.to_caller(out)
