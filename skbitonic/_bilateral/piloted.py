"""What Angulo's filters share: a pilot image that steers a window, one channel at a time."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from skbitonic._bilateral import kernels
from skbitonic._core.arguments import check_integer
from skbitonic._core.foreign import in_unit
from skbitonic._core.grid import Grid, window_steps
from skbitonic._core.image import Image, check_image, peek_shape
from skbitonic._core.types import Array, Indices, Shape
from skbitonic._engine.tiles import map_tiles

KERNELS = ("gaussian", "laplace", "cauchy")  # numbered as in kernels.pyx
DIMENSIONS = (1, 2, 3)

# At this size one group of medians takes about half a second, and no kernel call can be shorter.
MAX_ELEMENT_PIXELS = 1 << 19

# A bilateral opening of 512 x 512 floats took 9, 6 and 9 ms with tiles of 2^19, 2^17 and 2^15
# pixels: small planes are reused by the allocator, while fresh ones cost page faults.
TILE_PIXELS = 1 << 17


def check_reach(name: str, value: object, reach: int, ndim: int) -> int:
    """`reach`, unless the argument that set it asks for more than MAX_ELEMENT_PIXELS pixels."""
    if (2 * reach + 1) ** ndim > MAX_ELEMENT_PIXELS:
        widest = (int(MAX_ELEMENT_PIXELS ** (1 / ndim)) - 1) | 1
        raise ValueError(
            f"{name} must give a window at most {widest} pixels wide in {ndim}-D, got {value!r}"
        )
    return reach


def check_odd(name: str, value: int, high: int) -> int:
    """An odd integer from 1 to `high`."""
    if check_integer(name, value, 1, high) % 2 == 0:
        raise ValueError(f"{name} must be odd, got {value!r}")
    return int(value)


def check_pilot(pilot: ArrayLike | None, image: Image) -> Array | None:
    """The pilot of each channel, channels first. One without a channel axis serves them all."""
    if pilot is None:
        return None
    pilot = in_unit("pilot", pilot, image.unit)
    shape, full = peek_shape("pilot", pilot), image.to_caller(image.channels).shape
    if shape not in (full, image.shape):
        allowed = " or ".join(dict.fromkeys(map(str, (full, image.shape))))
        raise ValueError(f"pilot must have shape {allowed}, got shape {shape}")
    # Naming an axis keeps check_image from warning again about a volume that looks like colour.
    axis = image.channel_axis if shape == full else None
    checked = check_image(pilot, axis or (0 if len(shape) > 1 else None), ndim=None, name="pilot")
    planes = checked.to_caller(checked.channels) if axis is None else checked.channels
    return np.broadcast_to(planes, image.channels.shape)


def steps_within(shape: Shape, reach: int) -> Indices:
    """The steps of a box, less those that leave an image of this shape from every pixel."""
    return window_steps([min(reach, max(length - 1, 0)) for length in shape])


def grid_for(shape: Shape, steps: Indices, workers: int, extra: int = 0) -> Grid:
    """A grid whose margin holds `steps`, `extra` more, and what a vector of bytes spills."""
    margin = np.abs(steps).max(axis=0, initial=1) + extra
    margin[-1] += kernels.WIDEST_VECTOR // 2
    return Grid(shape, margin.tolist(), workers)


def real_dtype(block: Array, pilot: Array | None) -> np.dtype[Any]:
    """The dtype in which to add a structuring function: float32 only if the values are no wider."""
    arrays = (block,) if pilot is None else (block, pilot)
    single = all(array.dtype.kind == "f" and array.itemsize <= 4 for array in arrays)
    return np.dtype(np.float32 if single else np.float64)


def plane_of(grid: Grid, block: Array, dtype: DTypeLike, outside: float | None = None) -> Array:
    """`Grid.load` for one plane."""
    return grid.load(block[np.newaxis], outside, dtype)[0]


def pixels_of(grid: Grid, plane: Array) -> Array:
    """A view of one plane without its margin."""
    return grid.view(plane[np.newaxis])[0]


def median_of(
    grid: Grid, values: Array, pilot: Array, inside: Array, steps: Indices, limits: Array
) -> Array:
    """Per pixel, the median of the neighbours whose pilot is within their limit of its own."""
    # A median passes over its window about eight times, at a few cycles for a vector of values.
    visits = 2 * len(steps) * values.itemsize
    offsets, out = grid.offsets(steps), np.empty_like(values)
    for batch in grid.batches(visits):
        kernels.flat_median(values, pilot, inside, offsets, limits, out, *batch)
    return out


def median_pilot(grid: Grid, values: Array, outside: float | None = None) -> Array:
    """The paper's f_rho for a plane with repeated edges: its median over 3 pixels on each axis."""
    if len(grid.shape) == 2:
        out = np.empty_like(values)
        for batch in grid.batches(2):
            kernels.median_of_nine(values, grid.strides[0], out, *batch)
    else:
        steps, ones = window_steps([1] * len(grid.shape)), np.ones_like(values)
        out = median_of(grid, values, ones, ones, steps, np.ones(len(steps), values.dtype))
    return grid.extend(out, outside)


def reciprocal(factor: float, scale: float, dtype: np.dtype[Any]) -> float:
    """`factor / scale`, kept finite in `dtype` so that it turns a difference of 0 into 0."""
    return min(factor / scale, float(np.finfo(dtype).max))


def filter_channels(
    image: Image,
    pilot: Array | None,
    depth: int,
    dtype: DTypeLike,
    run: Callable[[Array, Array | None, int], Array],
    workers: int,
) -> Array:
    """Apply `run(block, pilot block, workers)`, which reaches `depth`, to each channel's tiles."""

    def stage(blocks: Array, guides: Array | None, workers: int, _: object) -> Array:
        out = dataclasses.replace(image, channels=blocks).new_output(dtype)
        for channel, block in enumerate(blocks if out.size else ()):
            out[channel] = run(block, None if guides is None else guides[channel], workers)
        return out

    # A deep halo is cheaper around a larger tile.
    pixels = max(TILE_PIXELS, min((16 * depth) ** image.ndim, 16 * TILE_PIXELS))
    values = pixels * len(image.channels)
    return image.to_caller(
        map_tiles(stage, [image.channels, pilot], depth, workers, align=1, values=values)
    )
