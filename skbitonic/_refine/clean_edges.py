"""Smooth along sharp steps through flat ground.

A step spreads over all of a block's frequencies, so a Wiener filter lets noise through at the
pixels that touch it. Texture hides that noise, and flat surroundings do not.
"""

from skbitonic._core.gaussian import Gaussian, blur
from skbitonic._core.grid import Grid, window_steps
from skbitonic._core.types import Floats
from skbitonic._refine import kernels
from skbitonic._refine.constants import Constants

GUARD_RADIUS = 5

_SURROUNDINGS = {ndim: Gaussian(GUARD_RADIUS, GUARD_RADIUS, (1.0,) * ndim) for ndim in (2, 3)}


def guard_clean_edges(
    grid: Grid, refined: Floats, draft: Floats, noise: Floats | None, constants: Constants
) -> Floats:
    """`refined`, with each pixel at such a step the mean of its neighbours on the same side."""
    ndim, flat = len(grid.shape), grid.empty(1)
    grid.extend(draft)
    for batch in grid.batches(len(draft)):
        kernels.flatness(draft, grid.strides, noise, constants.flat_slope, flat, *batch)
    flat = blur(grid, flat, _SURROUNDINGS[ndim])
    guard = {
        "partly_flat": constants.partly_flat,
        "flat_span": constants.flat_span,
        "step": constants.edge_step,
        "same_side": constants.edge_same_side,
        "draft_share": constants.edge_draft_share,
    }
    window, out = grid.offsets(window_steps((1,) * ndim)), grid.empty(len(draft))
    grid.extend(refined)
    for batch in grid.batches(len(draft) * len(window)):
        kernels.smooth_at_steps(
            draft, refined, flat, noise, grid.strides, window, guard, out, *batch
        )
    return out
