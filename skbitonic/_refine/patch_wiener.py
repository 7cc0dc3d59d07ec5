"""A Wiener filter with the covariance of similar patches nearby.

It follows the second step of Lebrun, Buades and Morel's non-local Bayes, within a small disc.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skbitonic._core.grid import Grid, window_steps
from skbitonic._core.types import Floats, Indices, Shape
from skbitonic._core.workers import affordable, workers_worth
from skbitonic._noise.spectrum import Spectrum
from skbitonic._refine import kernels

_NANOSECONDS_PER_MULTIPLICATION = 0.05

# In noise variances per value of a patch, at the rim of the search disc.
_NEARNESS = 1e-3

# The most by which whole vectors of candidates pass either end of a row of the disc
_OVERHANG = 8


class Grouping(NamedTuple):
    """How the kernel forms its groups, and the noise that it expects in a patch."""

    patch: Indices  # the offsets of a patch's values in all planes
    side: int  # so many of them at a time are adjacent
    covariance: Floats  # of their noise, padded to whole vectors
    white: bool  # whether that is diagonal
    runs: Indices  # the offset of each run, a vector of candidates
    penalties: Floats  # (run, candidate): the distance that each starts from
    size: int  # patches in a group
    stride: int  # between groups


@dataclass(frozen=True)
class PatchWiener:
    """A step that adapts to the local orientation, texture and colour all at once."""

    spectrum: Spectrum
    patch: Shape  # radii, at most 4
    search: Shape  # radii
    group: int  # patches, a multiple of 8
    stride: int  # between groups
    all_channels: bool  # three at a time; otherwise the first alone, which has most of the detail
    strength: float  # multiplies the noise's covariance, since the estimate's detail is weakened
    share: float  # of the change that is made: the errors before and after are partly independent

    @property
    def margin(self) -> Shape:
        """That its grid needs."""
        search = (*self.search[:-1], self.search[-1] + _OVERHANG)
        return tuple(p + s + self.stride for p, s in zip(self.patch, search, strict=True))

    @property
    def reach(self) -> Shape:
        """From a pixel to the start of a group, and on to its farthest patch."""
        return tuple(2 * (p + s) for p, s in zip(self.patch, self.search, strict=True))

    def improve(self, grid: Grid, noisy: Floats, estimate: Floats, noise: Floats | None) -> None:
        """Change `estimate`, in which the channels are those of the spectrum's basis."""
        noise = None if noise is None else grid.mirror(noise)
        patch = grid.offsets(window_steps(self.patch))
        for first in range(0, len(noisy) if self.all_channels else 1, 3):
            part = slice(first, first + 3 if self.all_channels else 1)
            seen, guide = grid.mirror(noisy[part]), grid.mirror(estimate[part])
            removed, weights = self._estimate_noise(grid, seen, guide, noise, first)
            for batch in grid.batches(len(patch) // 4):
                kernels.take_from_groups(seen, removed, weights, patch, self.share, guide, *batch)

    def _estimate_noise(
        self, grid: Grid, noisy: Floats, guide: Floats, noise: Floats | None, first: int
    ) -> tuple[Floats, Floats]:
        """The weighted sum of the noise that each pixel's patches find, and each patch's weight."""
        steps = window_steps(self.patch)
        patch = np.add.outer(np.arange(len(noisy)) * grid.size, grid.offsets(steps)).ravel()
        lines, penalties = _candidates(self.search, len(patch), kernels.VECTOR_LANES)
        grouping = Grouping(
            patch,
            2 * self.patch[-1] + 1,
            self._covariance(first, len(noisy), max(kernels.VECTOR_LANES, 8)),
            self.spectrum.variances is None,
            grid.offsets(lines),
            penalties,
            self.group,
            self.stride,
        )

        totals = grid.empty(len(noisy) + 1)
        totals.fill(0)
        sums, weights = totals[:-1], totals[-1:]
        # Groups start at multiples of the stride, up to the first that is at or past the far edge.
        width = grid.width + self.stride - 1
        work = len(patch) * (2 * len(patch) * self.group + penalties.size) * width / self.stride
        cost = work * _NANOSECONDS_PER_MULTIPLICATION
        for rows, tasks in self._batches(grid, affordable(cost)):
            workers = workers_worth(len(rows) * cost, grid.workers) if len(tasks) > 2 else 1
            kernels.add_noise_estimates(
                noisy, guide, noise, grouping, sums, weights, tasks, rows, width, workers
            )
        return sums, weights

    @functools.lru_cache(maxsize=16)  # noqa: B019 - instances are small values
    def _covariance(self, first: int, channels: int, lanes: int) -> Floats:
        steps = window_steps(self.patch)
        covariance = np.zeros((-(-channels * len(steps) // lanes) * lanes,) * 2, np.float32)
        for channel in range(channels):
            part = slice(channel * len(steps), (channel + 1) * len(steps))
            covariance[part, part] = self.spectrum.covariance(first + channel, steps)
        covariance *= self.strength
        return covariance

    def _batches(self, grid: Grid, rows_per_worker: int) -> list[tuple[Indices, Indices]]:
        reach = tuple(map(sum, zip(self.patch, self.search, strict=True)))
        layout = grid.shape, grid.margin, grid.padded, math.prod(grid.batch)
        return _chequerboard(*layout, reach, self.stride, rows_per_worker * grid.workers)


@functools.lru_cache(maxsize=16)
def _chequerboard(
    shape: Shape,
    margin: Shape,
    padded: Shape,
    images: int,
    reach: Shape,
    stride: int,
    rows_per_call: int,
) -> list[tuple[Indices, Indices]]:
    """Rows of groups, as tasks that cannot reach each other."""
    cells, batches = [], []
    for axis, length in enumerate(shape[:-1]):
        places = np.arange(0, length + stride - 1, stride) + margin[axis]
        size = math.ceil(2 * reach[axis] / stride) or 1
        cells.append(
            np.split(places * math.prod(padded[axis + 1 :]), range(size, len(places), size))
        )
    for colour in itertools.product((0, 1), repeat=len(cells)):
        chosen = [axis[parity::2] for axis, parity in zip(cells, colour, strict=True)]
        tasks = [
            (sum(np.ix_(*cell)) + np.intp(margin[-1])).ravel()
            for cell in itertools.product(*chosen)
        ]
        tasks = [task + image * math.prod(padded) for image in range(images) for task in tasks]
        if not tasks:
            continue
        # A call takes the same few rows of every task, so the order of sums stays fixed.
        count = max(1, rows_per_call // len(tasks))
        for start in range(0, max(map(len, tasks)), count):
            parts = [task[start : start + count] for task in tasks]
            ends = np.cumsum([0, *map(len, parts)], dtype=np.intp)
            batches.append((np.concatenate(parts), ends))
    return batches


@functools.lru_cache(maxsize=16)
def _candidates(search: Shape, length: int, lanes: int) -> tuple[Indices, Floats]:
    """The step to each run of candidates, and the distance at which each candidate starts.

    A slight preference for near ones settles ties, and keeps a patch in its own group.
    """
    disc = window_steps(search, rounded=True)
    lines, widths = np.unique(disc[:, :-1], axis=0, return_counts=True)
    runs = [
        (*line, start)
        for line, span in zip(lines.tolist(), (-(-widths // lanes) * lanes).tolist(), strict=True)
        for start in range(-span // 2, span // 2, lanes)
    ]
    count, spare = len(runs), -len(runs) % kernels.RUNS_AT_ONCE
    firsts = np.array(runs + runs[:1] * spare, np.intp)
    steps = np.repeat(firsts[:, np.newaxis], lanes, axis=1)
    steps[..., -1] += np.arange(lanes)
    squares = ((steps / (np.array(search) + 0.5)) ** 2).sum(axis=-1)
    squares[count:] = np.inf
    return firsts, np.where(squares <= 1, _NEARNESS * length * squares, np.inf).astype(np.float32)
