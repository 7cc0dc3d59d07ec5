"""Denoise what is in view, or as much of it as takes half a second on two cores."""

import math
from dataclasses import dataclass, replace

from skbitonic._core.grid import grown
from skbitonic._core.types import Array, Region
from skbitonic._files.filtering import Options, denoise
from skbitonic._files.picture import Picture

_MICROSECONDS = 0.5e6

# What a pixel of an image costs, and each of its colours; then the factors on that
_PIXEL, _COLOUR = 0.25, 0.17
_IN_VOLUME, _IN_SERIES, _AT_BEST = 4, 3, 8

# The pixels on each side of the view that the filter is given. Those along Z and T are costly.
_CONTEXT = {"Y": 16, "X": 16, "Z": 4, "T": 3}

_SHORTEST = 16


@dataclass(frozen=True)
class Preview:
    """Regions of a picture."""

    shown: Region
    read: Region
    remark: str  # on how it departs from the view, or from the whole result

    @classmethod
    def of(cls, picture: Picture, view: Region, refine: int) -> "Preview":
        """It gives up neighbouring slices and frames first, and then the rim of the view."""

        def with_context(region: Region, letters: str) -> Region:
            depths = tuple(_CONTEXT[x] if x in letters else 0 for x in picture.axes)
            return grown(region, picture.shape, depths)

        def affordable(region: Region) -> bool:
            return _cost(picture.axes, region, refine) <= _MICROSECONDS

        # Colours are filtered together, even where the viewer has a slider for them.
        sides = zip(view, picture.axes, picture.shape, strict=True)
        shown = view = tuple(slice(0, n) if x == "S" else part for part, x, n in sides)
        if affordable(full := with_context(view, "YXZT")):
            return cls(view, full, "")
        while not affordable(read := with_context(shown, "YX")):
            if shown == (shown := _trimmed(picture.axes, shown)):
                break
        remarks = ["covers the middle of the view"] * (shown != view)
        if with_context(shown, "YXZT") != read:
            remarks.append("leaves out the neighbouring slices or frames, so it keeps more noise")
        return cls(shown, read, f"The preview {', and '.join(remarks)}. Zoom in for a full one.")

    def run(self, picture: Picture, options: Options, floats: bool) -> Array:
        """The result in the `shown` region."""
        part = replace(picture, pixels=picture.pixels[self.read])
        pairs = zip(self.shown, self.read, strict=True)
        inner = tuple(slice(x.start - y.start, x.stop - y.start) for x, y in pairs)
        return denoise(part, options, floats, lambda fraction: None)[inner]


def measured_part(picture: Picture, view: Region) -> Region:
    """The stain and the image in view: all that shares one measurement of the noise."""
    pairs = zip(view, picture.axes, strict=True)
    middles = (((part.start + part.stop) // 2, letter) for part, letter in pairs)
    return tuple(slice(at, at + 1) if letter in "CN" else slice(None) for at, letter in middles)


def _cost(axes: str, region: Region, refine: int) -> float:
    lengths = [part.stop - part.start for part in region]
    named = dict(zip(axes, lengths, strict=True))
    colours = named.get("S", 1)
    cost = math.prod(lengths) / colours * (_PIXEL + _COLOUR * colours)
    factors = (_IN_VOLUME, named.get("Z", 1)), (_IN_SERIES, named.get("T", 1)), (_AT_BEST, refine)
    return cost * math.prod(factor for factor, count in factors if count > 1)


def _trimmed(axes: str, region: Region) -> Region:
    """With a tenth of its longest side taken off."""
    lengths = [(x.stop - x.start) * (letter != "S") for x, letter in zip(region, axes, strict=True)]
    axis = lengths.index(max(lengths))
    rim = -(-lengths[axis] // 20) * (lengths[axis] > _SHORTEST)
    part = slice(region[axis].start + rim, region[axis].stop - rim)
    return (*region[:axis], part, *region[axis + 1 :])
