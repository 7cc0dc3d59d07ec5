"""What happens to one block of the image at each point of a plan.

Blocks are (channel, *shape), or (channel, image, *shape) for a batch, which is never tiled.
Between these functions, working values are NaN at missing pixels. A function that is told the
`wanted` part of its block may leave anything in the rest.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from skbitonic._core.grid import Grid, grown
from skbitonic._core.types import Array, Flags, Floats, Region, Shape
from skbitonic._engine import pyramid
from skbitonic._engine.exclusions import Exclusions
from skbitonic._engine.missing import all_within, fill, fill_reach
from skbitonic._engine.plan import Local, Plan, Step
from skbitonic._engine.scaling import Scaling

# Blocks for `finish` start at multiples of this, so that refinements lay their blocks alike.
ALIGN = 8


def reach_of(ndim: int, *work: Local | None, extra: int = 0) -> Shape:
    """How far a block function reads that does `work` in turn, each on filled planes."""
    reaches = [part.reach for part in work if part is not None]
    extra += len(reaches) * fill_reach(ndim)
    return tuple(map(sum, zip((extra,) * ndim, *reaches, strict=True)))


def descent_reach(ndim: int) -> int:
    """How far `descend` reads."""
    return fill_reach(ndim) + pyramid.REACH


def first_pass(
    plan: Plan,
    depth: int,
    values: Array,
    valid: Flags | None,
    noise: Array | None,
    workers: int,
    wanted: Region | None = None,
) -> Floats:
    """Over the caller's pixels at depth 0, and over working values below that."""
    step = plan.levels[depth].first
    grid = _grid_for(values, plan.ndim, [step], workers, wanted)
    planes = (
        grid.copy(values) if depth else read(grid, values, valid, plan.scaling, plan.exclusions)
    )
    return grid.view(_apply(step, grid, planes, load_noise(grid, noise)))


def coarser_noise(noise: Array | None, shrink: Shape) -> Array | None:
    """The noise map for a level that is `shrink` times smaller."""
    index: Any = ..., *(slice(None, None, factor) for factor in shrink)
    return None if noise is None else noise[index]


def descend(halved: tuple[bool, ...], filtered: Floats, workers: int, _: Region | None) -> Floats:
    """The input of the next level. Holes shrink by a few pixels with each."""
    if not all_within(filtered, workers):
        grid = _grid_for(filtered, len(halved), [], workers)
        filtered = grid.view(fill(grid, grid.copy(filtered), depths=np.nan)[0])
    return pyramid.restrict(filtered, workers, halved)


def ascend(
    plan: Plan,
    depth: int,
    values: Floats,
    valid: None,
    noise: Array | None,
    filtered: Floats | None,
    correction: Floats | None,
    workers: int,
    _: Region | None,
) -> Floats:
    """All that a coarser level and those below it add to its input `values`; 0 where missing.

    Without `filtered`, the level's first pass is done here.
    """
    if filtered is None:
        filtered = first_pass(plan, depth, values, valid, noise, workers)
    second = plan.levels[depth].second
    grid = _grid_for(values, plan.ndim, [second], workers)
    plane = None if second is None else load_noise(grid, noise)
    change = grid.view(_merge(second, grid, filtered, correction, plane))
    change -= values
    if not all_within(change, workers):
        change[np.isnan(change)] = 0
    return change


def finish(
    plan: Plan,
    pixels: Array,
    valid: Flags | None,
    noise: Array | None,
    filtered: Floats | None,
    correction: Floats | None,
    workers: int,
    wanted: Region | None = None,
) -> Array:
    """The result: the second pass and the refinements. Without `filtered`, the first pass too."""
    top = plan.levels[0]
    work = [top.first if filtered is None else None, top.second, *plan.refinements]
    grid = _grid_for(pixels, plan.ndim, work, workers)
    noise_plane = load_noise(grid, noise)
    noisy = None
    if filtered is None or plan.refinements:
        noisy = read(grid, pixels, valid, plan.scaling, plan.exclusions)
    if filtered is None:
        assert noisy is not None
        filtered = grid.view(_apply(top.first, grid, noisy, noise_plane))
    result = _merge(top.second, grid, filtered, correction, noise_plane)
    del filtered

    for done, refinement in enumerate(plan.refinements, 1):
        assert noisy is not None
        if wanted is not None:
            later = reach_of(len(wanted), *plan.refinements[done:])
            grid = Grid(grid.shape, grid.margin, workers, grown(wanted, grid.shape, later))
        draft, missing = fill(grid, result)
        if missing is not None:
            np.copyto(grid.view(noisy), grid.view(draft), where=missing)
        result = _restore(grid, refinement(grid, noisy, draft, noise_plane), missing)
        del draft
    return write(plan, pixels, valid, noise, grid.view(result), workers)


def write(
    plan: Plan,
    pixels: Array,
    valid: Flags | None,
    noise: Array | None,
    values: Floats,
    workers: int,
) -> Array:
    """The result for some pixels, from their filtered working `values`, which may be changed."""
    if noise is not None:
        np.copyto(values, np.nan, where=np.equal(noise, 0))
    out = plan.scaling.from_work(pixels, values, plan.output, workers)
    if plan.unbias is not None:
        plan.unbias(out, values, noise)
    plan.exclusions.repeat(out, pixels, valid, plan.scaling.channels)
    return plan.output.clip(out)


def _grid_for(
    block: Array,
    ndim: int,
    work: Iterable[Local | None],
    workers: int,
    wanted: Region | None = None,
) -> Grid:
    margins = [part.margin for part in work if part is not None]
    margin = tuple(map(max, (1,) * ndim, *margins)) if margins else 1
    return Grid(block.shape[-ndim:], margin, workers, wanted, block.shape[1:-ndim])


def read(
    grid: Grid, pixels: Array, valid: Flags | None, scaling: Scaling, exclusions: Exclusions
) -> Floats:
    """Planes of working values."""
    planes = grid.empty(len(scaling.channels))
    values = scaling.to_work(pixels, valid, grid.workers, grid.view(planes))
    exclusions.hide(values, pixels, valid, scaling.channels, grid.workers)
    return planes


def working_values(plan: Plan, pixels: Array, valid: Flags | None, workers: int) -> Floats:
    """The same in a plain array."""
    values = plan.scaling.to_work(pixels, valid, workers)
    plan.exclusions.hide(values, pixels, valid, plan.scaling.channels, workers)
    return values


def load_noise(grid: Grid, noise: Array | None) -> Floats | None:
    """The plane of a noise map."""
    return None if noise is None else grid.load(above_zero(noise))


def above_zero(noise: Array) -> Floats:
    """Stages divide by the deviation. Pixels where it is 0 get their own values back at the end."""
    return np.maximum(noise, np.float32(1e-3))


def _merge(
    step: Step | None, grid: Grid, filtered: Floats, correction: Floats | None, noise: Floats | None
) -> Floats:
    if correction is None:
        planes = grid.copy(filtered)
    else:
        planes = grid.empty(len(filtered))
        pyramid.add_prolonged(correction, filtered, grid.workers, grid.view(planes))
    return planes if step is None else _apply(step, grid, planes, noise)


def _apply(step: Step, grid: Grid, planes: Floats, noise: Floats | None) -> Floats:
    planes, missing = fill(grid, planes)
    absent = None if missing is None else np.all(missing, axis=0)
    return _restore(grid, step(grid, planes, noise, absent), missing)


def _restore(grid: Grid, planes: Floats, missing: Flags | None) -> Floats:
    if missing is not None:
        np.copyto(grid.view(planes), np.nan, where=missing)
    return planes
