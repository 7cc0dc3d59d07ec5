"""A stack that is a dask array, with the result that it gives in memory."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np

from skbitonic._core.axes import Layout, Stack, pick
from skbitonic._core.foreign import is_lazy
from skbitonic._core.image import Image, unmasked
from skbitonic._core.progress import SILENT
from skbitonic._core.types import Array, Flags, Region, Shape
from skbitonic._core.windows import cores_of, window_length
from skbitonic._core.workers import check_workers
from skbitonic._engine import lazy
from skbitonic._engine.chunks import Input, in_chunks, map_blocks
from skbitonic._engine.graphs import Lazy, in_turn
from skbitonic._engine.tiles import shape_of
from skbitonic._stack.driver import StackFilter
from skbitonic._stack.series import TIME_REACH
from skbitonic._stack.series_plan import SeriesPlan
from skbitonic._stack.shots import MERGED

# A task takes whole frames. Unless they may form a shot, it takes as many of a chunk's as have
# about this many values.
_TASK_VALUES = 1 << 24


def denoise_stack(stack: Stack, call: StackFilter, workers: int) -> Lazy:
    """The result, in the stack's own axis order and chunks."""
    pixels: Lazy = stack.pixels
    given: Lazy = stack.whole.channels
    if pixels.size == 0:
        return lazy.convert(given, call.output)[0]
    lead = pixels.shape[2 : -stack.layout.ndim - 1]
    if math.prod(lead) > 1 and stack.times == 1 and stack.frame_values <= _TASK_VALUES:
        # Planning reads most of a small image, so for many of them it is left to the tasks.
        parts = [_in_tasks(stack, (c,), call, None, workers) for c in range(len(pixels))]
    else:
        places = stack.places()
        plans = zip(places, call.plans(stack, places, workers), strict=True)
        parts = [_series(stack, place, call, plan, workers) for place, plan in plans]
        for length in reversed(lead):
            parts = [da.stack(parts[i : i + length], axis=1) for i in range(0, len(parts), length)]
    return in_chunks(stack.layout.outwards(da.stack(parts)), given.chunks[1:])


def _series(stack: Stack, place: Shape, call: StackFilter, plan: SeriesPlan, workers: int) -> Lazy:
    """(S, T, *shape). A single frame is filtered chunk by chunk, however large it is."""
    if stack.times > 1:
        return _in_tasks(stack, place, call, plan, workers)
    noise = pick(call.specs[place[0]].map, (*place, 0))
    return plan.job.run(stack.frame(place, 0), noise, workers, SILENT)[:, np.newaxis]


def _in_tasks(
    stack: Stack, place: Shape, call: StackFilter, plan: SeriesPlan | None, workers: int
) -> Lazy:
    spec = call.specs[place[0]]
    pixels, valid, maps = (pick(x, place) for x in (stack.pixels, stack.valid, spec.map))
    ndim, room = stack.layout.ndim, max(_TASK_VALUES // stack.frame_values, 1)
    edges = [[0, length] for length in pixels.shape[-ndim:]]
    for sides in reversed(pixels.chunks[1:-ndim]):
        cuts = list(itertools.accumulate(sides, initial=0))
        starts = [i for a, b in itertools.pairwise(cuts) for i in range(a, b, room)]
        edges.insert(0, [*starts, cuts[-1]])
        room = max(room // max(sides), 1)
    reach = TIME_REACH
    if stack.times > MERGED:
        cores = cores_of(range(stack.times), stack.frame_values)
        edges[0] = [*(core.start for core in cores), stack.times]
        reach = max(window_length(stack.frame_values) - min(map(len, cores)), TIME_REACH)
    halo = (*(0,) * (len(edges) - ndim - 1), reach, *(0,) * ndim)
    task = _Task(stack.layout, replace(call, specs=[replace(spec, map=None)]), plan, workers)
    swept = stack.times > 1 and pixels.size > lazy.HELD_VALUES
    inputs = [Input(in_turn(x) if swept and is_lazy(x) else x) for x in (pixels, valid, maps)]
    return map_blocks(task, inputs, edges, halo, len(pixels), call.output.dtype)


@dataclass(frozen=True)
class _Task:
    """Of one channel along C: some frames of a series with a `plan`, or some unrelated images."""

    layout: Layout
    call: StackFilter  # without its map
    plan: SeriesPlan | None
    workers: int

    def __call__(self, inner: Region, pixels: Array, valid: Flags | None, maps: Any) -> Array:
        pixels, valid = unmasked(pixels, valid)
        pixels = pixels[np.newaxis]
        valid, maps = (None if x is None else x[np.newaxis] for x in (valid, maps))
        stack = Stack(self.layout, Image(pixels, None), pixels, valid)
        call = replace(self.call, specs=[replace(self.call.specs[0], map=maps)])
        out = np.empty((*pixels.shape[:2], *shape_of(inner)), call.output.dtype)
        start = inner[-self.layout.ndim - 1].start
        call.fill(out, stack, check_workers(self.workers), SILENT, self.plan, start)
        return out[0]
