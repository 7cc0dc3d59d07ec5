"""The commonest rank filters, which are too quick to afford the driver's copies."""

import math
from typing import Any

import numpy as np

from skbitonic._core.borders import origins_of
from skbitonic._core.types import Array
from skbitonic._core.workers import affordable, workers_worth
from skbitonic._engine.scaling import KERNEL_DTYPES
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
    axes = [axis for axis, extent in enumerate(window.shape) if extent > 1]
    if len(axes) != 2 or axes[0] + 1 != axes[1] or axes[1] < values.ndim - 2:
        return False
    plane, radius = slice(axes[0], axes[1] + 1), window.anchor[axes[0]]
    side, (down, along) = 2 * radius + 1, modes[plane]
    square = window.is_box and (window.shape[plane], window.anchor[plane]) == (
        (side, side),
        (radius, radius),
    )
    if axes[1] == values.ndim - 1:
        target, values = target[..., np.newaxis], values[..., np.newaxis]
    height, width, channels = values.shape[-3:]
    pixel = channels * values.itemsize
    if not (
        square
        and side in _NANOSECONDS_PER_BYTE
        and "ignore" not in modes
        and target.dtype == values.dtype in KERNEL_DTYPES
        and _SHORTEST_ROW <= width * pixel <= _LONGEST_ROW
        and (math.prod(values.shape[:-3]) == 1 or height * width * pixel >= _SMALLEST_SLICE)
        and all(x[(0,) * (x.ndim - 2)].flags.c_contiguous for x in (values, target))
    ):
        return False

    rows = origins_of(np.arange(-radius, height + radius), height, down)
    columns = origins_of(np.append(np.arange(-radius, 0), width + np.arange(radius)), width, along)
    filler = np.full(width * channels, cval, values.dtype).view(np.uint8)
    cost = _NANOSECONDS_PER_BYTE[side] * len(filler)
    threads, count = workers_worth(height * cost, workers), affordable(cost)
    scratch = np.empty((threads, side * (len(filler) + 4 * pixel + 64) + 64), np.uint8)
    for index in np.ndindex(values.shape[:-3]):
        for top in range(0, height, count):
            read, written = rows[top : top + count + 2 * radius], target[index][top : top + count]
            if not kernels.small_median(values[index], read, columns, filler, scratch, written):
                return False
    return True
