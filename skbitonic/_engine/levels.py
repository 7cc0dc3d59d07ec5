"""Down the pyramid and up again.

A level's input is the caller's pixels at depth 0, and working values below that. `noise` is the map
at that depth. Its *correction* is all that it and the coarser levels add to that input.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from skbitonic._core.progress import SILENT, Progress
from skbitonic._core.types import Array, Region, Shape
from skbitonic._engine import pyramid, steps
from skbitonic._engine.plan import Plan
from skbitonic._engine.tiles import map_tiles

#: (values, valid, noise), of which the last two may be None
Inputs = Sequence[Any]


class Levels(Protocol):
    """One or more levels, with a way to divide the work on them."""

    @property
    def shrink(self) -> Shape:
        """How many times smaller than its input the level below is."""

    def down(self, inputs: Inputs, workers: int, progress: Progress) -> tuple[Inputs, Any]:
        """The inputs of the level below, and the first pass's result if that is kept."""

    def up(
        self, inputs: Inputs, filtered: Any, correction: Any, workers: int, progress: Progress
    ) -> Array:
        """At depth 0 the result, and below that the correction."""


def walk(
    levels: Sequence[Levels],
    inputs: Inputs,
    workers: int,
    progress: Progress = SILENT,
    correction: Array | None = None,
) -> Array:
    """What the first of the `levels` gives, with the `correction` from below the last."""
    top, *coarser = levels
    filtered = None
    if coarser:
        first, below, progress = progress.split(1, 0.4, 1.1)
        coarse, filtered = top.down(inputs, workers, first)
        correction = walk(coarser, coarse, workers, below, correction)
        del coarse
    return top.up(inputs, filtered, correction, workers, progress)


@dataclass(frozen=True)
class TiledLevel:
    """One level of a plan, in memory."""

    plan: Plan
    depth: int
    only: Region | None = None  # the part of it that `up` returns

    @classmethod
    def all_of(cls, plan: Plan) -> list["TiledLevel"]:
        """From the finest on."""
        return [cls(plan, depth) for depth in range(len(plan.levels))]

    @property
    def shrink(self) -> Shape:
        halved = self.plan.levels[self.depth].halved or (False,) * self.plan.ndim
        return tuple(2 if half else 1 for half in halved)

    def down(self, inputs: Inputs, workers: int, progress: Progress) -> tuple[Inputs, Array]:
        stage = partial(steps.first_pass, self.plan, self.depth)
        filtered = map_tiles(stage, inputs, self.reach_first, workers, progress=progress)
        stage = partial(steps.descend, self.plan.levels[self.depth].halved)
        coarse = map_tiles(stage, [filtered], steps.descent_reach(self.plan.ndim), workers)
        return (coarse, None, steps.coarser_noise(inputs[2], self.shrink)), filtered

    def up(
        self, inputs: Inputs, filtered: Any, correction: Any, workers: int, progress: Progress
    ) -> Array:
        """Without `filtered`, the first pass joins the last stage, and is never held whole."""
        stage = partial(steps.finish, self.plan)
        if self.depth:
            stage = partial(steps.ascend, self.plan, self.depth)
        reach = self.reach_both if filtered is None else self.reach_last
        blocks = [*inputs, filtered, correction]
        return map_tiles(
            stage, blocks, reach, workers, align=steps.ALIGN, only=self.only, progress=progress
        )

    def reach_first(self) -> Shape:
        """How far the first pass reads."""
        extra = 0 if self.depth else self.plan.exclusions.reach(self.plan.ndim)
        return steps.reach_of(self.plan.ndim, self.plan.levels[self.depth].first, extra=extra)

    def reach_last(self) -> Shape:
        """How far the rest reads."""
        plan, refinements = self.plan, () if self.depth else self.plan.refinements
        extra = max(pyramid.REACH, plan.exclusions.reach(plan.ndim) if refinements else 0)
        return steps.reach_of(plan.ndim, plan.levels[self.depth].second, *refinements, extra=extra)

    def reach_both(self) -> Shape:
        """Their sum."""
        return tuple(map(sum, zip(self.reach_first(), self.reach_last(), strict=True)))
