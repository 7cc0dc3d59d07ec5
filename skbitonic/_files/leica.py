"""Leica's LIF, through liffile."""

import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import liffile

from skbitonic._core.types import Array
from skbitonic._files.converted import Converted
from skbitonic._files.limits import check_complete
from skbitonic._files.scenes import Acquisition, Channel, scenes_of

_WAVELENGTH = "\N{GREEK SMALL LETTER LAMDA}"

# By the name of LAS X's look-up table
_COLOURS = {
    "red": (255, 0, 0),
    "green": (0, 255, 0),
    "blue": (0, 0, 255),
    "cyan": (0, 255, 255),
    "magenta": (255, 0, 255),
    "yellow": (255, 255, 0),
    "gray": (255, 255, 255),
}


class File(Converted):
    def __init__(self, path: Path, resources: ExitStack) -> None:
        found, size = [], path.stat().st_size
        for image in resources.enter_context(liffile.LifFile(path)).images:
            if image.is_flim or len(image.sizes) < 2 or not image.memory_block.size:
                warnings.warn(f"{image.path} holds no picture, and is left out", stacklevel=1)
                continue
            check_complete(image.memory_block.offset + image.nbytes, size)
            found.append(acquisition(image))
        super().__init__(scenes_of(found, size))


def acquisition(image: Any) -> Acquisition:
    """Of a `LifImage`. Its planes stay as they were scanned, so in an XZ scan depth becomes Y."""
    down, across = (axis for axis in image.frames.frame_sizes if axis != "S")
    names = (
        {axis: axis for axis in image.sizes} | {"Y": down, "X": across} | {down: "Y", across: "X"}
    )
    names = {axis: names[axis] for axis in image.sizes}
    if spectral := _WAVELENGTH in names and not {"C", "S"} & {*names}:
        names[_WAVELENGTH] = "C"
    if (down, across) != ("Y", "X"):
        warnings.warn(
            f"{image.path} is an {across}{down} scan, so its {down} is written as Y", stacklevel=1
        )
    own = {name: axis for axis, name in names.items()}

    def read(indices: dict[str, int], rows: slice, columns: slice) -> Array:
        return image.frame(**{own[name]: index for name, index in indices.items()})[rows, columns]

    places = {axis: image.coords.get(axis, ()) for axis in "TZYX"}
    steps = {axis: float(at[1] - at[0]) for axis, at in places.items() if len(at) > 1}
    return Acquisition(
        image.path,
        {names[axis]: length for axis, length in image.sizes.items()},
        image.dtype,
        read,
        {names[x]: 1e6 * steps[x] for x in "ZYX" if x in steps and names[x] in "ZYX"},
        steps.get("T"),
        _channels(image.xml_element),
        spectral,
    )


def _channels(element: Any) -> list[Channel]:
    """The file names dyes by detector, and they are the channels' only if as many were in use."""
    tables = [x.get("LUTName", "") for x in element.iterfind("Data/Image//ChannelDescription")]
    setting = "Data/Image/Attachment/ATLConfocalSettingDefinition"
    used = element.iterfind(f"{setting}/DetectorList/Detector[@IsActive='1']")
    dyes = {
        x.get("Channel"): x.get("DyeName") for x in element.iterfind(f"{setting}/Spectro/MultiBand")
    }
    names = [dyes.get(detector.get("Channel")) for detector in used]
    if not names:
        names = [x.get("UserDefName") for x in element.iterfind("Data/Image//WideFieldChannelInfo")]
    names = names if len(names) == len(tables) else [None] * len(tables)
    return [
        Channel(name, _COLOURS.get(table.lower()))
        for name, table in zip(names, tables, strict=True)
    ]
