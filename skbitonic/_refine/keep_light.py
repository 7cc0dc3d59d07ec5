"""Give back the light that filtering a few photons has lost."""

from dataclasses import dataclass

import numpy as np

from skbitonic._core.gaussian import Gaussian, blur
from skbitonic._core.grid import Grid
from skbitonic._core.types import Floats, Shape
from skbitonic._engine.plan import Plan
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
            slope, terms = _terms(curve, seen, found, grid.workers)
            lost, variance = grid.view(blur(grid, grid.load(terms), _WINDOWS[self.ndim]))
            change = np.float32(share * _STEP) * slope * lost / (variance + np.float32(1e-6))
            found += np.clip(change, -1, 1)
        return result

    def over_frames(self, noisy: Floats, results: Floats, workers: int) -> None:
        """The same in place, for (channel, frame, *shape) with NaN where missing.

        Only the sum of each frame, and the local sums of all together, are restored. Those of each
        frame would bring back more noise than so many frames leave. A cube is a single frame.
        """
        grid = Grid(noisy.shape[2:], self.margin, workers)
        for curve, share, *frames in zip(self.curves, self.shares, noisy, results, strict=True):
            totals, slopes = np.zeros((2, *grid.shape), np.float32), []
            if share == 0:
                continue
            for seen, found in zip(*frames, strict=True):
                slope, terms = _terms(curve, seen, found, workers)
                np.copyto(terms, 0, where=np.isnan(found))
                overall = np.float32(terms[0].sum(dtype=float) / (terms[1].sum(dtype=float) + 1e-6))
                terms[0] -= overall * terms[1]
                totals += terms
                slopes.append((found, slope, overall))
            lost, variance = grid.view(blur(grid, grid.load(totals), _WINDOWS[self.ndim]))
            local = lost / (variance + np.float32(1e-6)) * (len(slopes) > 1)
            for found, slope, overall in slopes:
                found += np.clip(np.float32(share * _STEP) * slope * (local + overall), -1, 1)


def _terms(curve: Curve, seen: Floats, found: Floats, workers: int) -> tuple[Floats, Floats]:
    """The rise of the light over a `_STEP`; and the light that is missing, with its square."""
    light, mean, slope = linear = np.stack([seen, found, found + np.float32(_STEP)])
    curve.without_bias().undo(as_volumes(linear)[0], workers)
    for plane in as_volumes(linear)[1:]:
        curve.undo(plane, workers)
    slope -= mean
    # The stand-in for a missing pixel is the draft's own value.
    return slope.copy(), np.stack([light - mean, np.square(slope)]) * (seen != found)


def light_keeper(plan: Plan) -> KeepLight | None:
    """That of a plan, if its photons are scarce."""
    return next((step for step in plan.refinements if isinstance(step, KeepLight)), None)
