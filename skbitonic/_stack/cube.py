"""An image of many bands, tile by tile."""

from functools import partial
from typing import Any

import numpy as np

from skbitonic._core.image import Image, unmasked
from skbitonic._core.jobs import run_jobs
from skbitonic._core.progress import Progress
from skbitonic._core.types import Array, Flags, Floats, Region
from skbitonic._core.workers import check_workers
from skbitonic._engine import steps, tiles
from skbitonic._engine.plan import Plan
from skbitonic._refine.keep_light import light_keeper
from skbitonic._stack.low_rank.filter import TILE_BYTES, LowRank, tile_edges


def filter_cube(
    image: Image, plan: Plan, low_rank: LowRank, noise: Any, workers: int, progress: Progress
) -> Array:
    """As `pipeline.run`."""
    inputs, bands = (image.channels, image.valid, noise), len(image.channels)
    edges, halo = tile_edges(image.shape, bands)
    if image.lazy:
        from skbitonic._engine.chunks import Input, in_chunks, map_blocks

        progress.refuse_for_dask()
        task, lazy = partial(_tile, plan, low_rank, workers), list(map(Input, inputs))
        result = map_blocks(task, lazy, edges, halo, bands, plan.output.dtype)
        return image.to_caller(in_chunks(result, image.channels.chunks))  # type: ignore[attr-defined]
    out = plan.output.empty(image.channels.shape)

    def job(piece: tiles.Piece, workers: int, _: Progress) -> None:
        blocks = (None if x is None else x[:, *piece.block] for x in inputs)
        out[:, *piece.tile] = _tile(plan, low_rank, workers, piece.inner, *blocks)

    run_jobs(job, list(tiles.cut(edges, halo)), workers, TILE_BYTES, progress)
    return image.to_caller(out)


def _tile(
    plan: Plan,
    low_rank: LowRank,
    workers: int,
    inner: Region,
    pixels: Any,
    valid: Flags | None,
    noise: Any,
) -> Array:
    (pixels, valid), workers = unmasked(pixels, valid), check_workers(workers)
    values = steps.working_values(plan, pixels, valid, workers)
    levels = None if noise is None else steps.above_zero(noise)
    values = filter_bands(plan, low_rank, values, levels, workers)
    return steps.write(plan, pixels, valid, noise, values, workers)[:, *inner]


def filter_bands(
    plan: Plan, low_rank: LowRank, values: Floats, noise: Floats | None, workers: int
) -> Floats:
    """Working values (band, *shape), with the light of each band kept."""
    result = low_rank.image(values, noise, workers)
    if keeper := light_keeper(plan):
        keeper.over_frames(values[:, np.newaxis], result[:, np.newaxis], workers)
    return result
