"""From the caller's choices and one image to all that is planned for it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from skbitonic._bitonic.settings import Settings, for_sensor, make_plan
from skbitonic._core.image import Image
from skbitonic._core.types import Doubles
from skbitonic._engine.output import Output
from skbitonic._engine.sampling import take_sample
from skbitonic._noise.model import NoiseModel, model_noise
from skbitonic._noise.outliers import Repair, for_measuring
from skbitonic._noise.rician import Floor, complex_deviations
from skbitonic._noise.sigma import NoiseSpec
from skbitonic._refine.constants import FITTED, Constants
from skbitonic._stack.job import Job
from skbitonic._stack.low_rank.filter import LowRank


@dataclass(frozen=True)
class BitonicPlanner:
    """The `Planner` of `denoise_bitonic` and `denoise_bayer`."""

    settings: Settings
    kind: str  # of noise
    factor: float
    data_range: float | None
    constants: Constants = FITTED
    mosaic: bool = False
    black_levels: Doubles | None = None

    def __call__(self, image: Image, spec: NoiseSpec, output: Output, workers: int) -> Job:
        repair = None
        if self.settings.remove_outliers and image.channels.size:
            image, spec = for_measuring(image), replace(spec, repeats=())
            repair = Repair.rough(take_sample(image))
        model = model_noise(
            image,
            spec,
            self.data_range,
            white=self.kind == "white",
            factor=self.factor,
            mosaic=self.mosaic,
            black_levels=self.black_levels,
            keep_mean=self.kind == "rician",
            workers=workers,
        )
        if model is None:
            return Job(output, repair=repair)
        plan = make_plan(image.shape, model, self.settings, output, self.constants)
        if self.kind == "sensor":
            plan = for_sensor(plan, model, self.data_range)
        if self.kind == "rician":
            plan = replace(plan, unbias=_floor(image, spec, model, output))
        if repair is not None and not model.exclusions.copies:  # a fault may be in one copy alone
            repair = Repair.of(model, self.factor, take_sample(image))
        if spec.map is not None:
            model = replace(model, map=None)
        plan_for = partial(
            make_plan, settings=self.settings, output=output, constants=self.constants
        )
        spacing = self.settings.spacing
        low_rank = LowRank(replace(model, map=None), plan_for, spacing, self.factor, not spec.plain)
        return Job(output, plan, model, repair, self.factor, spacing, low_rank)


def _floor(image: Image, spec: NoiseSpec, model: NoiseModel, output: Output) -> Floor:
    channels = model.scaling.channels
    if spec.plain and spec.noise is not None:
        deviations = model.map_unit * np.array([spec.noise.channels[c].sigma for c in channels])
    else:
        white = model.spectrum.variances is None
        deviations = complex_deviations(take_sample(image), channels, white)
    return Floor(channels, np.maximum(deviations * output.scale, 1e-300), spec.map is not None)
