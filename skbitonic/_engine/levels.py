"""Down a run of pyramid levels and up again, in memory, each level tile by tile.

A run starts at level `depth` of a plan and holds `count` levels. Its input is the caller's pixels
at depth 0 and working values below that. `noise` is the map at that depth.
"""

from dataclasses import dataclass
from functools import partial

from skbitonic._core.progress import Progress
from skbitonic._core.types import Array, Flags, Region, Shape
from skbitonic._engine import pyramid, steps
from skbitonic._engine.plan import Level, Plan
from skbitonic._engine.tiles import map_tiles


@dataclass(frozen=True)
class Run:
    """Consecutive levels of a plan."""

    plan: Plan
    depth: int
    count: int
    ndim: int

    @property
    def level(self) -> Level:
        """The finest of them."""
        return self.plan.levels[self.depth]

    @property
    def rest(self) -> "Run":
        """All but the finest."""
        return Run(self.plan, self.depth + 1, self.count - 1, self.ndim)

    def shrink(self) -> Shape:
        """How many times smaller than its input the level below the run is."""
        if self.count == 0 or not self.level.halved:
            return (1,) * self.ndim
        return self._scaled(self.rest.shrink())

    def reach_down(self) -> Shape:
        """How far `down` reads."""
        own = self._reach_first(steps.descent_reach(self.ndim))
        return own if self.count == 1 else _add(own, self._scaled(self.rest.reach_down()))

    def reach_up(self) -> Shape:
        """How far `up` reads."""
        own = _add(self._reach_first(), self._reach_last())
        if self.count == 1:
            return own
        descent = (steps.descent_reach(self.ndim),) * self.ndim
        return _add(own, descent, self._scaled(self.rest.reach_up()))

    def down(self, values: Array, valid: Flags | None, noise: Array | None, workers: int) -> Array:
        """The input of the level below the run."""
        coarse = self._descend(self._first_pass(values, valid, noise, workers), workers)
        if self.count == 1:
            return coarse
        return self.rest.down(coarse, None, self._coarser(noise), workers)

    def up(
        self,
        values: Array,
        valid: Flags | None,
        noise: Array | None,
        correction: Array | None,
        workers: int,
        progress: Progress = Progress(),  # noqa: B008 - immutable
        only: Region | None = None,
    ) -> Array:
        """At depth 0 the result; below that, what this level and all under it add to `values`.

        `correction` is the same from the level below the run, if there is one. With `only`, that
        part alone is returned.
        """
        level, filtered, reach = self.level, None, self._reach_last()
        if self.count > 1:
            later = len(self.plan.refinements) + (0 if level.second is None else 1)
            first, below, progress = progress.split(1, 0.4, 0.1 + later)
            filtered = self._first_pass(values, valid, noise, workers, first)
            coarse = self._descend(filtered, workers)
            coarse_noise = self._coarser(noise)
            correction = self.rest.up(coarse, None, coarse_noise, correction, workers, below)
            del coarse
        else:  # the first pass joins the last stage, and is never held whole
            reach = _add(reach, self._reach_first())
        if self.depth:
            stage = partial(steps.ascend, level, workers=workers)
            inputs = [values, filtered, correction, noise]
        else:
            stage = partial(steps.finish, self.plan, workers=workers)
            inputs = [values, valid, noise, filtered, correction]
        return map_tiles(
            stage,
            inputs,
            reach,
            align=steps.ALIGN,
            report=progress,
            only=only,
            tell=not self.depth,
        )

    def _first_pass(
        self,
        values: Array,
        valid: Flags | None,
        noise: Array | None,
        workers: int,
        progress: Progress | None = None,
    ) -> Array:
        if self.depth:
            stage = partial(steps.filter_coarse, self.level.first, workers=workers)
            inputs = [values, noise]
        else:
            stage = partial(steps.begin, self.plan, workers=workers)
            inputs = [values, valid, noise]
        return map_tiles(stage, inputs, self._reach_first(), report=progress, tell=True)

    def _descend(self, filtered: Array, workers: int) -> Array:
        return map_tiles(
            partial(steps.descend, self.level.halved, workers=workers),
            [filtered],
            steps.descent_reach(self.ndim),
            shape=pyramid.coarser_shape(filtered.shape[1:], self.level.halved),
        )

    def _coarser(self, noise: Array | None) -> Array | None:
        return steps.coarser_noise(noise, self._scaled((1,) * self.ndim))

    def _reach_first(self, extra: int = 0) -> Shape:
        extra += 0 if self.depth else self.plan.exclusions.reach(self.ndim)
        return steps.reach_of(self.ndim, self.level.first, extra=extra)

    def _reach_last(self) -> Shape:
        refinements = () if self.depth else self.plan.refinements
        extra = max(pyramid.REACH, self.plan.exclusions.reach(self.ndim) if refinements else 0)
        return steps.reach_of(self.ndim, self.level.second, *refinements, extra=extra)

    def _scaled(self, lengths: Shape) -> Shape:
        return tuple(
            2 * n if half else n for n, half in zip(lengths, self.level.halved, strict=True)
        )


def _add(*reaches: Shape) -> Shape:
    return tuple(map(sum, zip(*reaches, strict=True)))
