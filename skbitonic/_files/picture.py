"""One array of a file or a viewer, with what is known of its meaning."""

import abc
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

#: Has `shape` and `dtype`, and gives an array for a tuple of slices. It may be on disk.
Pixels: TypeAlias = Any


@dataclass(frozen=True, eq=False)
class Picture:
    """A stored value `x` means `slope * x + intercept`."""

    pixels: Pixels
    axes: str  # as for `denoise_bitonic`
    assumed: bool = False  # some of the `axes` are a guess
    name: str = ""  # in a file of several
    sizes: tuple[float | None, ...] = ()  # of a pixel along each axis, in one unit
    alpha: int | None = None  # the axis that ends in opacity
    alphas: int = 1  # the entries from the opacity on, which all pass through
    slope: float = 1.0
    intercept: float = 0.0
    blanks: tuple[
        float, ...
    ] = ()  # stored values that are no light, such as that of a missing pixel
    mosaic: bool = False  # of 2 x 2 colour filters

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.pixels.shape)

    @property
    def size(self) -> int:
        """The number of values."""
        return math.prod(self.shape)

    @property
    def colours(self) -> tuple[slice, ...]:
        """The index of all that is to be filtered."""
        if self.alpha is None:
            return (slice(None),)
        return *(slice(None),) * self.alpha, slice(self.shape[self.alpha] - self.alphas)

    @property
    def spacing(self) -> list[float]:
        """For `denoise_bitonic`. An axis of unknown size is taken to be like the finest."""
        sizes = self.sizes or (None,) * len(self.axes)
        given = [size or 0 for size, x in zip(sizes, self.axes, strict=True) if x in "ZYX"]
        known = [abs(size) for size in given if 0 < abs(size) < math.inf]
        return [abs(size) if abs(size) in known else min(known, default=1) for size in given]

    def centre(self, sides: dict[str, int]) -> tuple[slice, ...]:
        """The index of its middle: at most so long along some axes, and 1 along the others."""
        lengths = (min(sides.get(x, 1), n) for x, n in zip(self.axes, self.shape, strict=True))
        starts = [((n - own + 1) // 2, own) for n, own in zip(self.shape, lengths, strict=True)]
        return tuple(slice(start, start + own) for start, own in starts)

    def with_axes(self, letters: str) -> "Picture | None":
        """With the user's letters, which may leave out axes of length 1. None if they don't fit."""
        if len(letters) == sum(n > 1 for n in self.shape):
            given = iter(letters)
            letters = "".join(next(given) if n > 1 else "N" for n in self.shape)
        if len(letters) != len(self.shape):
            return None
        return replace(self, axes=letters.upper(), assumed=False)


class Output(NamedTuple):
    """What a file is to be written with."""

    path: Path
    scratch: Path  # a folder for arrays that are too large to hold
    results: Callable[[Picture], Pixels]  # gives the new stored values
    floats: bool  # in place of integers; they are not scaled
    history: str


class ImageFile(abc.ABC):
    """An open file. Each format has a class `File(path, resources)` of this kind."""

    pictures: list[Picture]
    holds_floats = True
    is_lossy = False  # so that writing the same pixels would change them

    @abc.abstractmethod
    def write(self, output: Output) -> None:
        """Write a copy with the results, and warn of all that is not kept."""


def became_float(picture: Picture, result: Pixels) -> bool:
    """Whether the file has to change its type of pixel for this result."""
    return bool(result.dtype.kind != picture.pixels.dtype.kind)
