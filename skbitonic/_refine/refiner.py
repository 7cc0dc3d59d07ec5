"""The steps from the draft to the result."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from skbitonic._core.gaussian import mix
from skbitonic._core.grid import Grid
from skbitonic._core.types import Doubles, Floats, Shape
from skbitonic._engine.plan import Local
from skbitonic._engine.tiles import TILE_VALUES, map_tiles
from skbitonic._noise.colours import is_photograph
from skbitonic._noise.spectrum import BLOCK_SIDE, Spectrum
from skbitonic._refine.clean_edges import GUARD_RADIUS, guard_clean_edges
from skbitonic._refine.constants import Constants, GroupWeights
from skbitonic._refine.patch_wiener import PatchWiener
from skbitonic._refine.spots import Photons, Spots
from skbitonic._refine.wiener import SlidingWiener

#: Slices this many pixels apart share no window.
SEPARATE_SLICES = 8.5


@dataclass(frozen=True)
class Refiner:
    """The `Refinement` of `refine=1` and 2. Its steps work on the channels of the noise's basis."""

    sliding: SlidingWiener
    groups: tuple[PatchWiener, ...]
    spots: Spots
    #: The spectrum's, or one for each image of a batch. Refiners that differ in it can share one.
    basis: Doubles = field(compare=False)

    @classmethod
    def of(
        cls,
        spectrum: Spectrum,
        spacing: tuple[float, ...],
        refine: int,
        constants: Constants,
        specks: bool = True,
        photons: Photons | None = None,
        shallow: bool = False,
    ) -> "Refiner":
        """For an image or a volume with that `spacing`. A `shallow` one is thinner than a block."""
        if not is_photograph(spectrum.basis):
            constants = replace(constants, dct_colour=constants.dct_component)
        mixed = replace(spectrum, basis=np.eye(len(spectrum.basis)))
        return cls(
            *_steps_for(mixed, spacing, refine, constants, specks, photons, shallow), spectrum.basis
        )

    @property
    def _steps(self) -> tuple[Local, ...]:
        return self.sliding, *self.groups, self.spots

    @cached_property
    def margin(self) -> Shape:
        margins = (step.margin for step in self._steps)
        return tuple(max(GUARD_RADIUS, *axis) for axis in zip(*margins, strict=True))

    @property
    def reach(self) -> Shape:
        reaches = (step.reach for step in self._steps)
        return tuple(1 + sum(axis) for axis in zip(*reaches, strict=True))  # 1 more for the guard

    def __call__(self, grid: Grid, noisy: Floats, draft: Floats, noise: Floats | None) -> Floats:
        basis = self.basis
        if len(noisy) > 1:
            noisy, draft = mix(grid, noisy, basis), mix(grid, draft, basis)
        last = tuple(n + GUARD_RADIUS + 1 for n in self.spots.reach)
        later = grid.wanting(*(step.reach for step in self.groups), last)
        estimate = self.sliding.shrink(later, noisy, draft, noise)
        for step in self.groups:
            step.improve(grid, noisy, estimate, noise)
        if grid.wanted is None:
            estimate = self._touch_up(grid, noisy, draft, estimate, noise)
        else:  # these steps hold the most planes and reach least far, so they get smaller tiles
            blocks = [None if x is None else grid.view(x) for x in (noisy, draft, estimate, noise)]
            values = TILE_VALUES * (len(grid.shape) - 1)
            touched = map_tiles(
                self._touch_up_block, blocks, last, grid.workers, values=values, only=grid.wanted
            )
            grid.view(estimate)[:, *grid.wanted] = touched
        return mix(grid, estimate, basis.swapaxes(-1, -2)) if len(noisy) > 1 else estimate

    def _touch_up(
        self, grid: Grid, noisy: Floats, draft: Floats, estimate: Floats, noise: Floats | None
    ) -> Floats:
        estimate = guard_clean_edges(grid, estimate, draft, noise, self.sliding.constants)
        self.spots.restore(grid, noisy, estimate, noise)
        return estimate

    def _touch_up_block(
        self,
        noisy: Floats,
        draft: Floats,
        estimate: Floats,
        noise: Floats | None,
        workers: int,
        _: object,
    ) -> Floats:
        grid = Grid(noisy.shape[1:], [max(n, GUARD_RADIUS) for n in self.spots.margin], workers)
        noisy, draft, estimate = map(grid.load, (noisy, draft, estimate))
        noise = None if noise is None else grid.load(noise)
        return grid.view(self._touch_up(grid, noisy, draft, estimate, noise))


@lru_cache(maxsize=16)
def _steps_for(
    spectrum: Spectrum,
    spacing: tuple[float, ...],
    refine: int,
    constants: Constants,
    specks: bool,
    photons: Photons | None,
    shallow: bool,
) -> tuple[SlidingWiener, tuple[PatchWiener, ...], Spots]:
    depth = None
    if len(spacing) == 3:
        # The further apart the slices, the less a transform across them finds.
        depth = BLOCK_SIDE if spacing[0] <= 2 else 4 if spacing[0] < SEPARATE_SLICES else 1
    groups = _groups(spectrum, spacing, refine, constants, shallow or depth == 1)
    return (
        SlidingWiener(spectrum, constants, depth),
        groups,
        Spots(spectrum, spacing, constants, specks, photons),
    )


def _groups(
    spectrum: Spectrum, spacing: tuple[float, ...], refine: int, c: Constants, flat: bool
) -> tuple[PatchWiener, ...]:
    """Large patches find repeating patterns, and small ones then fit the details.

    In a `flat` volume, few slices are near each other.
    """

    def step(
        w: GroupWeights, patch: int, search: int, group: int, stride: int, joint: bool = False
    ) -> PatchWiener:
        radii = tuple(max(round(search / size), 2) for size in spacing)
        return PatchWiener(spectrum, (patch,) * len(spacing), radii, group, stride, joint, w)

    if len(spacing) == 2:
        if refine == 1:
            return (step(c.quick, patch=4, search=15, group=16, stride=8),)
        return (
            step(c.wide, patch=4, search=22, group=48, stride=8),
            step(c.joint, patch=2, search=15, group=32, stride=4, joint=True),
            step(c.fine, patch=1, search=7, group=32, stride=4, joint=True),
        )
    # 5 x 5 x 5 stands for 9 x 9, and 3 x 3 x 3 for 5 x 5.
    if refine == 1:
        return () if flat else (step(c.quick, patch=2, search=4, group=16, stride=4),)
    small = step(c.joint, patch=1, search=5, group=48, stride=2, joint=True)
    # A volume has lost less detail than an image. With full feedback, a smooth one loses 1 dB.
    wide = replace(c.wide, feedback=c.wide.feedback / 2, mean_feedback=c.wide.mean_feedback / 2)
    return (small,) if flat else (step(wide, patch=2, search=5, group=48, stride=4), small)
