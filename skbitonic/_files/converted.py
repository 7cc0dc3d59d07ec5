"""The results of formats that only their makers write, as OME-TIFF or OME-Zarr."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import tifffile

from skbitonic._core.types import Array
from skbitonic._files import on_disk, tiff_page
from skbitonic._files.filtering import result_dtype
from skbitonic._files.formats import format_named
from skbitonic._files.ome_xml import Description
from skbitonic._files.picture import ImageFile, Output, Pixels
from skbitonic._files.scenes import Channel, Scene
from skbitonic._files.staging import uninterrupted
from skbitonic._files.writing import writing

# A larger plane is written in tiles of TIFF, and gets smaller levels in Zarr.
_LARGEST_SIDE, _TILE_SIDE = 4096, 1024


class Converted(ImageFile):
    """A format's `File` gives this its scenes."""

    def __init__(self, scenes: list[Scene]) -> None:
        self._scenes, self.pictures = scenes, [scene.picture for scene in scenes]

    def write(self, output: Output) -> None:
        write = _write_zarr if format_named(output.path) == "ome_zarr" else _write_tiff
        write(self._scenes, output)


def _description(scenes: list[Scene], output: Output) -> tifffile.OmeXml:
    xml = tifffile.OmeXml()
    for scene in scenes:
        shape, notes = scene.picture.shape, dict[str, Any]()
        for letter, size in scene.micrometres.items():
            notes[f"PhysicalSize{letter}"] = size  # OME's default units are ours
        if scene.seconds:
            notes["TimeIncrement"] = scene.seconds
        xml.addimage(
            result_dtype(scene.picture, output.floats),
            shape,
            (math.prod(shape[:3]), 1, 1, *shape[3:5], math.prod(shape[5:])),
            axes="TCZYXS"[: len(shape)],
            Channel=list(map(_ome_channel, scene.channels)) or {},
            **notes | ({"Name": scene.name} if scene.name else {}),
        )
    return xml


def _ome_channel(channel: Channel) -> dict[str, Any]:
    notes: dict[str, Any] = {"Name": channel.name} if channel.name else {}
    if channel.colour:
        notes["Color"] = int.from_bytes(bytes([*channel.colour, 255]), signed=True)
    return notes


