"""A stack in memory: runs of its frames as jobs."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from skbitonic._core.axes import Stack, pick
from skbitonic._core.image import Image
from skbitonic._core.jobs import BYTES_PER_VALUE, run_jobs
from skbitonic._core.progress import SILENT, Progress
from skbitonic._core.types import Array, Shape
from skbitonic._engine import tiles
from skbitonic._engine.output import Output
from skbitonic._engine.sampling import SAMPLE_PIXELS, typical_frames
from skbitonic._noise.sigma import NoiseSpec
from skbitonic._stack.batch import filter_frames
from skbitonic._stack.job import Planner
from skbitonic._stack.series import Prepared, merged_frames, prepare
from skbitonic._stack.series_plan import SeriesPlan, Traits

# So many batches make a tile. Larger ones leave the cache, and gain little.
_BATCHES_PER_TILE = 6

# Merging a frame in time takes more calls than filtering it, so a longer batch would gain nothing.
_MERGED_PER_BATCH = 4

# A job prepares the neighbours of its first and last frames too, so it takes this many of a series.
_FRAMES_PER_JOB = 16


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
            job = self.planner(
                frame, replace(spec, map=pick(spec.map, index)), self.output, workers
            )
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
        total, most = len(places) * times, tiles.TILE_VALUES // _BATCHES_PER_TILE
        batch = max(most // stack.frame_values, 1) if stack.layout.ndim == 2 else 1
        batch = min(batch, _MERGED_PER_BATCH) if stack.times > 1 else batch
        rounds = math.ceil(total / max(batch, min(times, _FRAMES_PER_JOB)) / workers)
        runs = _even_parts(range(total), rounds * workers)
        plans = {places[0]: plan}
        if plan is None:  # the jobs plan for themselves, unless they share a series
            shared = list({places[run.start // times]: 0 for run in runs if run.start % times})
            plans = dict(zip(shared, self.plans(stack, shared, workers), strict=True))

        def prepared(run: range, workers: int) -> Iterator[Prepared]:
            for place, indices in itertools.groupby(run, lambda index: places[index // times]):
                if stack.times == 1:
                    yield self._lone_frame(stack, place, batch > 1, workers)
                    continue
                series = plans.get(place) or self.plans(stack, [place], workers)[0]
                wanted, maps = (start + i % times for i in indices), self.specs[place[0]].map
                yield from merged_frames(series, stack, place, maps, wanted, workers)

        def job(run: range, workers: int, progress: Progress) -> None:
            frames, parts = prepared(run, workers), _even_parts(run, math.ceil(len(run) / batch))
            for part, span in zip(parts, progress.split(*map(len, parts)), strict=True):
                outs = [pick(out, (*places[index // times], index % times)) for index in part]
                filter_frames(list(itertools.islice(frames, len(part))), outs, workers, span)

        run_jobs(job, runs, workers, BYTES_PER_VALUE * batch * stack.frame_values, progress)

    def _lone_frame(self, stack: Stack, place: Shape, batched: bool, workers: int) -> Prepared:
        image, spec = stack.frame(place, 0), self.specs[place[0]]
        if spec.map is not None:
            spec = replace(spec, map=pick(spec.map, (*place, 0)))
        frame = prepare(self.planner(image, spec, self.output, workers), image, spec.map, workers)
        if batched and frame.job.plan is not None:
            return frame._replace(working=frame.in_working_values(frame.job, workers))
        return frame


def _even_parts(indices: range, most: int) -> list[range]:
    count = min(most, len(indices))
    return [
        indices[len(indices) * i // count : len(indices) * (i + 1) // count] for i in range(count)
    ]
