"""A stack in memory: runs of its frames as jobs."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skbitonic._core.axes import Stack, pick
from skbitonic._core.image import Image
from skbitonic._core.jobs import BYTES_PER_VALUE, run_jobs
from skbitonic._core.progress import SILENT, Progress
from skbitonic._core.types import Array, Shape
from skbitonic._core.windows import cores_of, even_parts, window_around
from skbitonic._engine import tiles
from skbitonic._engine.output import Output
from skbitonic._engine.sampling import SAMPLE_PIXELS, typical_frames
from skbitonic._noise.repeats import aligned_repeats
from skbitonic._noise.sigma import NoiseSpec
from skbitonic._stack.batch import filter_frames
from skbitonic._stack.job import Planner
from skbitonic._stack.low_rank.filter import TILE_BYTES
from skbitonic._stack.series import Prepared, merged_frames, prepare
from skbitonic._stack.series_plan import SeriesPlan, Traits
from skbitonic._stack.shots import filter_shot, find_shots

# So many batches make a tile. Larger ones leave the cache, and gain little.
_BATCHES_PER_TILE = 6

# Merging a frame in time takes more calls than filtering it, so a longer batch would gain nothing.
_MERGED_PER_BATCH = 4

# A job prepares the neighbours of its first and last frames too, so it takes this many of a series.
_FRAMES_PER_JOB = 16

# The time for a frame that is merged, over that for one of a shot
_MERGE_COST = 4


@dataclass(frozen=True)
class StackFilter:
    """All that a call fixes before it looks at any frame."""

    specs: list[NoiseSpec]  # one for each channel along C
    planner: Planner
    output: Output

    def plans(self, stack: Stack, places: list[Shape], workers: int) -> list[SeriesPlan]:
        """For each of some series, from a typical frame of it."""

        def plan(typical: tuple[Shape, Image], workers: int, _: Progress) -> SeriesPlan:
            (index, frame), spec = typical, self.specs[typical[0][0]]
            repeats = aligned_repeats(stack, index, frame) if spec.noise is None else ()
            own = replace(spec, map=pick(spec.map, index), repeats=repeats)
            job = self.planner(frame, own, self.output, workers)
            traits = Traits.of(frame) if stack.times > 1 else None
            return SeriesPlan(job, self.planner, replace(spec, map=None), traits)

        plans: list[SeriesPlan] = []
        frames = typical_frames(stack, [[place] for place in places])
        run_jobs(plan, frames, workers, BYTES_PER_VALUE * SAMPLE_PIXELS, collect=plans.append)
        return plans

    def __call__(self, stack: Stack, workers: int, progress: Progress) -> Array:
        """The result, in the caller's axis order."""
        result = np.empty(stack.layout.lengths, self.output.dtype)
        self.fill(stack.layout.inwards(result), stack, workers, progress)
        return result

    def fill(
        self,
        out: Array,
        stack: Stack,
        workers: int,
        progress: Progress = SILENT,
        plan: SeriesPlan | None = None,
        start: int = 0,
    ) -> None:
        """Write the result to `out`, which has the axes of `stack.pixels`.

        It may hold only some of the frames, from `start` on, of one series with a known `plan`.
        """
        if not out.size:
            return progress(1)
        places, times = stack.places(), out.shape[-stack.layout.ndim - 1]
        if stack.times == 1:

            def lone(run: Sequence[Shape], batched: bool, workers: int) -> Iterator[Prepared]:
                return (self._lone_frame(stack, place, batched, workers) for place in run)

            outs = {place: pick(out, (*place, 0)) for place in places}
            return _in_batches(lone, outs, stack, workers, progress)

        cores = cores_of(range(start, start + times), stack.frame_values)
        plans = dict.fromkeys(places, plan)
        if plan is None and len(cores) > 1:  # otherwise each job plans for itself
            plans = dict(zip(places, self.plans(stack, places, workers), strict=True))

        def job(item: tuple[Shape, range], workers: int, progress: Progress) -> None:
            place, core = item
            series = plans[place] or self.plans(stack, [place], workers)[0]
            outs = {time: pick(out, (*place, time - start)) for time in core}
            self._fill_core(outs, stack, place, series, core, workers, progress)

        memory = max(TILE_BYTES, BYTES_PER_VALUE * stack.frame_values)
        run_jobs(job, list(itertools.product(places, cores)), workers, memory, progress)

    def _fill_core(
        self,
        outs: dict[int, Array],
        stack: Stack,
        place: Shape,
        series: SeriesPlan,
        core: range,
        workers: int,
        progress: Progress,
    ) -> None:
        """Frames that follow each other: shot by shot, and the rest merged with neighbours."""
        maps, shots = self.specs[place[0]].map, []
        window = window_around(core, stack.times, stack.frame_values)
        for shot in find_shots(series, stack, place, maps, window):
            if own := {take.time: outs.pop(take.time) for take in shot if take.time in outs}:
                shots.append((shot, own))
        *spans, last = progress.split(*(len(own) for _, own in shots), _MERGE_COST * len(outs))
        for (shot, own), span in zip(shots, spans, strict=True):
            filter_shot(shot, stack, place, maps, own, workers, span)

        def merged(run: Sequence[int], _: bool, workers: int) -> Iterator[Prepared]:
            return merged_frames(series, stack, place, maps, run, workers)

        _in_batches(merged, outs, stack, workers, last)

    def _lone_frame(self, stack: Stack, place: Shape, batched: bool, workers: int) -> Prepared:
        image, spec = stack.frame(place, 0), self.specs[place[0]]
        if spec.map is not None:
            spec = replace(spec, map=pick(spec.map, (*place, 0)))
        frame = prepare(self.planner(image, spec, self.output, workers), image, spec.map, workers)
        if batched and frame.job.plan is not None and not frame.job.is_cube:
            return frame._replace(working=frame.in_working_values(frame.job, workers))
        return frame


def _in_batches(
    prepared: Callable[[Any, bool, int], Iterator[Prepared]],
    outs: dict[Any, Array],
    stack: Stack,
    workers: int,
    progress: Progress,
) -> None:
    """Filter what is `prepared` for runs of the keys of `outs`, as jobs."""
    most = tiles.TILE_VALUES // _BATCHES_PER_TILE
    batch = max(most // stack.frame_values, 1) if stack.layout.ndim == 2 else 1
    batch = min(batch, _MERGED_PER_BATCH) if stack.times > 1 else batch
    rounds = math.ceil(len(outs) / (_FRAMES_PER_JOB if stack.times > 1 else batch) / workers)

    def job(run: Sequence[Any], workers: int, progress: Progress) -> None:
        frames, parts = (
            prepared(run, batch > 1, workers),
            even_parts(run, math.ceil(len(run) / batch)),
        )
        for part, span in zip(parts, progress.split(*map(len, parts)), strict=True):
            frames_of_part = list(itertools.islice(frames, len(part)))
            filter_frames(frames_of_part, [outs[key] for key in part], workers, span)

    runs = even_parts(list(outs), rounds * workers)
    run_jobs(job, runs, workers, BYTES_PER_VALUE * batch * stack.frame_values, progress)