def _write_tiff(scenes: list[Scene], output: Output) -> None:
    text = Description(_description(scenes, output).tostring()).written(output.history)
    tags = [tiff_page.text_tag(tiff_page.HISTORY, output.history)]
    size = sum(x.picture.size * result_dtype(x.picture, output.floats).itemsize for x in scenes)
    with (
        writing(output.path) as stream,
        tifffile.TiffWriter(stream, bigtiff=size > tiff_page.CLASSIC_BYTES // 2, ome=False) as out,
    ):
        for scene in scenes:
            values = output.results(scene.picture)
            tile = (_TILE_SIDE,) * 2 if max(values.shape[3:5]) > _LARGEST_SIDE else None
            per_centimetre = [1e4 / scene.micrometres[x] for x in "XY" if x in scene.micrometres]
            out.write(
                _pieces(values, tile or values.shape[3:5]),
                shape=values.shape,
                dtype=values.dtype,
                photometric="rgb" if len(values.shape) > 5 else "minisblack",
                tile=tile,
                rowsperstrip=values.shape[3],
                description=text if scene is scenes[0] else None,
                extratags=tags if scene is scenes[0] else (),
                metadata=None,
                software=False,
                **{"resolution": per_centimetre, "resolutionunit": "centimeter"}
                if len(per_centimetre) == 2
                else {},
            )
    if not all({*"XY"} <= scene.micrometres.keys() for scene in scenes):
        tiff_page.drop_made_up_resolutions(output.path)


def _pieces(values: Pixels, sides: tuple[int, ...]) -> Iterator[Array]:
    for region in on_disk.blocks(values.shape, (1, 1, 1, *sides, *values.shape[5:])):
        yield np.asarray(values[region])[0, 0, 0]


def _write_zarr(scenes: list[Scene], output: Output) -> None:
    """Version 0.4, which most viewers read. Several scenes are laid out as by bioformats2raw."""
    import zarr

    with uninterrupted():
        root = zarr.open_group(zarr.storage.LocalStore(output.path), mode="w", zarr_format=2)
        root.attrs["skbitonic"] = [output.history]
        if len(scenes) > 1:
            root.attrs["bioformats2raw.layout"] = 3
        groups = [root.create_group(str(i)) for i in range(len(scenes))] if scenes[1:] else [root]
    for scene, group in zip(scenes, groups, strict=True):
        values, levels = output.results(scene.picture), 0
        while True:
            ranges = _write_level(group, str(levels), values)
            levels += 1
            if max(values.shape[3:5]) <= _TILE_SIDE:
                break
            halved = *values.shape[:3], *(-(-n // 2) for n in values.shape[3:5]), *values.shape[5:]
            values = on_disk.shrunk(values, halved, output.scratch)
        with uninterrupted():
            group.attrs.update(multiscales=[_pyramid(scene, levels)], omero=_looks(scene, ranges))


def _write_level(group: Any, name: str, values: Pixels) -> Array:
    """A camera's colours become channels. Returns the least and the greatest value of each."""
    colours = math.prod(values.shape[5:])
    shape = values.shape[0], values.shape[1] * colours, *values.shape[2:5]
    chunks = 1, 1, 1, *(min(n, _TILE_SIDE) for n in shape[3:])
    layout = {"chunks": chunks, "chunk_key_encoding": {"name": "v2", "separator": "/"}}
    with uninterrupted():
        array = group.create_array(name, shape=shape, dtype=values.dtype, **layout)
    ranges = np.full((shape[1], 2), np.nan)
    for time, own, *others in on_disk.blocks(shape, chunks):
        channel, colour = divmod(own.start, colours)
        block = np.asarray(values[time, slice(channel, channel + 1), *others])
        block = block[..., colour] if colours > 1 else block
        low, high = ranges[own.start]
        ranges[own.start] = (
            np.fmin.reduce(block, None, initial=low, dtype=float),
            np.fmax.reduce(block, None, initial=high, dtype=float),
        )
        with uninterrupted():
            array[time, own, *others] = block
    return np.nan_to_num(ranges)


def _pyramid(scene: Scene, levels: int) -> dict[str, Any]:
    steps = {"T": scene.seconds, "C": None} | {x: scene.micrometres.get(x) for x in "ZYX"}
    kinds = {"T": ("time", "second"), "C": ("channel", "")}
    axes = []
    for letter, step in steps.items():
        kind, unit = kinds.get(letter, ("space", "micrometer"))
        axes.append({"name": letter.lower(), "type": kind} | ({"unit": unit} if step else {}))
    datasets = []
    for level in range(levels):
        first = [step or 1.0 for step in steps.values()]
        scale = [*first[:3], *(step * 2**level for step in first[3:])]
        centre = [(own - step) / 2 for own, step in zip(scale, first, strict=True)]
        moves = [{"type": "scale", "scale": scale}, {"type": "translation", "translation": centre}]
        datasets.append({"path": str(level), "coordinateTransformations": moves})
    return {
        "version": "0.4",
        "name": scene.name,
        "type": "mean",
        "axes": axes,
        "datasets": datasets,
    }


def _looks(scene: Scene, ranges: Array) -> dict[str, Any]:
    channels = list(scene.channels or [Channel()] * scene.picture.shape[1])
    if colours := scene.picture.shape[5:]:
        primaries = (255, 0, 0), (0, 255, 0), (0, 0, 255), (255, 255, 255)
        channels = [Channel(x.name, y) for x in channels for y in primaries[: colours[0]]]
    looks = [
        {
            "color": bytes(channel.colour or (255, 255, 255)).hex().upper(),
            "window": {"min": low, "start": low, "max": high, "end": high},
            "active": True,
        }
        | ({"label": channel.name} if channel.name else {})
        for channel, (low, high) in zip(channels, ranges.tolist(), strict=True)
    ]
    return {"version": "0.4", "channels": looks}
