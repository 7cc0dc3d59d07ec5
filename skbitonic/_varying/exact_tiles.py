"""Structurally varying morphology on any dtype: each tile is ranked by its values' ordinals."""

import math

import numpy as np

from skbitonic._core.grid import Grid
from skbitonic._core.image import Image, off_pedestal
from skbitonic._core.types import Array, Doubles, Flags, Floats
from skbitonic._engine.missing import fill, fill_reach
from skbitonic._engine.tiles import map_tiles
from skbitonic._rank.ordinals import ordinals
from skbitonic._structure.smoothing import ALPHA
from skbitonic._structure.tensor import find_normals, normals_reach
from skbitonic._varying import ellipses
from skbitonic._varying.mask_set import MaskSet
from skbitonic._varying.opening import choose_by_trials, open_codes

# Sorting this many values takes about 0.1 s, and cannot be interrupted.
_TILE_PIXELS = 1 << 20


def choose_masks(
    image: Image,
    masks: MaskSet,
    shapes: ellipses.EllipseMasks | None,
    method: str,
    closing: bool,
    workers: int,
) -> Array:
    """The index of each pixel's mask. Methods other than "trials" need the `shapes`."""
    if image.channels.size == 0:
        return np.zeros(image.shape, np.uint8)
    shapes = None if method == "trials" else shapes

    def stage(pixels: Array, valid: Flags | None, workers: int, _: object) -> Array:
        grid = Grid(pixels.shape[1:], masks.radii, workers)
        present = np.asarray(_present(pixels, valid).all(axis=0))
        grey = _grey(pixels, present)
        if method != "tensor":
            codes, table = _encode(grid, masks, grey, present, closing)
            choice = choose_by_trials(masks, grid, codes[0], table.astype(np.float64))
        if shapes is not None:
            normals = _normals(grid, grey, present, shapes.radius)
            anisotropy = ellipses.anisotropy_of(normals)
            by_tensor = ellipses.choose_by_tensor(shapes, normals, anisotropy)
            if method == "tensor":
                choice = by_tensor
            else:
                choice = ellipses.combine(shapes, choice, by_tensor, anisotropy)
        return grid.view(choice[np.newaxis])

    reach = masks.radii
    if shapes is not None:
        tensor_reach = normals_reach(ellipses.ellipse_gaussian(shapes.radius))
        reach = tuple(length + fill_reach(2) for length in tensor_reach)
    values = _TILE_PIXELS * min(len(image.channels), 4)
    choice = map_tiles(stage, (image.channels, image.valid), reach, workers, align=1, values=values)
    return np.ascontiguousarray(choice[0])


def open_exactly(
    image: Image,
    masks: MaskSet,
    choice: Array,
    max_change: float | None,
    closing: bool,
    workers: int,
) -> Array:
    """The opening or the closing, channels first."""

    def stage(pixels: Array, valid: Flags | None, indices: Array, workers: int, _: object) -> Array:
        out = Image(pixels, image.channel_axis).copy()
        if out.size == 0:
            return out
        grid = Grid(pixels.shape[1:], masks.radii, workers)
        chosen = np.zeros((1, grid.size), np.uint8)
        grid.view(chosen)[...] = indices
        for channel, present in zip(out, _present(pixels, valid), strict=True):
            codes, table = _encode(grid, masks, channel, present, closing)
            limits = None
            if max_change is not None and max_change < math.inf:
                counts = np.array(_neighbours_within(table, max_change, closing), codes.dtype)
                limits = counts.take(codes, axis=1, mode="clip")
            opened = grid.view(open_codes(masks, grid, codes, chosen[0], limits))[0]
            np.copyto(channel, table.take(opened, mode="clip"), "unsafe", where=present)
        return out

    inputs = image.channels, image.valid, choice[np.newaxis]
    reach = [2 * radius for radius in masks.radii]
    values = _TILE_PIXELS * min(max(len(image.channels), 1), 4)
    return map_tiles(stage, inputs, reach, workers, align=1, values=values)


def _present(pixels: Array, valid: Flags | None) -> Flags:
    return np.isfinite(pixels) if valid is None else np.isfinite(pixels) & valid


def _grey(pixels: Array, present: Flags) -> Array:
    """A multiple of the channels' mean, or of that less a constant."""
    pixels = off_pedestal(pixels, present)
    if len(pixels) == 1 and pixels.dtype.kind != "f":
        return pixels[0]
    if pixels.dtype.kind != "f" and pixels.dtype.itemsize == 1:
        return pixels.sum(axis=0, dtype=np.int32)
    # Scaled so that neither the sum nor a difference of two sums can overflow.
    grey, share = np.zeros(present.shape), np.float64(0.5 ** (len(pixels).bit_length() + 1))
    for channel in pixels:
        grey += np.where(present, channel, 0) * share
    return grey


def _encode(
    grid: Grid, masks: MaskSet, values: Array, present: Flags, descending: bool
) -> tuple[Array, Array]:
    """One plane of codes in the order of the values, from 0, and the value of each code."""
    known = values[present]
    table, places = ordinals(known) if known.size else (np.zeros(1, values.dtype), np.zeros(0, int))
    codes = masks.blank_codes(grid, 1, len(table))
    grid.view(codes)[0][present] = len(table) - 1 - places if descending else places
    return codes, table[::-1] if descending else table


def _neighbours_within(table: Array, max_change: float, descending: bool) -> tuple[Array, Array]:
    """How many entries before each entry of the table, and after it, are within `max_change`."""
    if descending:
        after, before = _neighbours_within(table[::-1], max_change, False)
        return before[::-1], after[::-1]
    if table.dtype.kind == "f":
        values = table.astype(np.promote_types(table.dtype, np.float64))
        with np.errstate(over="ignore"):
            low, high = values - max_change, values + max_change
    else:
        values = table.astype(np.uint64) - table[:1].astype(np.uint64)
        room = np.uint64(min(int(max_change), int(values[-1])))
        low = values - np.minimum(values, room)
        high = values + np.minimum(values[-1] - values, room)
    places = np.arange(len(table))
    return places - values.searchsorted(low), values.searchsorted(high, "right") - 1 - places


def _normals(grid: Grid, grey: Array, present: Flags, radius: int) -> Floats:
    """`find_normals`, for values of any size. Powers of two keep the result alike in all tiles."""
    values: Doubles = np.where(present, grey, np.nan).astype(np.float64, copy=False)
    if present.any():
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        if high - low < abs(low) / 256:  # float32 would lose the detail on this pedestal
            values, low, high = values - low, 0, high - low
        values = np.ldexp(values, 30 - math.frexp(max(-low, high))[1])
    planes, _ = fill(grid, grid.load(values[np.newaxis]))
    return find_normals(grid, planes, ellipses.ellipse_gaussian(radius), ALPHA)
