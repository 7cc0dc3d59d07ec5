"""The frames of a series, each merged with its neighbours and then filtered."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from skbitonic._core.image import Image, repeated
from skbitonic._core.progress import Progress
from skbitonic._core.types import Array, Flags
from skbitonic._engine import steps
from skbitonic._engine.exclusions import Exclusions
from skbitonic._engine.levels import Run
from skbitonic._engine.output import Output
from skbitonic._engine.plan import Plan
from skbitonic._engine.scaling import Scaling
from skbitonic._engine.tiles import map_tiles
from skbitonic._refine.keep_light import KeepLight
from skbitonic._stack import motion
from skbitonic._stack.job import Job
from skbitonic._stack.merge import Frame, Mean
from skbitonic._stack.series_plan import SeriesPlan

#: The frames on each side that are used. Any four in a row then use each other.
TIME_REACH = 3


def denoise_frames(
    series: SeriesPlan,
    pixels: Array,
    valid: Flags | None,
    maps: Array | None,
    wanted: range,
    workers: int,
    progress: Progress,
) -> Iterator[Array]:
    """The result (S, *shape) for each `wanted` frame of `pixels` (S, T, *shape).

    `valid` and the caller's `maps` may have length 1 on the first two axes.
    """
    count, shape = pixels.shape[1], pixels.shape[2:]
    recent = functools.lru_cache(2 * TIME_REACH + 1)

    def given(time: int) -> tuple[Image, Array | None]:
        flags, noise = (None if x is None else x[:, time % x.shape[1]] for x in (valid, maps))
        flags = None if flags is None else repeated(flags, len(pixels))
        return Image(pixels[:, time], 0, flags), noise

    spans = progress.split(*[1] * len(wanted))

    @recent
    def prepared(time: int) -> tuple[Job, Image]:
        image, noise = given(time)
        job = series.job_for(image, noise)
        return job, job.repaired(image, job.noise_plane(noise), workers)

    def frame(time: int, job: Job) -> Frame:
        """In the working values of the frame that it is to help."""
        assert job.plan is not None
        image, noise = prepared(time)[1], job.noise_plane(given(time)[1])
        values = job.plan.scaling.to_work(image.channels, image.valid, workers)
        job.plan.exclusions.hide(values, image.channels, image.valid, job.plan.scaling.channels)
        return Frame(values, None if noise is None else steps.above_zero(noise))

    @recent
    def spectrum(time: int) -> Array | None:
        job = prepared(time)[0]
        return None if job.plan is None else motion.spectrum_of(frame(time, job).values)

    for time, span in zip(wanted, spans, strict=True):
        job, own = prepared(time)
        if job.plan is None or job.model is None or count == 1:
            yield replace(job, repair=None).run(own, given(time)[1], workers, span)
            continue
        mean = Mean(frame(time, job), job.model.spectrum, 1 / job.factor, job.spacing, workers)
        for other in range(max(time - TIME_REACH, 0), min(time + TIME_REACH + 1, count)):
            ours, theirs = spectrum(time), spectrum(other)
            if other != time and ours is not None and theirs is not None:
                mean.add(frame(other, job), motion.find_shift(ours, theirs, shape))
        merged = mean.result()
        del mean
        yield _filter(job.plan, merged, own, job.noise_plane(given(time)[1]), workers, span)


def _filter(
    plan: Plan, merged: Frame, own: Image, noise: Array | None, workers: int, progress: Progress
) -> Array:
    """The mean is filtered in working values. Only the frame itself knows how much light it had."""
    count = len(merged.values)
    last = tuple(step for step in plan.refinements if isinstance(step, KeepLight))
    inner = Plan(
        Scaling(np.arange(count), np.zeros(count), np.ones(count)),
        Output(np.dtype(np.float32), 1, 0),
        plan.levels,
        plan.refinements[: len(plan.refinements) - len(last)],
        Exclusions(),
    )
    levels = Run(inner, 0, len(inner.levels), own.ndim)
    filtered = levels.up(merged.values, None, merged.noise, None, workers, progress)
    outer = replace(plan, levels=(replace(plan.levels[0], second=None),), refinements=last)
    reach = steps.reach_of(own.ndim, *last, extra=plan.exclusions.reach(own.ndim))
    inputs = [own.channels, own.valid, noise, filtered, None]
    return map_tiles(partial(steps.finish, outer, workers=workers), inputs, reach)
