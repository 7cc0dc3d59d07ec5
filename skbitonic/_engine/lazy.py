"""Run a plan over a dask array, with the result that it gives in memory.

Each level is overlapped by its own small halo. A fine chunk cannot be finished until the coarse
levels around it are, and by then most of the image has been visited. So the way up repeats each
level's first pass rather than keeping its result.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from skbitonic._core.foreign import is_lazy
from skbitonic._core.image import Image, unmasked
from skbitonic._core.progress import SILENT, Progress
from skbitonic._core.types import Array, Flags, Region, Shape
from skbitonic._core.workers import check_workers
from skbitonic._engine import steps
from skbitonic._engine.chunks import Input, in_chunks, map_blocks, map_chunks, tile_edges
from skbitonic._engine.graphs import Lazy, in_turn
from skbitonic._engine.levels import Inputs, TiledLevel, walk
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
    levels, large = TiledLevel.all_of(plan), channels.size > HELD_VALUES
    count = 2 if large and image.ndim < 3 else 1
    parts = [_Chunked(levels[:count], large), *(_Chunked([level]) for level in levels[count:])]
    return in_chunks(walk(parts, (channels, image.valid, noise), workers), channels.chunks)


@dataclass(frozen=True)
class _Chunked:
    """Consecutive levels, through which each task works in memory."""

    levels: list[TiledLevel]
    swept: bool = False

    @property
    def shrink(self) -> Shape:
        return tuple(np.prod([level.shrink for level in self.levels], axis=0).tolist())

    def down(self, inputs: Inputs, workers: int, _: Progress) -> tuple[Inputs, None]:
        planes, task = (
            len(self.levels[0].plan.scaling.channels),
            partial(in_task, self._down, workers),
        )
        reach = self._reach(TiledLevel.reach_first, len(self.levels))
        coarse = map_chunks(
            task, self._read(inputs), reach, planes, shrink=self.shrink, align=steps.ALIGN
        )
        return (coarse, None, steps.coarser_noise(inputs[2], self.shrink)), None

    def up(self, inputs: Inputs, _: None, correction: Lazy, workers: int, __: Progress) -> Lazy:
        top, reach = self.levels[0], self._reach(TiledLevel.reach_both, len(self.levels) - 1)
        halo = halo_for(reach, len(reach), steps.ALIGN)
        return map_blocks(
            partial(self._up, workers),
            [*self._read(inputs, correction), Input(correction, self.shrink)],
            tile_edges(inputs[0], halo, steps.ALIGN),
            halo,
            len(inputs[0]),
            np.float32 if top.depth else top.plan.output.dtype,
        )

    def _read(self, inputs: Inputs, after: Lazy | None = None) -> list[Input]:
        return [Input(in_turn(x, after) if self.swept and is_lazy(x) else x) for x in inputs]

    def _reach(self, own: Callable[[TiledLevel], Shape], descents: int) -> Shape:
        """Through what each level reads itself, and so many steps down."""
        reach = np.zeros(len(self.shrink), int)
        for index, level in reversed(list(enumerate(self.levels))):
            descent = steps.descent_reach(len(reach)) * (index < descents)
            reach = reach * level.shrink + own(level) + descent
        return tuple(reach.tolist())

    def _down(self, values: Array, valid: Flags | None, noise: Any, workers: int) -> Array:
        inputs: Inputs = values, valid, noise
        for level in self.levels:
            inputs = level.down(inputs, workers, SILENT)[0]
        return inputs[0]

    def _up(self, workers: int, inner: Region, pixels: Array, valid: Any, *rest: Any) -> Array:
        levels, (noise, correction) = [replace(self.levels[0], only=inner), *self.levels[1:]], rest
        inputs = *unmasked(pixels, valid), noise
        return walk(levels, inputs, check_workers(workers), correction=correction)


def in_task(
    function: Callable[..., Array], workers: int, pixels: Array, valid: Flags | None, *rest: Any
) -> Array:
    """Call it as in memory. The chunks may be masked, and their process have limits of its own."""
    return function(*unmasked(pixels, valid), *rest, check_workers(workers))
