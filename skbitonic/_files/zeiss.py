"""Zeiss's CZI, through czifile. Tiles are put together where the file places them."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import czifile
import numpy as np

from skbitonic._core.types import Array
from skbitonic._files.converted import Converted
from skbitonic._files.limits import check_claim
from skbitonic._files.scenes import Acquisition, Channel, scenes_of, usual_step

# The compressions that czifile's last release for Python 3.11 lacks
_ZSTD = 5, 6


class Tile(NamedTuple):
    """A subblock at full resolution."""

    scene: int
    order: int  # a later one covers an earlier one
    start: dict[str, int]
    shape: tuple[int, int, int]  # rows, columns and colours
    dtype: np.dtype[Any]
    read: Callable[[], Array]


class File(Converted):
    def __init__(self, path: Path, resources: ExitStack) -> None:
        czi = resources.enter_context(czifile.CziFile(str(path)))
        tiles = [_tile(czi, x) for x in czi.subblock_directory if x.stored_shape == x.shape]
        for tile in set(x.shape for x in tiles):
            check_claim(tile, tiles[0].dtype, path.stat().st_size)
        attached = czi.attachments() if czi.header.attachment_directory_position else ()
        stamps = (x.data() for x in attached if x.attachment_entry.name == "TimeStamps")
        found = acquisitions(tiles, czi.metadata() or "<none/>", next(stamps, ()))
        super().__init__(scenes_of(found, path.stat().st_size))


def _tile(czi: Any, entry: Any) -> Tile:
    """czifile's interface changed in 2026, when it gave up Python 3.11."""
    if is_old := not hasattr(entry, "dims"):
        if entry.compression in _ZSTD:
            raise ValueError(
                "is compressed with Zstandard, which czifile reads from Python 3.12 on"
            )
        start = dict(zip(entry.axes, entry.start, strict=True))
        scene = start.pop("S", 0)
    else:
        start, scene = dict(zip(entry.dims, entry.start, strict=True)), entry.scene_index
    *lengths, colours = entry.shape
    sides = dict(zip([x for x in (entry.axes if is_old else entry.dims)], lengths, strict=False))
    if np.prod(lengths) != sides["Y"] * sides["X"] or list(sides).index("Y") > list(sides).index(
        "X"
    ):
        raise ValueError("is stored as line or spot scans, which are not read; Fiji converts them")
    start.pop("0" if is_old else "S")
    shape = sides["Y"], sides["X"], colours

    def read() -> Array:
        segment = entry.data_segment() if is_old else entry.read_segment_data(czi)
        return segment.data().reshape(shape)

    return Tile(scene, entry.mosaic_index or 0, start, shape, np.dtype(entry.dtype).base, read)


def acquisitions(tiles: list[Tile], metadata: str, times: Any) -> list[Acquisition]:
    """One for each scene. `metadata` is the file's XML, and `times` are in seconds."""
    root = ElementTree.fromstring(metadata)
    distances = root.iterfind("Metadata/Scaling/Items/Distance")
    sizes = {x.get("Id"): 1e6 * float(x.findtext("Value") or 0) for x in distances}
    dimensions = "Metadata/Information/Image/Dimensions"
    names = {x.get("Index"): x.get("Name") for x in root.iterfind(f"{dimensions}/S/Scenes/Scene")}
    shown = {x.get("Id"): x for x in root.iterfind("Metadata/DisplaySetting/Channels/Channel")}
    channels = []
    for channel in root.iterfind(f"{dimensions}/Channels/Channel"):
        text = shown.get(channel.get("Id"), channel).findtext("Color") or channel.findtext("Color")
        red, green, blue = bytes.fromhex((text or "#000000")[-6:])
        channels.append(Channel(channel.get("Name"), (red, green, blue) if text else None))
    scenes: dict[int, list[Tile]] = defaultdict(list)
    for tile in sorted(tiles, key=lambda tile: (tile.scene, tile.order)):
        scenes[tile.scene].append(tile)
    found, seconds = [], usual_step(times)
    for scene, own in scenes.items():
        mosaic = _Mosaic(own)
        found.append(
            Acquisition(
                names.get(str(scene)) or f"Scene {scene}" * (len(scenes) > 1),
                mosaic.lengths,
                mosaic.dtype,
                mosaic.read,
                {x: sizes.get(x) for x in "ZYX"},
                seconds,
                [channels[c] for c in mosaic.places.get("C", [0]) if 0 <= c < len(channels)],
            )
        )
    return found


class _Mosaic:
    """The planes of one scene. What no tile covers is 0."""

    def __init__(self, tiles: list[Tile]) -> None:
        if len({tile.shape[2] for tile in tiles}) > 1:
            raise ValueError("mixes grey and colour channels in one scene; Fiji can part them")
        self.dtype = np.result_type(*{tile.dtype for tile in tiles})
        axes = [axis for axis in tiles[0].start if axis not in "YX"]
        self.places = {axis: sorted({tile.start[axis] for tile in tiles}) for axis in axes}
        self._corner = {x: min(tile.start[x] for tile in tiles) for x in "YX"}
        self.lengths = {axis: len(places) for axis, places in self.places.items()}
        for i, x in enumerate("YX"):
            self.lengths[x] = max(tile.start[x] + tile.shape[i] for tile in tiles) - self._corner[x]
        self.lengths["S"] = tiles[0].shape[2]
        self._planes: dict[tuple[int, ...], list[Tile]] = defaultdict(list)
        for tile in tiles:
            self._planes[tuple(tile.start[axis] for axis in axes)].append(tile)

    def read(self, indices: dict[str, int], rows: slice, columns: slice) -> Array:
        shape = rows.stop - rows.start, columns.stop - columns.start
        out = np.zeros((*shape, self.lengths["S"]), self.dtype)
        for tile in self._planes[tuple(places[indices[x]] for x, places in self.places.items())]:
            top = tile.start["Y"] - self._corner["Y"] - rows.start
            left = tile.start["X"] - self._corner["X"] - columns.start
            y, x = max(top, 0), max(left, 0)
            covered = out[y : max(top + tile.shape[0], 0), x : max(left + tile.shape[1], 0)]
            if covered.size:
                covered[...] = tile.read()[y - top :, x - left :][
                    : len(covered), : covered.shape[1]
                ]
        return out if self.lengths["S"] > 1 else out[..., 0]
