"""Nikon's ND2, through nd2."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from skbitonic._core.types import Array
from skbitonic._files.converted import Converted
from skbitonic._files.scenes import Acquisition, Channel, scenes_of, usual_step


class File(Converted):
    def __init__(self, path: Path, resources: ExitStack) -> None:
        file = resources.enter_context(nd2.ND2File(path))
        super().__init__(scenes_of([acquisition(file)], path.stat().st_size))


def acquisition(file: Any) -> Acquisition:
    """Of an open `ND2File`. Its frames hold all channels, and follow the order of its loops."""
    lengths = {"Y": 1, "X": 1} | dict(file.sizes)
    loops = {axis: n for axis, n in lengths.items() if axis not in "CYXS"}
    frame_shape = [lengths.get(axis, 1) for axis in "CYXS"]

    def number(indices: dict[str, int]) -> int:
        return int(
            np.ravel_multi_index([0, *(indices.get(x, 0) for x in loops)], [1, *loops.values()])
        )

    def read(indices: dict[str, int], rows: slice, columns: slice) -> Array:
        plane = file.read_frame(number(indices)).reshape(frame_shape)[indices.get("C", 0)]
        plane = plane[rows, columns, ::-1]  # NIS-Elements stores blue first
        return np.array(plane if frame_shape[-1] > 1 else plane[..., 0])

    if file.is_legacy:  # whose metadata the library gives only in part
        return Acquisition(
            "", lengths, file.dtype, read, {"Y": file.voxel_size().y, "X": file.voxel_size().x}
        )
    described = file.metadata.channels or []
    sizes = {}
    for volume in (channel.volume for channel in described[:1]):
        pairs = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
        sizes = {axis: size for axis, size, calibrated in pairs if calibrated}
    frames = (file.frame_metadata(number({"T": t})) for t in range(lengths.get("T", 0)))
    seconds = usual_step([frame.channels[0].time.relativeTimeMs / 1000 for frame in frames])
    channels = [Channel(x.channel.name, tuple(x.channel.color)[:3]) for x in described]
    return Acquisition("", lengths, file.dtype, read, sizes, seconds, channels)
