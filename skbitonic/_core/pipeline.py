"""Run a plan over an image: down the pyramid and up again, each level tile by tile."""

from functools import partial

from skbitonic._core import blocks, pyramid
from skbitonic._core.image import Image
from skbitonic._core.plan import Level, Plan
from skbitonic._core.progress import Progress
from skbitonic._core.scaling import Output
from skbitonic._core.tiles import map_tiles
from skbitonic._core.types import Array

# Blocks start at multiples of this, so that refinements lay their patches alike in every tile.
ALIGN = 4


def unfiltered(image: Image, output: Output) -> Array:
    """The result where there is nothing to remove."""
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
        align=ALIGN,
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
    if noise is not None:
        noise = noise[(slice(None), *(slice(None, None, 1 + half) for half in halved))]
    filtered = map_tiles(
        partial(blocks.filter_coarse, level.first, workers=workers),
        (values, noise),
        blocks.reach_of(ndim, level.first),
    )
    return map_tiles(
        partial(blocks.ascend, level.second, workers=workers),
        (values, filtered, _correction_from_below(levels[1:], filtered, noise, workers), noise),
        blocks.reach_of(ndim, level.second, extra=pyramid.REACH),
    )
