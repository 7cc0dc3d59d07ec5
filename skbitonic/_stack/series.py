"""The frames of a series, each planned for and merged with its neighbours."""

import functools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from skbitonic._core.axes import Stack, pick
from skbitonic._core.image import Image
from skbitonic._core.types import Array, Doubles, Shape
from skbitonic._engine import motion, steps
from skbitonic._noise.model import NoiseModel
from skbitonic._stack.job import Job
from skbitonic._stack.merge import Frame, Mean
from skbitonic._stack.series_plan import SeriesPlan

#: The frames on each side that are used. Any four in a row then use each other.
TIME_REACH = 3


class Prepared(NamedTuple):
    """A frame that is ready to be filtered."""

    job: Job
    image: Image  # repaired
    given: Array | None  # the caller's map
    #: What is filtered: its mean in time, or its own values for a batch. None leaves it to `job`.
    working: Frame | None = None

    def in_working_values(self, job: Job, workers: int) -> Frame:
        """Those of the `job` of the frame that it is to help."""
        assert job.plan is not None
        image, noise = self.image, job.noise_plane(self.given)
        values = steps.working_values(job.plan, image.channels, image.valid, workers)
        return Frame(values, None if noise is None else steps.above_zero(noise))


def prepare(job: Job, image: Image, given: Array | None, workers: int) -> Prepared:
    """Without its neighbours."""
    return Prepared(job, job.repaired(image, job.noise_plane(given), workers), given)


def merged_frames(
    series: SeriesPlan, stack: Stack, place: Shape, maps: Any, times: Iterable[int], workers: int
) -> Iterator[Prepared]:
    """Some frames of the series at that `place` in a stack, in order."""
    recent = functools.lru_cache(2 * TIME_REACH + 1)

    @recent
    def frame(time: int) -> Prepared:
        image, given = stack.frame(place, time), pick(maps, (*place, time))
        return prepare(series.job_for(image, given, workers), image, given, workers)

    @recent
    def spectrum(time: int) -> Array:
        job = frame(time).job
        return motion.spectrum_of(_calm(frame(time).in_working_values(job, workers), job).values)

    @functools.lru_cache(2 * TIME_REACH * (TIME_REACH + 1))
    def shift(earlier: int, later: int) -> Doubles:
        return motion.find_shift(spectrum(earlier), spectrum(later), frame(earlier).image.shape)

    def merged(time: int, job: Job, model: NoiseModel) -> Frame:
        own = frame(time).in_working_values(job, workers)
        calm = _calm(own, job)
        margin = (
            float((model.spectrum.deviations() ** 2).mean()) / (model.deviation * job.factor) ** 2
        )
        mean = Mean(calm, model.spectrum, 1 / job.factor, job.spacing, workers, margin)
        for other in range(max(time - TIME_REACH, 0), min(time + TIME_REACH + 1, stack.times)):
            if other != time and frame(other).job.plan is not None:
                distance = shift(time, other) if time < other else -shift(other, time)
                mean.add(_calm(frame(other).in_working_values(job, workers), job), distance)
        values, noise = mean.result()
        return Frame(values + (own.values - calm.values), noise)

    for time in times:
        job = (own := frame(time)).job
        yield own if job.model is None else own._replace(working=merged(time, job, job.model))


def _calm(frame: Frame, job: Job) -> Frame:
    level = (1 if frame.noise is None else frame.noise) / job.factor
    return frame._replace(values=motion.without_spikes(frame.values, level))
