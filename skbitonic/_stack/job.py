"""All that is planned for one image, or for each frame of a series."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from skbitonic._core.image import Image
from skbitonic._core.progress import Progress
from skbitonic._core.types import Array
from skbitonic._engine import pipeline
from skbitonic._engine.output import Output
from skbitonic._engine.plan import Plan
from skbitonic._noise.model import NoiseModel, in_units
from skbitonic._noise.outliers import Repair
from skbitonic._noise.sigma import NoiseSpec
from skbitonic._stack.cube import filter_cube
from skbitonic._stack.low_rank.filter import LowRank


@dataclass(frozen=True)
class Job:
    """It holds no pixels. A map that the caller gave comes with each call."""

    output: Output
    plan: Plan | None = None  # None if there is no noise to remove
    model: NoiseModel | None = None
    repair: Repair | None = None
    factor: float = 1.0  # the `strength`
    spacing: tuple[float, ...] = ()
    low_rank: LowRank | None = None

    @property
    def is_cube(self) -> bool:
        """Whether its channels are filtered by their components."""
        return self.low_rank is not None and self.low_rank.has_bands

    def noise_plane(self, given: Array | None) -> Any:
        """The map that the stages take, from the caller's if there is one."""
        if self.model is None:
            return None
        return self.model.map if given is None else in_units(given, self.model.map_unit)

    def repaired(self, image: Image, noise: Array | None, workers: int) -> Image:
        """The image without its outliers, if they are to go."""
        if self.repair is None:
            return image
        reach = self.repair.reach(image.ndim)
        return replace(image, channels=pipeline.change(image, self.repair, reach, noise, workers))

    def run(self, image: Image, given: Array | None, workers: int, progress: Progress) -> Array:
        """The result for one image, in the caller's axis order."""
        noise = self.noise_plane(given)
        image = self.repaired(image, noise, workers)
        if self.plan is None:
            progress(1)
            return pipeline.unfiltered(image, self.output)
        if self.low_rank is not None and self.is_cube:
            return filter_cube(image, self.plan, self.low_rank, noise, workers, progress)
        return pipeline.run(image, self.plan, noise, workers, progress)


#: Plans for an image, or for the series that it is typical of, with so many workers.
Planner = Callable[[Image, NoiseSpec, Output, int], Job]
