"""One pass of Bitonic X, Treece (2021) sections 2.1 and 2.3."""

import functools
from dataclasses import dataclass

import numpy as np

from skbitonic._bitonic.linear_light import LinearLight
from skbitonic._bitonic.masks import MaskRule, find_masks, opening_and_closing_errors
from skbitonic._core.grid import Grid
from skbitonic._core.types import Flags, Floats, Shape
from skbitonic._structure.smoothing import smooth_along
from skbitonic._varying.blend import blend

# Errors that differ by more than this many thresholds belong to different structures.
ERROR_LIMIT = 1.4

# In pixels. More would take in most of a coarse level.
_ROUGH = 5


@dataclass(frozen=True)
class BitonicPass:
    """The `Step` of Bitonic X."""

    rule: MaskRule
    percentile: float
    #: Smooth and blend in linear light (section 2.4). Ranks do not depend on the gamma curve.
    light: LinearLight | None = None
    #: Allow for the noise left along the border, where the windows of earlier passes were cut.
    rough_border: bool = False

    @property
    def margin(self) -> Shape:
        return self.rule.margin

    @functools.cached_property
    def reach(self) -> Shape:
        """To the masks, through the reverse rank and the smoothing of the errors."""
        rule = self.rule
        return tuple(map(sum, zip(rule.reach, rule.radii, rule.gaussian.radii, strict=True)))

    def __call__(
        self, grid: Grid, image: Floats, noise: Floats | None, absent: Flags | None
    ) -> Floats:
        rule = self.rule
        if self.light and grid.wanted:  # NumPy works on whole planes, which must then be filled
            grid = Grid(grid.shape, grid.margin, grid.workers)
        if self.rough_border:
            noise = _raised_at_border(grid, noise, rule.margin)
        masks, normals = find_masks(grid, image, rule, noise, absent)
        errors = opening_and_closing_errors(
            masks, image, rule.threshold, self.percentile, rule.gaussian.radii
        )
        del masks
        limit = ERROR_LIMIT * rule.threshold
        if self.light is not None:
            image, errors, noise = self.light.decode(grid, image, errors, noise)
        grid = grid.near()
        smoothed = smooth_along(grid, errors, normals, rule.gaussian, limit, noise, absent=absent)
        blended = blend(grid, image, errors, smoothed)
        return blended if self.light is None else self.light.encode(grid, blended)


def _raised_at_border(grid: Grid, noise: Floats | None, radii: Shape) -> Floats:
    """The noise's plane, doubled in the outer rows and columns and falling back within `_ROUGH`."""
    down, along = map(_ramps, grid.shape[-2:], radii[-2:])
    raised = down[:, np.newaxis] * along
    return grid.copy(raised[np.newaxis] if noise is None else raised * grid.view(noise))


@functools.lru_cache(maxsize=32)
def _ramps(length: int, radius: int) -> Floats:
    depths = np.minimum(np.arange(length), np.arange(length)[::-1])
    return np.interp(depths, [0, min(2 * radius, _ROUGH)], [2, 1]).astype(np.float32)
