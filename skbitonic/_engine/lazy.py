"""Run a plan over a dask array, with the result that it gives in memory.

Each level is overlapped by its own small halo. A fine chunk cannot be finished until the coarse
levels around it are, and by then most of the image has been visited. So the way up repeats each
level's first pass rather than keeping its result.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skbitonic._core.foreign import is_lazy
from skbitonic._core.image import Image, unmasked
from skbitonic._core.types import Array, Flags, Region, Shape
from skbitonic._core.workers import check_workers
from skbitonic._engine import steps
from skbitonic._engine.chunks import Input, in_chunks, map_blocks, map_chunks, tile_edges
from skbitonic._engine.graphs import Lazy, in_turn
from skbitonic._engine.levels import Run
from skbitonic._engine.output import Output
from skbitonic._engine.plan import Plan
from skbitonic._engine.tiles import halo_for

# An image with more values than this must not wait in memory between the way down and the way up,
# so the way up has its chunks made again. In 2-D a task then works through two levels, and what
# waits is a sixteenth of the image; in a volume, one level leaves an eighth.
HELD_VALUES = 1 << 26


def convert(channels: Lazy, output: Output) -> Lazy:
    """The result where there is nothing to remove."""
    return channels.map_blocks(output.convert, meta=np.empty((0,) * channels.ndim, output.dtype))


def change(
    image: Image,
    stage: Callable[..., Array],
    reach: Shape,
    dtype: np.dtype[Any],
    noise: Array | None,
    workers: int,
) -> Lazy:
    """As in `pipeline`."""
    channels: Lazy = image.channels
    task, inputs = (
        partial(_keeping_mask, stage, workers),
        map(Input, (channels, image.valid, noise)),
    )
    changed = map_chunks(task, list(inputs), reach, len(channels), dtype, align=steps.ALIGN)
    return in_chunks(changed, channels.chunks)


def _keeping_mask(stage: Callable[..., Array], workers: int, pixels: Array, *rest: Any) -> Array:
    result = in_task(stage, workers, pixels, *rest)
    return np.ma.MaskedArray(result, np.ma.getmask(pixels)) if np.ma.is_masked(pixels) else result


def run(image: Image, plan: Plan, noise: Array | None, workers: int) -> Lazy:
    """The denoised image, channels first, in the image's own chunks."""
    channels: Lazy = image.channels
    depth = 2 if channels.size > HELD_VALUES and image.ndim < 3 else 1
    top = Run(plan, 0, min(len(plan.levels), depth), image.ndim)
    return in_chunks(_up(top, [channels, image.valid, noise], workers), channels.chunks)


def _up(levels: Run, arrays: list[Lazy], workers: int) -> Lazy:
    plan, shrink, below = levels.plan, levels.shrink(), levels.depth + levels.count
    correction, large = None, levels.depth == 0 and arrays[0].size > HELD_VALUES

    def swept(after: Lazy | None = None) -> list[Lazy]:
        return [in_turn(x, after) if large and is_lazy(x) else x for x in arrays]

    if below < len(plan.levels):
        planes, inputs = len(plan.scaling.channels), list(map(Input, swept()))
        down = partial(in_task, levels.down, workers)
        values = map_chunks(
            down, inputs, levels.reach_down(), planes, shrink=shrink, align=steps.ALIGN
        )
        coarse = [values, None, steps.coarser_noise(arrays[-1], shrink)]
        correction = _up(Run(plan, below, 1, levels.ndim), coarse, workers)
    halo = halo_for(levels.reach_up(), levels.ndim, steps.ALIGN)
    return map_blocks(
        partial(_finish_tile, levels, workers),
        [*map(Input, swept(correction)), Input(correction, shrink)],
        tile_edges(arrays[0], halo, steps.ALIGN),
        halo,
        len(arrays[0]),
        np.float32 if levels.depth else plan.output.dtype,
    )


def _finish_tile(levels: Run, workers: int, inner: Region, *blocks: Any) -> Array:
    return in_task(partial(levels.up, only=inner), workers, *blocks)


def in_task(
    function: Callable[..., Array], workers: int, pixels: Array, valid: Flags | None, *rest: Any
) -> Array:
    """Call it as in memory. The chunks may be masked, and their process built without OpenMP."""
    return function(*unmasked(pixels, valid), *rest, check_workers(workers))
