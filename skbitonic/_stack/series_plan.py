"""One job for a whole series, but for the frames that it would not suit."""

from dataclasses import dataclass, replace

import numpy as np

from skbitonic._core.image import Image
from skbitonic._core.types import Array, Doubles
from skbitonic._engine.exclusions import find_copies, find_padding
from skbitonic._engine.sampling import take_sample
from skbitonic._engine.scaling import CurvedScaling
from skbitonic._noise.least import plain_deviations
from skbitonic._noise.sigma import NoiseSpec
from skbitonic._stack.job import Job, Planner

# Beyond the doubt of both readings. With that, a frame's noise differs by a fifth or so.
_OTHER_NOISE = 1.1


@dataclass(frozen=True)
class Traits:
    """What a job depends on, as far as a glance at a frame shows it."""

    varying: list[int]
    copies: dict[int, int]
    deviations: Doubles
    trust: Doubles

    @classmethod
    def of(cls, frame: Image) -> "Traits":
        """From the frame's sample."""
        sample = take_sample(frame)
        varying = np.flatnonzero(sample.varying)
        return cls(varying.tolist(), find_copies(sample, varying), *plain_deviations(sample))


@dataclass(frozen=True)
class SeriesPlan:
    """The `job` of a typical frame, which has those `traits`. A lone frame needs none."""

    job: Job
    planner: Planner
    spec: NoiseSpec  # without its map
    traits: Traits | None

    def job_for(self, frame: Image, given: Array | None, workers: int) -> Job:
        """For a frame with the caller's map `given`. It depends on no other frame."""
        spec, output = replace(self.spec, map=given), self.job.output
        return self.job_if_suited(frame) or self.planner(frame, spec, output, workers)

    def job_if_suited(self, frame: Image) -> Job | None:
        """The same, or None if the frame must be planned for by itself."""
        job, usual = self.job, self.traits
        assert usual is not None
        own = Traits.of(frame)
        if not own.varying:
            return Job(job.output)
        same = (own.varying, own.copies) == (usual.varying, usual.copies)
        if job.plan is None or not same or self._has_other_noise(own, usual):
            return None
        padding = find_padding(take_sample(frame), job.plan.scaling.channels)
        return replace(
            job, plan=replace(job.plan, exclusions=replace(job.plan.exclusions, padding=padding))
        )

    def _has_other_noise(self, own: Traits, usual: Traits) -> bool:
        """A frame of little contrast does not show how the noise grows with the light."""
        assert self.job.plan is not None
        scaling = self.job.plan.scaling
        follows = isinstance(scaling, CurvedScaling) and all(x.slope for x in scaling.curves)
        if self.spec.noise is not None or follows:
            return False
        low, high = np.sort([own.deviations, usual.deviations], axis=0)
        return bool(np.any(high * own.trust * usual.trust > _OTHER_NOISE * low))
