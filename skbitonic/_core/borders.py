"""What lies beyond the edges of an array. All padding is done here."""

import functools
from typing import Any

import numpy as np

from skbitonic._core import kernels
from skbitonic._core.types import Array, Indices, Shape

#: SciPy's modes, and "ignore" for nothing at all, which is filled like "constant".
MODES = ("reflect", "constant", "nearest", "mirror", "wrap", "ignore")


def read_block(array: Array, first: Shape, block: Array, modes: tuple[str, ...], fill: Any) -> None:
    """Copy to `block` the part of `array` that starts at `first`, which may reach outside it."""
    spans, origins = borders_of(array.shape, first, block.shape, modes)
    inside = tuple(slice(start, stop) for start, stop, _ in spans.tolist())
    part = array[
        tuple(slice(origin, origin + stop - start) for start, stop, origin in spans.tolist())
    ]
    if array.dtype.kind == "b" and block.dtype == np.uint8:
        array = array.view(np.uint8)
    if part.shape == block.shape or array.dtype == block.dtype:
        block[inside] = part
        if origins.size and block.size:
            kernels.fill_borders(
                array, spans, origins, np.array(fill, block.dtype).tobytes(), block
            )
    else:
        unconverted = np.empty(block.shape, array.dtype)
        read_block(array, first, unconverted, modes, fill)
        block[...] = unconverted


@functools.lru_cache(maxsize=256)
def borders_of(
    shape: Shape, first: Shape, block: Shape, modes: tuple[str, ...]
) -> tuple[Indices, Indices]:
    """The `spans` and `origins` of the kernel."""
    spans, origins = [], [np.empty(0, np.intp)]
    for length, at, side, mode in zip(shape, first, block, modes, strict=True):
        start = min(max(-at, 0), side)
        stop = max(min(length - at, side), start)
        spans.append((start, stop, max(at, 0)))
        if stop - start < side:
            places = np.concatenate([np.arange(start), np.arange(stop, side)])
            origins.append(origins_of(at + places, length, mode))
    return np.array(spans, np.intp), np.concatenate(origins, dtype=np.intp)


def origins_of(places: Indices, length: int, mode: str) -> Indices:
    """The pixel that stands at each of the `places` along an axis; -1 for none."""
    if mode in ("constant", "ignore"):
        return np.where((places >= 0) & (places < length), places, -1)
    if mode == "nearest" or length == 1:
        return places.clip(0, length - 1)
    period = {"wrap": length, "reflect": 2 * length, "mirror": 2 * length - 2}[mode]
    turn = period - 1 if mode == "reflect" else period
    places = places % period
    return np.where(places < length, places, turn - places)
