"""Give back the light that filtering a few photons has lost."""

from dataclasses import dataclass

import numpy as np

from skbitonic._core.gaussian import Gaussian, blur
from skbitonic._core.grid import Grid
from skbitonic._core.types import Floats, Shape
from skbitonic._engine.pyramid import as_volumes
from skbitonic._engine.scaling import Curve

# By the number of axes. A window of this size brings back a twentieth of the noise's deviation.
_WINDOWS = {2: Gaussian(8, 12, (1.0, 1.0)), 3: Gaussian(4, 6, (1.0, 1.0, 1.0))}

# In working units: the step over which the slope of the inverse curve is taken. Among lone
# photons that curve bends sharply, and the changes are about this small.
_STEP = 0.06


@dataclass(frozen=True)
class KeepLight:
    """A last `Refinement` that makes the local sums those of the noisy image.

    The inverse of the curve is unbiased on flat ground. But detail that is smoothed away in square
    roots comes back too dark, and ranks pass over lone photons. What is missing around a pixel is
    shared out in proportion to the variance, so it goes to the bright parts and leaves no halo.
    """

    curves: tuple[Curve, ...]
    shares: tuple[float, ...]  # of the missing light to give back, in each channel
    ndim: int

    @property
    def margin(self) -> Shape:
        return _WINDOWS[self.ndim].radii

    @property
    def reach(self) -> Shape:
        return self.margin

    def __call__(self, grid: Grid, noisy: Floats, draft: Floats, noise: Floats | None) -> Floats:
        result = draft.copy()
        channels = zip(self.curves, self.shares, *map(grid.view, (noisy, result)), strict=True)
        for curve, share, seen, found in channels:
            if share == 0:
                continue
            light, mean, slope = linear = np.stack([seen, found, found + np.float32(_STEP)])
            curve.without_bias().undo(as_volumes(linear)[0], grid.workers)
            for plane in as_volumes(linear)[1:]:
                curve.undo(plane, grid.workers)
            slope -= mean
            # The stand-in for a missing pixel is the draft's own value.
            terms = np.stack([light - mean, np.square(slope)]) * (seen != found)
            lost, variance = grid.view(blur(grid, grid.load(terms), _WINDOWS[self.ndim]))
            change = np.float32(share * _STEP) * slope * lost / (variance + np.float32(1e-6))
            found += np.clip(change, -1, 1)
        return result
