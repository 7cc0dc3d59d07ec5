"""The main denoiser."""

from numpy.typing import ArrayLike

from skbitonic._core import pipeline
from skbitonic._core.arguments import check_integer, check_real
from skbitonic._core.image import check_image
from skbitonic._core.scaling import Output
from skbitonic._core.stages.masks import MAX_RADIUS
from skbitonic._core.types import Array
from skbitonic._core.workers import check_workers
from skbitonic._denoise.bitonic_plan import DEFAULT_LEVELS, MAX_LEVELS, Settings, make_plan
from skbitonic._noise.model import Sigma, model_noise

__all__ = ["denoise_bitonic"]


def denoise_bitonic(
    image: ArrayLike,
    sigma: Sigma = None,
    *,
    radius: int | None = None,
    levels: int | None = None,
    percentile: float = 8,
    refine: int = 1,
    data_range: float | None = None,
    preserve_range: bool = False,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array:
    """Remove noise and keep edges, with the locally adaptive bitonic filter."""
    checked = check_image(image, channel_axis, missing=True)
    if radius is not None:
        radius = check_integer("radius", radius, 1, MAX_RADIUS[checked.ndim])
    if levels is None:
        levels = DEFAULT_LEVELS
    levels = check_integer("levels", levels, 1, MAX_LEVELS)
    percentile = check_real("percentile", percentile, 0, 50)
    output, workers = Output.of(checked, preserve_range), check_workers(workers)
    noise = model_noise(checked, sigma, data_range)
    if noise is None:
        return pipeline.unfiltered(checked, output)

    settings = Settings(radius, levels, percentile, refine, (1.0,) * checked.ndim)
    return pipeline.run(
        checked, make_plan(checked.shape, noise, settings, output), noise.map, workers
    )
