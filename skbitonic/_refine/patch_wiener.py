"""The second refinement: a Wiener filter with the covariance of similar patches nearby.

It follows the second step of Lebrun, Buades and Morel's non-local Bayes, within a small disc.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from skbitonic._core.gaussian import mix
from skbitonic._core.grid import Grid, window_steps
from skbitonic._core.types import Floats, Indices, Shape
from skbitonic._core.workers import affordable
from skbitonic._noise.spectrum import Spectrum
from skbitonic._refine import kernels
from skbitonic._refine.clean_edges import GUARD_RADIUS, guard_clean_edges

# Patches in a group, a multiple of 8. Fewer suit grey images and more suit faint noise.
_GROUP = 64

# Multiplies the noise's covariance. It is below 1 because the draft's detail is weakened.
_STRENGTH = 0.6

# The draft's part of the result: the errors of the two are partly independent.
_DRAFT_SHARE = 0.2

# In deviations per pixel. A refined draft is smoother on flat ground than the first one.
_FLAT_SLOPE = 0.1

_NANOSECONDS_PER_MULTIPLICATION = 0.1

# In noise variances per value of a patch, at the rim of the search disc.
_NEARNESS = 1e-3


class Grouping(NamedTuple):
    """How the kernel forms its groups, and the noise that it expects in a patch."""

    patch: Indices  # the offsets of a patch's values in all planes
    covariance: Floats  # of their noise; rows are padded to a multiple of 8
    white: bool  # whether that is diagonal
    runs: Indices  # the offset of each run of SEARCH_RUN candidates
    penalties: Floats  # (run, candidate): the distance that each starts from
    size: int  # patches in a group
    stride: int  # between groups


@dataclass(frozen=True)
class PatchWiener:
    """A `Refinement` that adapts to the local orientation, texture and colour all at once."""

    spectrum: Spectrum
    patch: Shape  # radii
    search: Shape  # radii, at most 11 on the last axis

    @property
    def stride(self) -> int:
        """Between groups. Every pixel must lie in a patch that starts one."""
        return 2 * min(self.patch)

    @property
    def margin(self) -> Shape:
        search = (*self.search[:-1], kernels.SEARCH_RUN // 2)
        reaches = (p + s + self.stride for p, s in zip(self.patch, search, strict=True))
        return tuple(max(reach, GUARD_RADIUS) for reach in reaches)

    @property
    def reach(self) -> Shape:
        return tuple(2 * (p + s) + 1 for p, s in zip(self.patch, self.search, strict=True))

    def __call__(self, grid: Grid, noisy: Floats, draft: Floats, noise: Floats | None) -> Floats:
        basis = self.spectrum.basis
        noise = None if noise is None else grid.mirror(noise)
        removed = grid.empty(len(basis))
        leaks = []
        for first in range(0, len(basis), 3):
            rows = basis[first : first + 3]
            observed, guide = (grid.mirror(mix(grid, planes, rows)) for planes in (noisy, draft))
            out = removed[first : first + 3]
            leaks.append(self._estimate_noise(grid, observed, guide, noise, first, out))
        refined = mix(grid, removed, basis.T)
        result = grid.view(refined)
        np.subtract(grid.view(noisy), result, out=result)
        result += np.float32(_DRAFT_SHARE) * (grid.view(draft) - result)
        guard_clean_edges(grid, refined, draft, leaks[0], noise, _FLAT_SLOPE)
        return refined

    def _estimate_noise(
        self,
        grid: Grid,
        noisy: Floats,
        draft: Floats,
        noise: Floats | None,
        first: int,
        out: Floats,
    ) -> Floats:
        """Fill `out` with the noise; return the share of its variance that this leaves in."""
        steps = window_steps(self.patch)
        patch = np.add.outer(np.arange(len(noisy)) * grid.size, grid.offsets(steps)).ravel()
        covariance = np.zeros((len(patch), -(-len(patch) // 8) * 8), np.float32)
        for channel in range(len(noisy)):
            part = slice(channel * len(steps), (channel + 1) * len(steps))
            covariance[part, part] = _STRENGTH * self.spectrum.covariance(first + channel, steps)
        runs, penalties = self._candidates(grid, len(patch))
        white = self.spectrum.variances is None
        grouping = Grouping(patch, covariance, white, runs, penalties, _GROUP, self.stride)

        out[...] = 0
        counts = np.zeros((2, grid.size), np.float32)
        # Groups start at multiples of the stride, up to the first that is at or past the far edge.
        width = grid.width + self.stride - 1
        work = 2 * len(patch) ** 2 * _GROUP * width / self.stride
        for rows, tasks in self._batches(grid, affordable(work * _NANOSECONDS_PER_MULTIPLICATION)):
            workers = min(grid.workers, len(tasks) - 1)
            kernels.add_noise_estimates(
                noisy, draft, noise, grouping, out, counts, tasks, rows, width, workers
            )
        covering = counts.reshape(2, *grid.padded)
        for axis, radius in enumerate(self.patch, 1):
            covering = scipy.ndimage.convolve1d(covering, np.ones(2 * radius + 1), axis)
        weights, patches = grid.view(covering.reshape(2, -1))
        grid.view(out)[...] /= weights
        return grid.load((patches / weights)[np.newaxis] / len(patch) - 1)

    def _candidates(self, grid: Grid, length: int) -> tuple[Indices, Floats]:
        """The offset of each run of candidates, and the distance at which each candidate starts.

        A slight preference for near ones settles ties, and keeps a patch in its own group.
        """
        lines = window_steps((*self.search[:-1], 0), rounded=True)
        lines[:, -1] = -(kernels.SEARCH_RUN // 2)
        steps = np.repeat(lines[:, np.newaxis], kernels.SEARCH_RUN, axis=1)
        steps[..., -1] += np.arange(kernels.SEARCH_RUN)
        squares = ((steps / (np.array(self.search) + 0.5)) ** 2).sum(axis=-1)
        penalties = np.where(squares <= 1, _NEARNESS * length * squares, np.inf)
        return grid.offsets(lines), penalties.astype(np.float32)

    def _batches(self, grid: Grid, rows_per_worker: int) -> Iterator[tuple[Indices, Indices]]:
        """Rows of groups, as tasks that cannot reach each other: cells of a chequerboard."""
        cells = []
        for axis, length in enumerate(grid.shape[:-1]):
            places = np.arange(0, length + self.stride - 1, self.stride) + grid.margin[axis]
            size = math.ceil(2 * (self.patch[axis] + self.search[axis]) / self.stride) or 1
            cells.append(np.split(places * grid.strides[axis], range(size, len(places), size)))
        for colour in itertools.product((0, 1), repeat=len(cells)):
            chosen = [axis[parity::2] for axis, parity in zip(cells, colour, strict=True)]
            tasks = [
                (sum(np.ix_(*cell)) + np.intp(grid.margin[-1])).ravel()
                for cell in itertools.product(*chosen)
            ]
            if not tasks:
                continue
            # A call takes the same few rows of every task, so the order of sums stays fixed.
            count = max(1, rows_per_worker * grid.workers // len(tasks))
            for start in range(0, max(map(len, tasks)), count):
                parts = [task[start : start + count] for task in tasks]
                yield np.concatenate(parts), np.cumsum([0, *map(len, parts)], dtype=np.intp)
