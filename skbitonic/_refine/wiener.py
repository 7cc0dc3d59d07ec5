"""The noisy image shrunk in blocks of two sizes, guided by the draft."""

import functools
from dataclasses import dataclass

import numpy as np

from skbitonic._core.gaussian import mix
from skbitonic._core.grid import Grid
from skbitonic._core.types import Floats, Indices, Shape
from skbitonic._engine.tiles import whole
from skbitonic._noise.spectrum import BLOCK_SIDE, Spectrum, dct_matrix
from skbitonic._refine import fourier, kernels
from skbitonic._refine.constants import Constants
from skbitonic._refine.sliding_dct import block_deviations, shrink_in_blocks


@dataclass(frozen=True)
class SlidingWiener:
    """A step that restores the texture which the draft has flattened.

    The draft keeps edges and loses faint texture; large Fourier blocks do the reverse, and
    small DCT blocks lie between. The result is a mean of all three.
    """

    spectrum: Spectrum
    constants: Constants
    depth: int | None = None  # slices in a block of a volume

    @property
    def margin(self) -> Shape:
        """That its grid needs."""
        in_plane = (BLOCK_SIDE,) * 2
        return in_plane if self.depth is None else (0, *in_plane)

    @property
    def reach(self) -> Shape:
        """Through a block of each size."""
        in_plane = (fourier.SIDE + BLOCK_SIDE - 2,) * 2
        return in_plane if self.depth is None else (BLOCK_SIDE, *in_plane)

    def shrink(self, grid: Grid, noisy: Floats, draft: Floats, noise: Floats | None) -> Floats:
        """For the channels of the spectrum's basis."""
        count = len(noisy)
        if count == 2:  # the joint filter takes three channels; an empty one does no harm
            noisy, draft = (mix(grid, planes, np.eye(3, 2)) for planes in (noisy, draft))
        if self.depth is None:
            return self._shrink_slices(grid, noisy, draft, noise, 1)[:count]
        return self._shrink_slabs(grid, noisy, draft, noise, min(self.depth, grid.shape[0]))[:count]

    @functools.lru_cache(maxsize=16)  # noqa: B019 - instances are small values
    def _expected(self, depth: int) -> tuple[Floats, Floats]:
        """The noise as each of the two kernels takes it."""
        deviations = self.spectrum.deviations()
        deviations = deviations[[0, 1, 1]] if len(deviations) == 2 else deviations
        variances = np.multiply.outer(self.spectrum.deviations_across(depth), deviations) ** 2
        variances = variances.reshape(depth, -1, BLOCK_SIDE, BLOCK_SIDE)
        c = self.constants
        return fourier.window_scales(variances, c), block_deviations(variances, c)

    def _shrink_slices(
        self, grid: Grid, noisy: Floats, draft: Floats, noise: Floats | None, depth: int
    ) -> Floats:
        c, (scales, deviations) = self.constants, self._expected(depth)
        wide, wide_passed = fourier.shrink_in_windows(grid, noisy, draft, noise, scales, c)
        refined, passed = shrink_in_blocks(grid, noisy, draft, noise, deviations, c)
        for batch in grid.batches(2 * len(draft)):
            kernels.merge_estimates(
                draft, wide, wide_passed, passed, c.fourier_weight, c.dct_weight, refined, *batch
            )
        return refined

    def _shrink_slabs(
        self, grid: Grid, noisy: Floats, draft: Floats, noise: Floats | None, depth: int
    ) -> Floats:
        """For volumes: transform half-overlapping slabs across their slices, then in plane."""
        flat = Grid(grid.shape[1:], grid.margin[1:], grid.workers)
        channels, length = len(noisy), grid.shape[0]
        across = dct_matrix(depth)

        def slices(planes: Floats) -> Floats:
            return planes.reshape(len(planes), -1, flat.size)[:, grid.margin[0] :][:, :length]

        def transformed(planes: Floats, slab: slice) -> Floats:
            spectra = [mix(flat, channel, across) for channel in slices(planes)[:, slab]]
            return np.stack(spectra, 1).reshape(-1, flat.size)

        out, wanted = np.zeros_like(noisy), (grid.wanted or whole(grid.shape))[0]
        for start, weights in zip(*_slabs(length, depth), strict=True):
            slab = slice(start, start + depth)
            if slab.stop <= wanted.start or slab.start >= wanted.stop:
                continue
            level = None if noise is None else slices(noise)[:, start + depth // 2].copy()
            spectra = self._shrink_slices(
                flat, transformed(noisy, slab), transformed(draft, slab), level, depth
            )
            back = weights[:, np.newaxis] * across.T
            for channel, target in enumerate(slices(out)[:, slab]):
                restored = mix(flat, np.ascontiguousarray(spectra[channel::channels]), back)
                flat.view(target)[...] += flat.view(restored)
        return out


def _slabs(length: int, depth: int) -> tuple[Indices, Floats]:
    """The first slice of each slab, and the weight of each of its slices; overlaps sum to 1."""
    starts = np.unique([*range(0, length - depth, max(depth // 2, 1)), length - depth])
    places = starts[:, np.newaxis] + np.arange(depth)
    taper = np.broadcast_to(np.sin(np.pi * (np.arange(depth) + 0.5) / depth), places.shape)
    return starts, (taper / np.bincount(places.ravel(), taper.ravel())[places]).astype(np.float32)
