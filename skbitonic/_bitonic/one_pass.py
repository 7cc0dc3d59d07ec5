"""One pass of Bitonic X, Treece (2021) sections 2.1 and 2.3."""

from dataclasses import dataclass

from skbitonic._bitonic.linear_light import LinearLight
from skbitonic._bitonic.masks import MaskRule, find_masks, opening_and_closing_errors
from skbitonic._core.grid import Grid
from skbitonic._core.types import Flags, Floats, Shape
from skbitonic._structure.smoothing import smooth_along
from skbitonic._varying.blend import blend

# Errors that differ by more than this many thresholds belong to different structures.
ERROR_LIMIT = 1.4


@dataclass(frozen=True)
class BitonicPass:
    """The `Step` of Bitonic X."""

    rule: MaskRule
    percentile: float
    #: Smooth and blend in linear light (section 2.4). Ranks do not depend on the gamma curve.
    light: LinearLight | None = None

    @property
    def margin(self) -> Shape:
        return self.rule.margin

    @property
    def reach(self) -> Shape:
        """To the masks, through the reverse rank and the smoothing of the errors."""
        rule = self.rule
        return tuple(map(sum, zip(rule.reach, rule.radii, rule.gaussian.radii, strict=True)))

    def __call__(
        self, grid: Grid, image: Floats, noise: Floats | None, absent: Flags | None
    ) -> Floats:
        rule = self.rule
        masks, normals = find_masks(grid, image, rule, noise, absent)
        errors = opening_and_closing_errors(masks, image, rule.threshold, self.percentile)
        del masks
        limit = ERROR_LIMIT * rule.threshold
        if self.light is not None:
            image, errors, noise = self.light.decode(grid, image, errors, noise)
        smoothed = smooth_along(grid, errors, normals, rule.gaussian, limit, noise, absent=absent)
        blended = blend(grid, image, errors, smoothed)
        return blended if self.light is None else self.light.encode(grid, blended)
