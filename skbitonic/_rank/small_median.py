"""The commonest rank filters, which are too quick to afford the driver's copies."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from skbitonic._core.borders import origins_of
from skbitonic._core.image import KERNEL_DTYPES
from skbitonic._core.types import Array, Indices, Shape
from skbitonic._core.workers import affordable, workers_worth
from skbitonic._rank import kernels
from skbitonic._rank.window import Window

# By the window's side
_NANOSECONDS_PER_BYTE = {3: 0.2, 5: 0.8}

# In bytes. The first holds a vector; the lines of a longer row than the second leave the cache.
_SHORTEST_ROW, _LONGEST_ROW = 64, 1 << 20

# Each image of a stack costs a kernel call.
_SMALLEST_SLICE = 1 << 14


def small_median(
    target: Array, values: Array, window: Window, modes: tuple[str, ...], cval: Any, workers: int
) -> bool:
    """Write the median of a centred square of 3 or 5, if that and the arrays suit the kernel.

    Its two axes are the last, or the last but for a channel axis. Returns whether it did.
    """
    first = _first_axis(window.shape, window.anchor)
    if first is None or not window.is_box or "ignore" in modes:
        return False
    if first == values.ndim - 2:
        target, values = target[..., np.newaxis], values[..., np.newaxis]
    if not _suit_kernel(target, values):
        return False

    side, (height, width, channels) = window.shape[first], values.shape[-3:]
    rows, columns = _edges(height, width, side // 2, *modes[first : first + 2])
    filler = np.full(width * channels, cval, values.dtype).view(np.uint8)
    cost, pixel = _NANOSECONDS_PER_BYTE[side] * len(filler), channels * values.itemsize
    threads, count = workers_worth(height * cost, workers), affordable(cost)
    scratch = np.empty((threads, side * (len(filler) + 4 * pixel + 64) + 64), np.uint8)
    for index in itertools.product(*map(range, values.shape[:-3])):
        for top in range(0, height, count):
            read, written = rows[top : top + count + side - 1], target[index][top : top + count]
            if not kernels.small_median(values[index], read, columns, filler, scratch, written):
                return False
    return True


@functools.lru_cache(maxsize=16)
def _first_axis(shape: Shape, anchor: Shape) -> int | None:
    """The first of the two axes of a window that has the kernel's outline."""
    for side, after in itertools.product(_NANOSECONDS_PER_BYTE, (0, 1)):
        first = len(shape) - 2 - after
        square = (1,) * first + (side, side) + (1,) * after
        if shape == square and anchor == tuple(extent // 2 for extent in square):
            return first
    return None


def _suit_kernel(target: Array, values: Array) -> bool:
    """For arrays of (..., row, column, channel)."""
    height, width, channels = values.shape[-3:]
    row, first = width * channels * values.itemsize, (0,) * (values.ndim - 2)
    return (
        target.dtype == values.dtype in KERNEL_DTYPES
        and _SHORTEST_ROW <= row <= _LONGEST_ROW
        and (math.prod(values.shape[:-3]) == 1 or height * row >= _SMALLEST_SLICE)
        and values[first].flags.c_contiguous
        and target[first].flags.c_contiguous
    )


@functools.lru_cache(maxsize=4)
def _edges(height: int, width: int, radius: int, down: str, along: str) -> tuple[Indices, Indices]:
    """The `rows` and `columns` of the kernel."""
    beyond = np.append(np.arange(-radius, 0), width + np.arange(radius))
    rows = origins_of(np.arange(-radius, height + radius), height, down)
    return rows, origins_of(beyond, width, along)
