"""The `axes` argument: a stack of images, with a letter for each of its axes."""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skbitonic._core.arguments import check_integer
from skbitonic._core.image import Image, check_flags, check_image, peek_shape, repeated
from skbitonic._core.types import Array, Flags, Shape

#: The order in which a `Stack` holds its axes. N may occur any number of times.
ORDER = "CSNTZYX"


@dataclass(frozen=True)
class Layout:
    """The caller's axes, and their way to (C, S, *N, T, [Z,] Y, X) and back.

    There is an axis for each of C, S and T, if only of length 1. Z is left out if it has length 1.
    """

    letters: str
    lengths: Shape

    @property
    def _inner(self) -> str:
        depth = "Z" if self.length("Z") != 1 else ""
        return "CS" + "N" * self.letters.count("N") + "T" + depth + "YX"

    @functools.cached_property
    def ndim(self) -> int:
        """The number of spatial axes."""
        return 2 + self._inner.count("Z")

    def length(self, letter: str) -> int:
        """Of an axis other than N; 1 if there is none."""
        return self.lengths[self.letters.index(letter)] if letter in self.letters else 1

    def inwards(self, array: Any, letters: str | None = None) -> Array:
        """A view of an array with all the axes, or those of `letters`; the others get length 1."""
        letters = self.letters if letters is None else letters
        order = sorted(range(len(letters)), key=lambda axis: ORDER.index(letters[axis]))
        index = [
            (slice(None) if x in self._inner else 0) if x in letters else None
            for x in sorted(set(letters) - {"N"} | set("CST"), key=ORDER.index)
        ]
        index[2:2] = [slice(None) if "N" in letters else None] * self.letters.count("N")
        return array.transpose(order)[tuple(index)]

    def outwards(self, array: Any) -> Array:
        """The inverse of `inwards`."""
        index: list[Any] = [slice(None) if x in self.letters else 0 for x in self._inner]
        if "Z" in self.letters and self.ndim == 2:
            index.insert(-2, None)
        order = sorted(range(len(self.letters)), key=lambda axis: ORDER.index(self.letters[axis]))
        return array[tuple(index)].transpose(np.argsort(order).tolist())

    def fitting(self, name: str, array: Array, *, channels: bool) -> Array:
        """`inwards` for a value at each pixel: of one frame, of all, or of their `channels` too."""
        shapes: dict[Shape, str] = {}
        for left_out in ("", "S", "C", "CS", "CSNT")[0 if channels else 3 :]:
            kept = [
                (x, n) for x, n in zip(self.letters, self.lengths, strict=True) if x not in left_out
            ]
            shapes.setdefault(tuple(n for _, n in kept), "".join(x for x, _ in kept))
        if array.shape not in shapes:
            allowed = " or ".join(f"{shape} for {letters}" for shape, letters in shapes.items())
            raise ValueError(f"{name} must have shape {allowed}, got shape {array.shape}")
        return self.inwards(array, shapes[array.shape])

    def spatial(self, values: Array) -> Array:
        """One value for each of the caller's Z, Y and X, as one for each spatial axis here."""
        letters = [x for x in self.letters if x in "ZYX"]
        return values[[letters.index(x) for x in self._inner[-self.ndim :]]]


@dataclass(frozen=True)
class Stack:
    """A view of the caller's data. Never written to."""

    layout: Layout
    whole: Image  # in the caller's order, with no channel axis
    pixels: Array  # (C, S, *N, T, *shape)
    valid: Flags | None  # like `pixels`, or of length 1 on any axis before the spatial ones

    @property
    def times(self) -> int:
        """The number of frames in each series."""
        return self.pixels.shape[-self.layout.ndim - 1]

    @property
    def frame_values(self) -> int:
        """The number of values in each frame."""
        return self.pixels.shape[1] * math.prod(self.pixels.shape[-self.layout.ndim :])

    def places(self) -> list[Shape]:
        """The index (C, *N) of each series. No two have anything to do with each other."""
        lengths = len(self.pixels), *self.pixels.shape[2 : -self.layout.ndim - 1]
        return list(itertools.product(*map(range, lengths)))

    def frame(self, place: Shape, time: int) -> Image:
        """One image of a series."""
        pixels, valid = (pick(x, (*place, time)) for x in (self.pixels, self.valid))
        valid = None if valid is None else repeated(valid, len(pixels))
        return Image(pixels, 0, valid, unit=self.whole.unit)


def pick(array: Any, place: Shape) -> Any:
    """The part (S, ...) at (C, ...) of an array like `Stack.valid`, which may be None."""
    if array is None:
        return None
    first, *rest = (
        0 if n == 1 else i for i, n in zip(place, (len(array), *array.shape[2:]), strict=False)
    )
    return array[first, :, *rest]


def check_stack(
    image: ArrayLike,
    axes: str,
    channel_axis: int | None,
    mask: ArrayLike | None = None,
    *,
    lazy: bool = True,
    name: str = "image",
) -> Stack:
    """Check the image, its `axes` and its mask."""
    if not isinstance(axes, str):
        raise TypeError(f'axes must be a string such as "TCZYX", got {axes!r}')
    letters, shape = axes.upper(), peek_shape(name, image)
    single = letters.replace("N", "")
    if not set("YX") <= set(letters) <= set(ORDER) or len(set(single)) < len(single):
        raise ValueError(
            f"axes must hold Y and X, may hold T, C, S and Z once each and N any number of times, "
            f"got {axes!r}"
        )
    if len(letters) != len(shape):
        raise ValueError(f"axes must have a letter for each axis of shape {shape}, got {axes!r}")
    if channel_axis is not None:
        letter = letters[check_integer("channel_axis", channel_axis, -len(shape), len(shape) - 1)]
        if letter not in "CS":
            raise ValueError(
                f"channel_axis={channel_axis} is {letter} in axes={axes!r}, not C or S; with axes "
                "it is not needed"
            )
    # Naming a channel axis keeps check_image from warning of a volume that looks like colour.
    named = check_image(image, 0, ndim=None, missing=True, lazy=lazy, name=name)
    whole, layout = Image(named.channels[np.newaxis], None, unit=named.unit), Layout(letters, shape)
    valid = None if named.valid is None else layout.inwards(named.valid)
    if mask is not None:
        given = layout.fitting("mask", check_flags(mask, whole.lazy), channels=True)
        valid = given if valid is None else valid & given
    return Stack(layout, whole, layout.inwards(named.channels), valid)
