"""Every global figure of a call, fixed before any pixel is filtered."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from skbitonic._core.grid import Grid
from skbitonic._core.types import Array, Flags, Floats, Shape
from skbitonic._engine.exclusions import Exclusions
from skbitonic._engine.output import Output
from skbitonic._engine.scaling import Scaling, Unscaled


class Local(Protocol):
    """Work that reads a bounded neighbourhood."""

    @property
    def margin(self) -> Shape:
        """The margin that its grid needs on each axis."""

    @property
    def reach(self) -> Shape:
        """How far from a pixel the input can affect that pixel's result."""


class Step(Local, Protocol):
    """One pass of a filter over working values."""

    def __call__(
        self, grid: Grid, image: Floats, noise: Floats | None, absent: Flags | None
    ) -> Floats:
        """New planes for the finite planes `image`, of which only the margins may be changed.

        `noise` is one plane of the deviation, None for 1 everywhere. `absent`, of the grid's
        shape, marks pixels that hold stand-ins in every channel; their results are not used.
        """


class Refinement(Local, Protocol):
    """A second look at the noisy image, guided by an earlier result."""

    def __call__(self, grid: Grid, noisy: Floats, draft: Floats, noise: Floats | None) -> Floats:
        """New planes from two sets of finite ones, of which only the margins may be changed.

        At a missing pixel, both sets hold the same stand-in.
        """


@dataclass(frozen=True)
class Level:
    """One level of the pyramid, as in figure 1 of Treece (2021)."""

    first: Step
    #: The axes that the next level halves. Empty on the last level.
    halved: tuple[bool, ...] = ()
    #: Runs once the correction from the coarser levels has been added.
    second: Step | None = None


@dataclass(frozen=True)
class Plan:
    """What the stages may know about the image as a whole."""

    scaling: Scaling
    output: Output
    levels: tuple[Level, ...]
    refinements: tuple[Refinement, ...] = ()
    exclusions: Exclusions = field(default_factory=Exclusions)
    #: Changes a block of the result in place, given where it was filtered and the noise map.
    unbias: Callable[[Array, Floats, Array | None], None] | None = None

    @classmethod
    def for_working_values(
        cls, count: int, levels: tuple[Level, ...], refinements: tuple[Refinement, ...]
    ) -> "Plan":
        """With so many channels of those as its input, and as its result."""
        scaling = Unscaled(np.arange(count), np.zeros(count), np.ones(count))
        return cls(scaling, Output(np.dtype(np.float32), 1, 0), levels, refinements)

    @property
    def ndim(self) -> int:
        """The number of spatial axes."""
        return len(self.levels[0].first.margin)
