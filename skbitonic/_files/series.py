"""The pictures of several files as one, along time or depth."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np

from skbitonic._core.types import Array
from skbitonic._files import on_disk
from skbitonic._files.filtering import meant, result_dtype, stored
from skbitonic._files.picture import Picture, Pixels


def outline(picture: Picture) -> Picture:
    """Without the file's pixels, so that the file can be closed."""
    return replace(
        picture, pixels=np.broadcast_to(np.zeros((), picture.pixels.dtype), picture.shape)
    )


def form(picture: Picture, letter: str) -> tuple[object, ...]:
    """Pictures of one form can be joined along that axis, whether they have it or not."""
    lengths = (n for n, x in zip(picture.shape, picture.axes, strict=True) if x != letter)
    return picture.axes.replace(letter, ""), *lengths, picture.alpha is None


class Series:
    """`put` each part's pixels, filter `picture`, and `take` each part's share of the result.

    `step` is the distance between slices, in the unit of the pictures' sizes.
    """

    def __init__(
        self, parts: dict[Path, Picture], letter: str, step: float | None, folder: Path
    ) -> None:
        pictures = list(parts.values())
        first = max(pictures, key=lambda part: letter in part.axes)
        new_axis = letter not in first.axes
        axis = max(first.axes.find(letter), 0)
        lengths = [part.shape[axis] if letter in part.axes else 1 for part in pictures]
        ends = [0, *itertools.accumulate(lengths)]
        spans = itertools.starmap(slice, itertools.pairwise(ends))
        self._regions = {
            path: (*[slice(None)] * axis, span) for path, span in zip(parts, spans, strict=True)
        }
        shape = *first.shape[:axis], ends[-1], *first.shape[axis + (not new_axis) :]
        # Where each file has a scale of its own, as in PET, only the values that they mean fit.
        self._alike = len({(x.pixels.dtype, x.slope, x.intercept, x.blanks) for x in pictures}) == 1
        dtype = first.pixels.dtype
        if not self._alike:
            dtype = np.result_type(np.float32, *{x.pixels.dtype for x in pictures})
            first = replace(first, slope=1.0, intercept=0.0, blanks=())
        if new_axis:
            sizes, alpha = first.sizes and (step, *first.sizes), first.alpha
            alpha = None if alpha is None else alpha + 1
            first = replace(first, axes=letter + first.axes, sizes=sizes, alpha=alpha)
        pixels = on_disk.scratch_array(shape, dtype, folder)
        self.picture = replace(first, pixels=pixels, mosaic=first.mosaic and letter != "Z")

    def put(self, path: Path, part: Picture) -> None:
        pixels = np.asarray(part.pixels[...])
        region, values = self._regions[path], pixels if self._alike else meant(part, pixels)
        if values.ndim < len(self.picture.shape):
            values = np.expand_dims(values, len(region) - 1)
        self.picture.pixels[region] = values

    def take(self, result: Pixels, path: Path, part: Picture, floats: bool) -> Array:
        """As stored values of the `part`."""
        values = np.array(result[self._regions[path]]).reshape(part.shape)
        if self._alike:
            return values
        return stored(values, part, np.asarray(part.pixels[...]), result_dtype(part, floats))
