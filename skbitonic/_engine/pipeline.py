"""Run a plan over an image, in memory or lazily. dask is imported only for a dask array."""

from collections.abc import Callable

from skbitonic._core.image import Image, float_dtype
from skbitonic._core.progress import SILENT, Progress
from skbitonic._core.types import Array, Shape
from skbitonic._engine.levels import TiledLevel, walk
from skbitonic._engine.output import Output
from skbitonic._engine.plan import Plan
from skbitonic._engine.tiles import map_tiles


def unfiltered(image: Image, output: Output) -> Array:
    """The result where there is nothing to remove."""
    if image.lazy:
        from skbitonic._engine import lazy

        return image.to_caller(lazy.convert(image.channels, output))
    return image.to_caller(output.convert(image.channels))


def change(
    image: Image, stage: Callable[..., Array], reach: Shape, noise: Array | None, workers: int
) -> Array:
    """New channels of `float_dtype`, from `stage(pixels, valid, noise, workers)`."""
    if image.lazy:
        from skbitonic._engine import lazy

        return lazy.change(image, stage, reach, float_dtype(image.channels), noise, workers)
    return map_tiles(stage, [image.channels, image.valid, noise], reach, workers)


def run(
    image: Image,
    plan: Plan,
    noise: Array | None,
    workers: int,
    progress: Progress = SILENT,
) -> Array:
    """The denoised image, in the caller's axis order.

    `noise` is the deviation in working units, shaped (1, *shape), or None for 1 everywhere.
    """
    if image.lazy:
        from skbitonic._engine import lazy

        progress.refuse_for_dask()
        return image.to_caller(lazy.run(image, plan, noise, workers))
    inputs = image.channels, image.valid, noise
    return image.to_caller(walk(TiledLevel.all_of(plan), inputs, workers, progress))
