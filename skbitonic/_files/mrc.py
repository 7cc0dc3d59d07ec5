"""MRC, through mrcfile."""

import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np

from skbitonic._files import on_disk
from skbitonic._files.formats import unpacked
from skbitonic._files.limits import check_claim, check_complete
from skbitonic._files.picture import ImageFile, Output, Picture, Pixels, became_float
from skbitonic._files.writing import writing

# Whatever the header says, which older programs leave at 0
_STACKS, _VOLUMES = (".mrcs", ".st", ".ali"), (".map", ".rec", ".map.gz")

# IMOD's mark, and the place of it and its flags in the header's spare bytes
_IMOD, _IMOD_PLACE = 1146047817, 40

_FLOAT_MODE = 2


class File(ImageFile):
    """The header's statistics are made anew, and the history is one of its labels."""

    def __init__(self, path: Path, resources: ExitStack) -> None:
        stream, length = unpacked(path, resources)
        check_complete(mrcfile.dtypes.HEADER_DTYPE.itemsize, length)
        try:
            with mrcfile.open(path, header_only=True, permissive=True) as file:
                self._header = header = file.header.copy()
            dtype = mrcfile.utils.data_dtype_from_header(header)
        except ValueError as error:
            raise ValueError(f"is not an MRC file of a known kind: {error}") from None
        shape = tuple(map(int, mrcfile.utils.data_shape_from_header(header)))
        start = header.nbytes + max(int(header.nsymbt), 0)
        mark, flags = np.frombuffer(header.extra2.tobytes(), header.nx.dtype, 2, _IMOD_PLACE)
        if header.mode == 0 and mark == _IMOD and not flags & 1:
            dtype = np.dtype(np.uint8)
        packed = length != path.stat().st_size
        check_claim(shape, dtype, length, streamed=not packed)
        check_complete(start + math.prod(shape) * dtype.itemsize, length)
        stream.seek(header.nbytes)
        self._extension = stream.read(start - header.nbytes)
        pixels: Pixels = on_disk.Mapped(stream, shape, dtype, start)
        if packed:
            pixels = np.frombuffer(stream.read(), dtype, math.prod(shape)).reshape(shape)
        name = path.name.lower()
        volume = name.endswith(_VOLUMES) or (header.ispg > 0 and not name.endswith(_STACKS))
        self.pictures = [
            Picture(
                pixels,
                ("NZYX" if volume else "NNYX")[-len(shape) :],
                assumed=not volume and not name.endswith(_STACKS) and len(shape) > 2,
                sizes=(None, *_voxel(header))[-len(shape) :],
            )
        ]

    def write(self, output: Output) -> None:
        result, header = output.results(self.pictures[0]), self._header.copy()
        if became_float(self.pictures[0], result):
            header.mode = _FLOAT_MODE
        regions = list(on_disk.blocks(result.shape, on_disk.run_of(result.shape)))
        parts = (np.asarray(result[region], np.float64) for region in regions)
        counts, lows, highs, means, variances = np.array(
            [(x.size, x.min(), x.max(), x.mean(), x.var()) for x in parts]
        ).T
        header.dmin, header.dmax = lows.min(), highs.max()
        header.dmean = mean = np.average(means, weights=counts)
        header.rms = np.sqrt(np.average(variances + (means - mean) ** 2, weights=counts))
        used = min(max(int(header.nlabl), 0), len(header.label))
        for start in range(0, len(output.history), width := header.label.itemsize):
            if used < len(header.label):
                header.label[used] = output.history[start : start + width].encode()
                header.nlabl = used = used + 1
        dtype = result.dtype.newbyteorder(header.mode.dtype.byteorder)
        with writing(output.path) as stream:
            stream.write(header.tobytes() + self._extension)
            for region in regions:
                stream.write(np.ascontiguousarray(result[region], dtype).data)


def _voxel(header: Any) -> list[float | None]:
    """Its size along sections, rows and columns, each of which may be any of the cell's axes."""
    cell = zip(header.cella.item(), (header.mx, header.my, header.mz), strict=True)
    sizes = {axis: float(side / n) for axis, (side, n) in enumerate(cell, 1) if n > 0}
    return [sizes.get(int(axis)) for axis in (header.maps, header.mapr, header.mapc)]
