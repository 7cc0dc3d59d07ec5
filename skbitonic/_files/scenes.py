"""What a microscope's file holds, whatever its maker: scenes with the axes TCZYX."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from skbitonic._core.types import Array, Region
from skbitonic._files.limits import check_claim
from skbitonic._files.picture import Picture

#: Gives some (rows, columns) of the plane at these indices, with its colours last if it has any.
Reader = Callable[[dict[str, int], slice, slice], Array]

Colour = tuple[int, int, int]


class Channel(NamedTuple):
    name: str | None = None
    colour: Colour | None = None


@dataclass(frozen=True)
class Acquisition:
    """As a library gives it. Besides T, C and Z, `lengths` may have any axes, such as positions."""

    name: str
    lengths: dict[str, int]  # with Y and X, and S for a colour camera
    dtype: np.dtype[Any]
    read: Reader
    micrometres: dict[str, float | None] = field(default_factory=dict)  # along Z, Y and X
    seconds: float | None = None
    channels: Sequence[Channel] = ()
    spectral: bool = False  # its channels are bands, and not stains


class Scene(NamedTuple):
    """The picture has the axes TCZYX, or TCZYXS."""

    picture: Picture
    name: str
    micrometres: dict[str, float]
    seconds: float | None
    channels: Sequence[Channel]


def scenes_of(acquisitions: Sequence[Acquisition], stored: int) -> list[Scene]:
    """One for each position, tile and the like, of a file of so many bytes."""
    found = []
    for one in acquisitions:
        check_claim(list(one.lengths.values()), one.dtype, stored, streamed=True)
        found += [(one, name, place) for name, place in _places(one)]
    scenes = []
    for one, name, place in found:
        sizes = {x: abs(size) for x, size in one.micrometres.items() if _is_known(size) and size}
        planes = _Planes(one, place)
        axes = "TSZYX" if one.spectral else "TCZYXS"[: len(planes.shape)]
        picture = Picture(
            planes,
            axes,
            name=name if len(found) > 1 else "",
            sizes=tuple(map(sizes.get, axes)),
            alpha=5 if planes.shape[5:] == (4,) else None,
        )
        seconds = one.seconds if _is_known(one.seconds) and planes.shape[0] > 1 else None
        channels = one.channels if len(one.channels) == planes.shape[1] else ()
        scenes.append(Scene(picture, name, sizes, seconds, channels))
    return scenes


def _is_known(value: float | None) -> bool:
    return value is not None and 0 < abs(value) < math.inf


def _places(one: Acquisition) -> Iterator[tuple[str, dict[str, int]]]:
    others = {axis: n for axis, n in one.lengths.items() if axis not in tuple("TCZYXS")}
    for indices in itertools.product(*map(range, others.values())):
        place = dict(zip(others, indices, strict=True))
        labels = (f"{axis}{index}" for axis, index in place.items() if others[axis] > 1)
        yield " ".join([one.name, *labels]).strip(), place


class _Planes:
    """Pixels that are read when they are wanted, a plane at a time."""

    def __init__(self, one: Acquisition, place: dict[str, int]) -> None:
        axes = "TCZYX" + "S" * (one.lengths.get("S", 1) > 1)
        self.shape, self.dtype = tuple(one.lengths.get(x, 1) for x in axes), np.dtype(one.dtype)
        self._read, self._place, self._axes = one.read, place, one.lengths.keys()

    def __getitem__(self, index: Region | Any) -> Array:
        region = (*(() if index is ... else index), *[slice(None)] * len(self.shape))
        spans = [range(n)[part] for n, part in zip(self.shape, region, strict=False)]
        rows, columns = (slice(span.start, span.stop) for span in spans[3:5])
        out = np.empty(tuple(map(len, spans)), self.dtype)
        for at in np.ndindex(out.shape[:3]):
            own = {
                x: span[i] for x, span, i in zip("TCZ", spans, at, strict=False) if x in self._axes
            }
            out[at] = self._read(self._place | own, rows, columns)[:, :, *region[5 : out.ndim]]
        return out


def usual_step(times: Any) -> float | None:
    """Between some frames' times. A pause does not count, but gets a warning."""
    if len(steps := np.diff(np.asarray(times, float))) < 1:
        return None
    if np.ptp(steps) > 0.1 * (step := float(np.median(steps))):
        warnings.warn(
            f"its frames are not evenly spaced; the result says {step:.4g} s", stacklevel=1
        )
    return step
