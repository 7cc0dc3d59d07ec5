"""A stack that is a dask array, with the result that it gives in memory."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np

from skbitonic._core.axes import Layout, Stack, pick
from skbitonic._core.image import Image, unmasked
from skbitonic._core.progress import Progress
from skbitonic._core.types import Array, Flags, Region, Shape
from skbitonic._core.workers import check_workers
from skbitonic._engine import lazy
from skbitonic._engine.chunks import Input, in_chunks, map_blocks
from skbitonic._engine.graphs import Lazy
from skbitonic._engine.output import Output
from skbitonic._noise.sigma import NoiseSpec
from skbitonic._stack.driver import fill, plan_series
from skbitonic._stack.job import Planner
from skbitonic._stack.series import TIME_REACH, denoise_frames
from skbitonic._stack.series_plan import SeriesPlan

# A task takes whole frames, and as many of a chunk's as have about this many values.
_TASK_VALUES = 1 << 24


def denoise_stack(
    stack: Stack, specs: list[NoiseSpec], planner: Planner, output: Output, workers: int
) -> Lazy:
    """The result, in the stack's own axis order and chunks."""
    pixels: Lazy = stack.pixels
    given: Lazy = stack.whole.channels
    if pixels.size == 0:
        return lazy.convert(given, output)[0]
    lead = pixels.shape[2 : -stack.layout.ndim]
    if math.prod(lead[:-1]) > 1 and lead[-1] == 1 and _frame_values(stack) <= _TASK_VALUES:
        # Planning reads most of a small image, so for many of them it is left to the tasks.
        parts = []
        for c, spec in enumerate(specs):
            task = _Unrelated(stack.layout, replace(spec, map=None), planner, output, workers)
            parts.append(_in_tasks(stack, (c,), task, spec))
        result = da.stack(parts)
    else:
        places = stack.places()
        plans = plan_series(stack, places, specs, planner, output)
        parts = [
            _series(stack, x, plan, specs[x[0]], workers)
            for x, plan in zip(places, plans, strict=True)
        ]
        for length in reversed(lead[:-1]):
            parts = [da.stack(parts[i : i + length], axis=1) for i in range(0, len(parts), length)]
        result = da.stack(parts)
    return in_chunks(stack.layout.outwards(result), given.chunks[1:])


def _frame_values(stack: Stack) -> int:
    return stack.pixels.shape[1] * math.prod(stack.pixels.shape[-stack.layout.ndim :])


def _series(stack: Stack, place: Shape, plan: SeriesPlan, spec: NoiseSpec, workers: int) -> Lazy:
    """(S, T, *shape). A single frame is filtered chunk by chunk, however large it is."""
    if stack.layout.length("T") > 1:
        return _in_tasks(stack, place, _Frames(plan, workers), spec)
    noise = pick(spec.map, (*place, 0))
    return plan.job.run(stack.frame(place, 0), noise, workers, Progress())[:, np.newaxis]


def _in_tasks(stack: Stack, place: Shape, task: "_Frames | _Unrelated", spec: NoiseSpec) -> Lazy:
    pixels, valid, maps = (pick(x, place) for x in (stack.pixels, stack.valid, spec.map))
    ndim, room = stack.layout.ndim, max(_TASK_VALUES // _frame_values(stack), 1)
    edges = [[0, length] for length in pixels.shape[-ndim:]]
    for sides in reversed(pixels.chunks[1:-ndim]):
        cuts = list(itertools.accumulate(sides, initial=0))
        starts = [i for a, b in itertools.pairwise(cuts) for i in range(a, b, room)]
        edges.insert(0, [*starts, cuts[-1]])
        room = max(room // max(sides), 1)
    halo = (*(0,) * (len(edges) - ndim - 1), TIME_REACH, *(0,) * ndim)
    inputs = list(map(Input, (pixels, valid, maps)))
    return map_blocks(task, inputs, edges, halo, len(pixels), task.output.dtype)


@dataclass(frozen=True)
class _Frames:
    """Some frames of one series."""

    plan: SeriesPlan
    workers: int

    @property
    def output(self) -> Output:
        return self.plan.job.output

    def __call__(self, inner: Region, pixels: Array, valid: Flags | None, maps: Any) -> Array:
        wanted, workers = range(inner[0].start, inner[0].stop), check_workers(self.workers)
        frames = denoise_frames(
            self.plan, *unmasked(pixels, valid), maps, wanted, workers, Progress()
        )
        return np.stack(list(frames), axis=1)


@dataclass(frozen=True)
class _Unrelated:
    """Some images of one channel along C, each planned for by itself."""

    layout: Layout
    spec: NoiseSpec  # without its map
    planner: Planner
    output: Output
    workers: int

    def __call__(self, inner: Region, pixels: Array, valid: Flags | None, maps: Any) -> Array:
        pixels, valid = unmasked(pixels, valid)
        pixels = pixels[np.newaxis]
        valid, maps = (None if x is None else x[np.newaxis] for x in (valid, maps))
        stack = Stack(self.layout, Image(pixels, None), pixels, valid)
        out, specs = np.empty(pixels.shape, self.output.dtype), [replace(self.spec, map=maps)]
        fill(out, stack, specs, self.planner, self.output, check_workers(self.workers), Progress())
        return out[0]
