"""Run a plan over a dask array, with the result that `pipeline.run` gives in memory.

Each level is overlapped by its own small halo. A fine chunk cannot be finished until the coarse
levels around it are, and by then most of the image has been visited. So that nothing of full size
waits in memory, the way up reads the image again and repeats the first passes.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from dask.graph_manipulation import bind

from skbitonic._core import blocks, pyramid
from skbitonic._core.chunks import Lazy, map_chunks
from skbitonic._core.image import Image, is_lazy
from skbitonic._core.plan import Plan
from skbitonic._core.scaling import Output
from skbitonic._core.types import Array
from skbitonic._core.workers import check_workers

# The second level waits in memory if it is smaller than this, and is made again otherwise.
HELD_BYTES = 1 << 28


def convert(channels: Lazy, output: Output) -> Lazy:
    """The result where there is nothing to remove."""
    return channels.map_blocks(output.copy, meta=np.empty((0,) * channels.ndim, output.dtype))


def run(image: Image, plan: Plan, noise: Array | None, workers: int) -> Lazy:
    """The denoised image, channels first, in the image's own chunks."""
    levels, ndim, planes = plan.levels, image.ndim, len(plan.scaling.channels)
    noises = [noise]
    for level in levels[:-1]:
        noises.append(blocks.coarser_noise(noises[-1], level.halved))

    def descend(depth: int, *inputs: Any) -> Lazy:
        level = levels[depth]
        first = partial(blocks.filter_coarse, level.first) if depth else partial(blocks.begin, plan)
        stage = partial(_in_task, partial(_filter_and_descend, first, level.halved), workers)
        reach = blocks.reach_of(ndim, level.first, extra=blocks.descent_reach(ndim))
        return map_chunks(stage, inputs, reach, planes, halved=level.halved)

    source = [image.channels, image.valid, noise]
    values: list[Lazy] = [None]
    for depth in range(len(levels) - 1):
        values.append(descend(depth, values[-1], noises[depth]) if depth else descend(0, *source))
    held = values[1:2]
    if len(values) > 2 and values[1].nbytes > HELD_BYTES:
        held = values[2:3]
        values[1] = descend(0, *_read_again(source, held))

    correction = None
    for depth in range(len(levels) - 1, 0, -1):
        level = levels[depth]
        correction = map_chunks(
            partial(_in_task, partial(blocks.ascend, level), workers),
            (values[depth], None, correction, noises[depth]),
            blocks.reach_of(ndim, level.first, level.second, extra=pyramid.REACH),
            planes,
        )
    top = levels[0]
    result = map_chunks(
        partial(_in_task, partial(blocks.finish, plan), workers),
        (*_read_again(source, held), None, correction),
        blocks.reach_of(ndim, top.first, top.second, *plan.refinements, extra=pyramid.REACH),
        len(image.channels),
        plan.output.dtype,
        align=blocks.ALIGN,
    )
    return result.rechunk(source[0].chunks)  # type: ignore[union-attr]


def _read_again(arrays: list[Any], after: list[Lazy]) -> list[Any]:
    """Copies of the lazy ones of `arrays` that share no task with them, and start `after` those."""
    return [bind(x, after) if after and is_lazy(x) else x for x in arrays]


def _in_task(function: Callable[..., Array], workers: int, *inputs: Array | None) -> Array:
    # The process that runs the task may have been forked, or built without OpenMP.
    return function(*inputs, workers=check_workers(workers))


def _filter_and_descend(
    first: Callable[..., Array], halved: tuple[bool, ...], *inputs: Array | None, workers: int
) -> Array:
    return blocks.descend(halved, first(*inputs, workers=workers), workers)
