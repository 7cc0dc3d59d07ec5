"""A Wiener filter with the covariance of similar patches nearby.

It follows the second step of Lebrun, Buades and Morel's non-local Bayes, within a small disc. As in
iterative regularisation, it works on the estimate with a share of what that has removed.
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
from skbitonic._refine.constants import GroupWeights

_NANOSECONDS_PER_MULTIPLICATION = 0.05

# In noise variances per value compared, at the rim of the search disc.
_NEARNESS = 1e-3

# Added to the variance of every pattern of correlated noise, as a share of a pixel's
_LEAST_VARIANCE = 1e-3

# The most by which whole vectors of candidates pass either end of a row of the disc
_OVERHANG = 8


class Grouping(NamedTuple):
    """How the kernel forms its groups and filters them."""

    patch: Indices  # the offsets of a patch's values in all planes
    side: int  # so many of them at a time are adjacent
    sampling: int  # and one in so many is compared
    runs: Indices  # the offset of each run, a vector of candidates
    penalties: Floats  # (run, candidate): the distance that each starts from
    size: int  # patches in a group
    stride: int  # between groups
    whitening: Floats | None  # see `_whitening`
    feedback: float
    faint_variance: float  # a patch of this variance takes the middle of each pair below
    ridges: tuple[float, float]  # for a flat patch, and for one of high contrast
    mean_feedbacks: tuple[float, float]


@dataclass(frozen=True)
class PatchWiener:
    """A step that adapts to the local orientation, texture and colour all at once."""

    spectrum: Spectrum
    patch: Shape  # radii, at most 4
    search: Shape  # radii
    group: int  # patches, a multiple of 16
    stride: int  # between groups
    all_channels: bool  # three at a time; otherwise the first alone, which has most of the detail
    weights: GroupWeights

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
        lines, w = grid.offsets(window_steps((*self.patch[:-1], 0))), self.weights
        for first in range(0, len(noisy) if self.all_channels else 1, 3):
            part = slice(first, first + 3 if self.all_channels else 1)
            seen, own = grid.mirror(noisy[part]), estimate[part]
            guide = grid.empty(len(own))
            for batch in grid.batches(len(own)):
                kernels.combine(seen, w.guide_feedback, own, 1 - w.guide_feedback, guide, *batch)
            totals = self._filter_groups(grid, seen, grid.mirror(guide), noise, first)
            for batch in grid.batches(len(lines) // 4 + len(own)):
                kernels.take_from_groups(guide, *totals, lines, w.share, w.prior, own, *batch)

    def _filter_groups(
        self, grid: Grid, noisy: Floats, guide: Floats, noise: Floats | None, first: int
    ) -> tuple[Floats, Floats]:
        """The sum of the changes to the guide, and the counts that `take_from_groups` needs."""
        steps, w = window_steps(self.patch), self.weights
        patch = np.add.outer(np.arange(len(noisy)) * grid.size, grid.offsets(steps)).ravel()
        sampling = self.patch[-1]  # a line is one more than twice this, so samples form diagonals
        lines, penalties = _candidates(self.search, len(patch[::sampling]), kernels.VECTOR_LANES)
        grouping = Grouping(
            patch,
            2 * self.patch[-1] + 1,
            sampling,
            grid.offsets(lines),
            penalties,
            self.group,
            self.stride,
            _whitening(self.spectrum, self.patch, first, len(noisy)),
            w.feedback,
            w.faint_variance * self.spectrum.coarse**2,
            (w.flat_strength * (self.group - 1), w.strength * (self.group - 1)),
            # Flat ground has lost no detail, so its mean gives up even what the guide was given.
            (-w.guide_feedback / (1 - w.guide_feedback), w.mean_feedback),
        )

        totals = grid.empty(len(noisy) + 1)
        totals.fill(0)
        sums, counts = totals[:-1], totals[-1:]
        # Groups start at multiples of the stride, up to the first that is at or past the far edge.
        width = grid.width + self.stride - 1
        work = len(patch) * (6 * self.group**2 + penalties.size / sampling) * width / self.stride
        cost = work * _NANOSECONDS_PER_MULTIPLICATION
        for rows, tasks in self._batches(grid, affordable(cost)):
            workers = workers_worth(len(rows) * cost, grid.workers) if len(tasks) > 2 else 1
            kernels.add_group_changes(
                noisy, guide, noise, grouping, sums, counts, tasks, rows, width, workers
            )
        return sums, counts

    def _batches(self, grid: Grid, rows_per_worker: int) -> list[tuple[Indices, Indices]]:
        reach = tuple(map(sum, zip(self.patch, self.search, strict=True)))
        layout = grid.shape, grid.margin, grid.padded, math.prod(grid.batch)
        return _chequerboard(*layout, reach, self.stride, rows_per_worker * grid.workers)


@functools.lru_cache(maxsize=16)
def _whitening(spectrum: Spectrum, patch: Shape, first: int, channels: int) -> Floats | None:
    """The triangular matrix that whitens a patch's noise, less the identity, padded to fours."""
    if spectrum.variances is None:
        return None
    steps = window_steps(patch)
    identity = np.eye(len(steps))
    whitening = np.zeros((-(-channels * len(steps) // 4) * 4,) * 2, np.float32)
    for channel in range(channels):
        covariance = spectrum.covariance(first + channel, steps)
        factor = np.linalg.cholesky(covariance + _LEAST_VARIANCE * covariance[0, 0] * identity)
        part = slice(channel * len(steps), (channel + 1) * len(steps))
        whitening[part, part] = np.tril(np.linalg.inv(factor)) - identity
    return whitening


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
