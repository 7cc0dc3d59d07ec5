"""Run a plan over an image: down the pyramid and up again, each level tile by tile."""

from functools import partial

from skbitonic._core import blocks, pyramid
from skbitonic._core.image import Image
from skbitonic._core.plan import Level, Plan
from skbitonic._core.progress import Progress
from skbitonic._core.scaling import Output
from skbitonic._core.tiles import map_tiles
from skbitonic._core.types import Array


def unfiltered(image: Image, output: Output) -> Array:
    """The result where there is nothing to remove."""
    if image.lazy:
        from skbitonic._core import lazy

        return image.to_caller(lazy.convert(image.channels, output))
    return image.to_caller(output.copy(image.channels))


def run(
    image: Image,
    plan: Plan,
    noise: Array | None,
    workers: int,
    progress: Progress | None = None,
) -> Array:
    """The denoised image, in the caller's axis order.

    `noise` is the deviation in working units, shaped (1, *shape), or None for 1 everywhere.
    """
    progress = progress or Progress()
    if image.lazy:
        from skbitonic._core import lazy

        if progress.callback is not None:
            raise ValueError("progress must be False for a dask array; use dask's own progress bar")
        return image.to_caller(lazy.run(image, plan, noise, workers))
    top, *coarser = plan.levels
    source = image.channels, image.valid, noise
    last = [top.second, *plan.refinements]
    filtered = correction = None
    if coarser:
        down, below, progress = progress.split(1, 0.5, 0.1 + sum(x is not None for x in last))
        stage = partial(blocks.begin, plan, workers=workers)
        filtered = map_tiles(stage, source, blocks.reach_of(image.ndim, top.first), report=down)
        correction = _correction_from_below(plan.levels, filtered, noise, workers)
        below(1)
    else:
        last.append(top.first)
    result = map_tiles(
        partial(blocks.finish, plan, workers=workers),
        (*source, filtered, correction),
        blocks.reach_of(image.ndim, *last, extra=pyramid.REACH),
        align=blocks.ALIGN,
        report=progress,
    )
    return image.to_caller(result)


def _correction_from_below(
    levels: tuple[Level, ...], finer: Array, noise: Array | None, workers: int
) -> Array | None:
    """What the levels below `levels[0]`, whose first pass gave `finer`, add to it."""
    if len(levels) == 1:
        return None
    halved, level, ndim = levels[0].halved, levels[1], finer.ndim - 1
    values = map_tiles(
        partial(blocks.descend, halved, workers=workers),
        [finer],
        blocks.descent_reach(ndim),
        shape=pyramid.coarser_shape(finer.shape[1:], halved),
    )
    noise = blocks.coarser_noise(noise, halved)
    filtered = map_tiles(
        partial(blocks.filter_coarse, level.first, workers=workers),
        (values, noise),
        blocks.reach_of(ndim, level.first),
    )
    return map_tiles(
        partial(blocks.ascend, level, workers=workers),
        (values, filtered, _correction_from_below(levels[1:], filtered, noise, workers), noise),
        blocks.reach_of(ndim, level.second, extra=pyramid.REACH),
    )
