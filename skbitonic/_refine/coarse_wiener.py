"""The sliding Wiener filter once more at half the size, for noise that is wider than its blocks."""

from dataclasses import dataclass, replace

import numpy as np

from skbitonic._core.grid import Grid
from skbitonic._core.types import Floats, Shape
from skbitonic._engine import pyramid
from skbitonic._noise.spectrum import BLOCK_SIDE, Spectrum
from skbitonic._refine.sliding_dct import SlidingWiener

# Its part of the result, at the frequencies that it sees. The errors of the two sizes are partly
# independent.
_SHARE = 0.5

# Halving the size halves the deviation at low frequencies. This keeps working values in deviations.
_GAIN = np.float32(2)


@dataclass(frozen=True)
class CoarseWiener:
    """A `Refinement` whose blocks span 16 x 16 pixels. Slices are not halved."""

    step: SlidingWiener  # for the halved image

    @classmethod
    def after(cls, fine: SlidingWiener) -> "CoarseWiener":
        """For the noise that the `fine` filter was made for."""
        return cls(replace(fine, spectrum=_halved(fine.spectrum)))

    @property
    def margin(self) -> Shape:
        return (1,) * len(self.step.margin)

    @property
    def reach(self) -> Shape:
        *across, down, along = self.step.reach
        return (*across, *(2 * (reach + pyramid.REACH) for reach in (down, along)))

    def __call__(self, grid: Grid, noisy: Floats, draft: Floats, noise: Floats | None) -> Floats:
        halved = (False, True, True)[-len(grid.shape) :]
        seen, guide = (
            _GAIN * pyramid.restrict(grid.view(planes), grid.workers, halved)
            for planes in (noisy, draft)
        )
        coarse = Grid(seen.shape[1:], self.step.margin, grid.workers)
        level = None if noise is None else coarse.load(grid.view(noise)[..., ::2, ::2])
        refined = self.step(coarse, coarse.load(seen), coarse.load(guide), level)
        result = draft.copy()
        change = _SHARE / _GAIN * (coarse.view(refined) - guide)
        pyramid.add_prolonged(change, grid.view(result), grid.workers)
        return result


def _halved(spectrum: Spectrum) -> Spectrum:
    """Each frequency of the halved image gathers half of itself and the mirror image of that."""
    assert spectrum.variances is not None
    indices = np.arange(BLOCK_SIDE)
    sources = np.stack([indices / 2, BLOCK_SIDE - indices / 2])
    angles = np.pi / BLOCK_SIDE * sources
    passed = ((8 + 9 * np.cos(angles) - np.cos(3 * angles)) / 16) ** 2
    gathers = np.transpose(
        [(passed * np.interp(sources, indices, row)).sum(axis=0) for row in np.eye(BLOCK_SIDE)]
    )
    return replace(spectrum, variances=gathers @ spectrum.variances @ gathers.T)
