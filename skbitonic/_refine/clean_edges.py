"""Keep the draft beside clean edges.

An edge spreads over all of a block's frequencies, so a Wiener filter lets noise through on both
sides of it. Texture hides that noise and gains more than it loses. Flat surroundings do neither.
"""

from skbitonic._core.gaussian import Gaussian, blur
from skbitonic._core.grid import Grid
from skbitonic._core.types import Floats
from skbitonic._refine import kernels

GUARD_RADIUS = 5

# Surroundings count as flat from where this share of them is, and fully at the second. An edge
# through flat ground takes up to half of a block.
_PARTLY_FLAT, _FULLY_FLAT = 0.25, 0.45

# The share of the noise's variance that the draft itself leaves at an edge.
_TOLERATED = 0.1


def guard_clean_edges(
    grid: Grid, refined: Floats, draft: Floats, passed: Floats, noise: Floats | None, slope: float
) -> None:
    """Move `refined` back to `draft` where that is flat and yet much noise was `passed`.

    A pixel is half flat where the draft changes by `slope` deviations from it to the next.
    """
    flat = grid.empty(1)
    grid.extend(draft)
    for batch in grid.batches(len(draft)):
        kernels.flatness(draft, grid.strides, noise, slope, flat, *batch)
    flat = blur(grid, flat, Gaussian(GUARD_RADIUS, GUARD_RADIUS, (1.0,) * len(grid.shape)))
    for batch in grid.batches(len(draft)):
        kernels.keep_draft(
            draft, flat, passed, _PARTLY_FLAT, _FULLY_FLAT, _TOLERATED, refined, *batch
        )
