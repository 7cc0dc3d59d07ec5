"""Run a plan over a dask array, with the result that it gives in memory.

Each level is overlapped by its own small halo. A fine chunk cannot be finished until the coarse
levels around it are, and by then most of the image has been visited. So the way up repeats each
level's first pass rather than keeping its result.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skbitonic._core.image import Image
from skbitonic._core.types import Array
from skbitonic._core.workers import check_workers
from skbitonic._engine import steps
from skbitonic._engine.chunks import Input, Lazy, map_chunks
from skbitonic._engine.levels import Run
from skbitonic._engine.plan import Plan
from skbitonic._engine.scaling import Output

# An image with more values than this must not wait in memory between the way down and the way up.
# Each task then reads its own block. In 2-D it also works through two levels, so that what waits
# is a sixteenth of the image; in a volume, one level leaves an eighth.
HELD_VALUES = 1 << 26


def convert(channels: Lazy, output: Output) -> Lazy:
    """The result where there is nothing to remove."""
    return channels.map_blocks(output.copy, meta=np.empty((0,) * channels.ndim, output.dtype))


def run(image: Image, plan: Plan, noise: Array | None, workers: int) -> Lazy:
    """The denoised image, channels first, in the image's own chunks."""
    channels: Lazy = image.channels
    large = channels.size > HELD_VALUES
    top = Run(plan, 0, min(len(plan.levels), 2 if large and image.ndim < 3 else 1), image.ndim)
    inputs = [Input(array, private=large) for array in (channels, image.valid, noise)]
    return _up(top, inputs, workers).rechunk(channels.chunks)


def _up(levels: Run, inputs: list[Input], workers: int) -> Lazy:
    plan, shrink, below = levels.plan, levels.shrink(), levels.depth + levels.count
    planes, correction = len(plan.scaling.channels), None
    if below < len(plan.levels):
        down = partial(_in_task, levels.down, workers)
        values = map_chunks(
            down, inputs, levels.reach_down(), planes, shrink=shrink, align=steps.ALIGN
        )
        noise = steps.coarser_noise(inputs[-1].array, shrink)
        coarse = [Input(values), Input(None), Input(noise, private=inputs[-1].private)]
        correction = _up(Run(plan, below, 1, levels.ndim), coarse, workers)
    first: Lazy = inputs[0].array
    return map_chunks(
        partial(_in_task, levels.up, workers),
        [*inputs, Input(correction, shrink)],
        levels.reach_up(),
        len(first),
        np.float32 if levels.depth else plan.output.dtype,
        align=steps.ALIGN,
    )


def _in_task(function: Callable[..., Array], workers: int, *inputs: Any) -> Array:
    # The process that runs the task may have been forked, or built without OpenMP.
    return function(*inputs, check_workers(workers))
