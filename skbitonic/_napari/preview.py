"""Denoise what is in view, or as much of its middle as this computer can in a second.

Only the rim is given up. With fewer frames, bands or slices, it would not look like the result.
"""

import math
from dataclasses import dataclass, replace
from time import perf_counter

from skbitonic._core import windows
from skbitonic._core.types import Array, Region
from skbitonic._files.filtering import Options, Report, denoise
from skbitonic._files.picture import Picture

_SECONDS = 1.0

# By the number of spatial axes: the least side that is read. In less, the filter follows a moving
# scene less far and finds fewer of a cube's spectra.
_LEAST_SIDE = {2: 128, 3: 64}

# By the same: the rows and columns on each side that are read but not shown
_RIM = {2: 16, 3: 8}

# The same for slices
_RIM_IN_DEPTH = 4

# One try says little of the time for more than so many times its values: it may have been blank.
_MOST_GROWTH = 16


@dataclass(frozen=True)
class Preview:
    """Regions of a picture."""

    shown: Region
    read: Region

    @property
    def size(self) -> int:
        """The number of values that are filtered."""
        return math.prod(part.stop - part.start for part in self.read)

    def covers(self, view: Region) -> bool:
        """Whether all of it is shown."""
        pairs = zip(self.shown, view, strict=True)
        return all(own.start <= part.start and part.stop <= own.stop for own, part in pairs)

    def run(self, picture: Picture, options: Options, floats: bool, report: Report) -> Array:
        """The result in the `shown` region."""
        part = replace(picture, pixels=picture.pixels[self.read])
        pairs = zip(self.shown, self.read, strict=True)
        inner = tuple(slice(x.start - y.start, x.stop - y.start) for x, y in pairs)
        return denoise(part, options, floats, report)[inner]


def preview_of(
    picture: Picture, view: Region, options: Options, floats: bool, report: Report
) -> tuple[Preview, Array]:
    """It times the smallest, and goes on to a larger one while that should end in time."""
    choices, deadline = _choices(picture, view), perf_counter() + _SECONDS
    preview = choices[0]

    def report_if_late(fraction: float) -> None:
        if perf_counter() > deadline:  # each report draws the window, which slows the filter
            report(fraction)

    while True:
        start = perf_counter()
        result = preview.run(picture, options, floats, report_if_late)
        now = perf_counter()
        growth = min((deadline - now) / (now - start), _MOST_GROWTH)
        larger = [x for x in choices if preview.size < x.size <= growth * preview.size]
        if not larger:
            return preview, result
        preview = larger[-1]


def measured_part(picture: Picture, view: Region) -> Region:
    """The stain and the image in view: all that shares one measurement of the noise."""
    pairs = zip(view, picture.axes, strict=True)
    middles = (((part.start + part.stop) // 2, letter) for part, letter in pairs)
    return tuple(slice(at, at + 1) if letter in "CN" else slice(None) for at, letter in middles)


def _choices(picture: Picture, view: Region) -> list[Preview]:
    """From the smallest to the whole view, in order."""
    lengths = dict(zip(picture.axes, picture.shape, strict=True))
    ndim = 3 if lengths.get("Z", 1) > 1 else 2

    def along(letter: str, part: slice, length: int, side: int) -> tuple[slice, slice]:
        if letter == "S":  # they are filtered together, even where the viewer has a slider
            return slice(0, length), slice(0, length)
        if letter == "T":
            return _frames(picture, (part.start + part.stop) // 2, length)
        rim = _RIM[ndim] if letter in "YX" else _RIM_IN_DEPTH * (letter == "Z")
        shown = part if length <= side else _about(part, min(_length(part), side - 2 * rim), length)
        least = _LEAST_SIDE[ndim] * (letter in "YX")
        return shown, _about(shown, max(_length(shown) + 2 * rim, least), length)

    choices = {}  # of those that cost the same, the last shows most
    for step in range(2 * max(picture.shape).bit_length()):
        side = round(_LEAST_SIDE[ndim] * 2 ** (step / 2))
        parts = (along(*x, side) for x in zip(picture.axes, view, picture.shape, strict=True))
        preview = Preview(*zip(*parts, strict=True))
        choices[preview.size] = preview
    return list(choices.values())


def _frames(picture: Picture, time: int, times: int) -> tuple[slice, slice]:
    """The frames that the whole run makes along with one, and those that it makes them from."""
    pairs = zip(picture.axes, picture.pixels[picture.colours].shape, strict=True)
    values = math.prod(length for letter, length in pairs if letter in "SZYX")
    core = next(x for x in windows.cores_of(range(times), values) if time in x)
    window = windows.window_around(core, times, values)
    return slice(core.start, core.stop), slice(window.start, window.stop)


def _length(part: slice) -> int:
    return int(part.stop - part.start)


def _about(part: slice, wanted: int, length: int) -> slice:
    """So many entries about the middle of a `part`, as far as an axis of that `length` allows."""
    start = max(min((part.start + part.stop - wanted) // 2, length - wanted), 0)
    return slice(start, min(start + wanted, length))
