"""Small frames that are filtered alike go through each kernel together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from skbitonic._core.progress import SILENT, Progress
from skbitonic._core.types import Array, Floats
from skbitonic._engine import steps, tiles
from skbitonic._engine.levels import TiledLevel, walk
from skbitonic._engine.plan import Plan, Refinement
from skbitonic._refine.refiner import Refiner
from skbitonic._simd import machine
from skbitonic._stack.cube import filter_bands
from skbitonic._stack.series import Prepared


def filter_frames(
    frames: Sequence[Prepared], outs: Sequence[Array], workers: int, progress: Progress
) -> None:
    """Write the result of each frame, which is the same in any company."""
    batches: dict[tuple[object, ...], list[tuple[Prepared, Array]]] = {}
    for index, (frame, out) in enumerate(zip(frames, outs, strict=True)):
        key: tuple[object, ...] = (index,)
        if (plan := frame.job.plan) and frame.working and not frame.job.is_cube:
            values, noise = frame.working
            key = plan.levels, _split(plan)[0], len(values), noise is None
        batches.setdefault(key, []).append((frame, out))
    spans = progress.split(*map(len, batches.values()))
    for batch, span in zip(batches.values(), spans, strict=True):
        (job, image, given, working), out = batch[0]
        if job.plan is None or working is None:
            out[...] = replace(job, repair=None).run(image, given, workers, span)
            continue
        if job.low_rank is not None and job.is_cube:
            filtered = filter_bands(job.plan, job.low_rank, *working, workers)
            noise = job.noise_plane(given)
            out[...] = steps.write(job.plan, image.channels, image.valid, noise, filtered, workers)
            span(1)
            continue
        refiners = zip(*(_split(x.job.plan)[0] for x, _ in batch if x.job.plan), strict=True)
        joint = tuple(replace(xs[0], basis=np.array([x.basis for x in xs])) for xs in refiners)
        plan = Plan.for_working_values(len(working.values), job.plan.levels, joint)
        values, noise = map(_stacked, zip(*(x.working for x, _ in batch), strict=True))
        span, last = span.split(20, 1)
        filtered = walk(TiledLevel.all_of(plan), (values, None, noise), workers, span)
        for index, (frame, out) in enumerate(batch):
            out[...] = _finish(frame, filtered[:, index] if len(batch) > 1 else filtered, workers)
            last((index + 1) / len(batch))


def _split(plan: Plan) -> tuple[tuple[Refiner, ...], tuple[Refinement, ...]]:
    """Those for a batch, and the last. Only a frame itself knows how much light it had."""
    shared = tuple(step for step in plan.refinements if isinstance(step, Refiner))
    return shared, plan.refinements[len(shared) :]


def _stacked(blocks: Sequence[Any]) -> Any:
    if blocks[0] is None or len(blocks) == 1:  # alone, it may be large enough for tiles
        return blocks[0]
    shape = len(blocks[0]), len(blocks), *blocks[0].shape[1:]
    return np.stack(blocks, 1, out=machine.empty(shape, blocks[0].dtype))


def _finish(frame: Prepared, filtered: Floats, workers: int) -> Array:
    job, image, given, _ = frame
    assert job.plan is not None
    noise, last = job.noise_plane(given), _split(job.plan)[1]
    if not last and filtered.size <= tiles.TILE_VALUES:
        return steps.write(job.plan, image.channels, image.valid, noise, filtered, workers)
    plan = replace(job.plan, levels=(replace(job.plan.levels[0], second=None),), refinements=last)
    return TiledLevel(plan, 0).up(
        (image.channels, image.valid, noise), filtered, None, workers, SILENT
    )
