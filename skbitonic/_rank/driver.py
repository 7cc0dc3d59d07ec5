"""The driver of every rank filter with a fixed window: borders, types, missing pixels, blocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skbitonic._core.borders import read_block
from skbitonic._core.image import all_finite
from skbitonic._core.types import Array, Flags, Region, Shape
from skbitonic._engine.tiles import cut, even_edges, shape_of, whole
from skbitonic._rank.methods import Extreme, Method, Rule, Sliding, fastest_method, rank_of
from skbitonic._rank.small_median import small_median
from skbitonic._rank.window import Window


@dataclass(frozen=True)
class Source:
    """An array to filter, what lies beyond its edges, and which of its pixels are missing."""

    values: Array
    modes: tuple[str, ...]  # for each axis
    valid: Flags | None = None  # NaN is missing in any case
    cval: Any = 0  # in mode "constant"
    dtype: np.dtype[Any] | None = None  # to work in, if not that of the values


def filter_into(target: Array, source: Source, window: Window, rule: Rule, workers: int) -> None:
    """Write to `target` the rank that `rule` picks among the pixels present in each window.

    A missing pixel keeps its value, and so does one with nothing in its window. `target` must not
    overlap the source.
    """
    if not target.size:
        return
    plain = source.valid is None and (source.dtype is None or source.dtype == source.values.dtype)
    if (
        plain
        and 2 * rank_of(window, rule) + 1 == window.size
        and small_median(target, source.values, window, source.modes, source.cval, workers)
    ):
        return
    dtype = _kernel_dtype(source.dtype or source.values.dtype)
    kind = fastest_method(window, rule, _coded(dtype))
    regions = [whole(target.shape)]
    if "ignore" in source.modes and not _allows_gaps(kind, window):
        regions = _split_rim(target.shape, window)
    for region in regions:
        method = kind(shape_of(region), window, rule, _coded(dtype), workers)
        _filter_region(target, source, region, method, dtype)


def _split_rim(shape: Shape, window: Window) -> list[Region]:
    """The region where the window lies inside the array, if any, and the slabs around it."""
    inner = list(whole(shape))
    regions = []
    for axis, (length, extent) in enumerate(zip(shape, window.shape, strict=True)):
        start = min(window.anchor[axis], length)
        stop = max(start, start + length - extent + 1)
        for side in (slice(0, start), slice(stop, length)):
            regions.append((*inner[:axis], side, *inner[axis + 1 :]))
        inner[axis] = slice(start, stop)
    return [region for region in (tuple(inner), *regions) if all(shape_of(region))]


def _ignored_slabs(
    shape: Shape, first: Shape, block: Shape, modes: tuple[str, ...]
) -> list[Region]:
    """The parts of a block, gathered from `first`, that lie beyond an edge in mode "ignore"."""
    return [
        (*[slice(None)] * axis, side)
        for axis, mode in enumerate(modes)
        for side in (slice(0, -first[axis]), slice(shape[axis] - first[axis], block[axis]))
        if mode == "ignore" and side.start < side.stop
    ]


def _kernel_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    if dtype.kind == "b":
        return np.dtype(np.uint8)
    if dtype.kind == "f" and dtype.itemsize < 4:
        return np.dtype(np.float32)
    return np.dtype(f"{dtype.kind}{dtype.itemsize}")  # in the machine's byte order


def _coded(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """No kernel takes extended floats, so they are ranked by their places in a sorted list."""
    return np.dtype(np.intp) if dtype.char == "g" else dtype


def _allows_gaps(kind: type[Method], window: Window) -> bool:
    # An extreme ignores a pixel that is set to the opposite extreme, if another one is present.
    return kind is Sliding or (issubclass(kind, Extreme) and bool(window.footprint[window.anchor]))


def _filter_region(
    target: Array, source: Source, region: Region, method: Method, dtype: np.dtype[Any]
) -> None:
    window = method.window
    block, result = np.empty(method.padded, dtype), np.empty(method.padded, method.dtype)
    for part, _, _ in cut(even_edges(region, method.block)):
        shape = shape_of(part)
        first = tuple(side.start - i for side, i in zip(part, window.anchor, strict=True))
        read_block(source.values, first, block, source.modes, source.cval)
        present = _present(source, first, block)
        outside = _ignored_slabs(target.shape, first, window.padded(shape), source.modes)
        if (outside or present is not None) and not _allows_gaps(type(method), window):
            fallback = Sliding(shape, window, method.rule, method.dtype, method.workers)
            _filter_region(target, source, part, fallback, dtype)
            continue

        corners = whole(shape)
        if method.dtype == dtype:
            _run(method, block, present, outside, result)
            target[part] = result[corners]
        else:
            values, codes = np.unique(block.ravel(), return_inverse=True)
            _run(method, codes.reshape(block.shape), present, outside, result)
            target[part] = values.take(result[corners], mode="clip")
        if present is not None:
            centres = tuple(slice(i, i + n) for i, n in zip(window.anchor, shape, strict=True))
            np.copyto(target[part], source.values[part], "unsafe", where=~present[centres])


def _present(source: Source, first: Shape, block: Array) -> Flags | None:
    """Which pixels of the block are neither NaN nor masked; None if that is all of them."""
    present = None if all_finite(block) else ~np.isnan(block)
    if source.valid is not None:
        valid = np.empty(block.shape, bool)
        read_block(source.valid, first, valid, source.modes, True)
        present = valid if present is None else present & valid
    return None if present is None or present.all() else present


def _run(
    method: Method, block: Array, present: Flags | None, outside: list[Region], result: Array
) -> None:
    if present is None and not outside:
        method.run(block.ravel(), result.ravel())
    elif isinstance(method, Sliding):
        usable = np.ones(block.shape, bool) if present is None else present
        for slab in outside:
            usable[slab] = False
        method.run(block.ravel(), result.ravel(), usable.ravel())
    else:
        neutral = _extreme_of(block.dtype, greatest=method.rank == 0)
        if present is not None:
            np.copyto(block, neutral, where=~present)
        for slab in outside:
            block[slab] = neutral
        method.run(block.ravel(), result.ravel())


def _extreme_of(dtype: np.dtype[Any], *, greatest: bool) -> Any:
    if dtype.kind == "f":
        return dtype.type(np.inf if greatest else -np.inf)
    return dtype.type(np.iinfo(dtype).max if greatest else np.iinfo(dtype).min)
