"""NIfTI-1 and NIfTI-2 in one file, through nibabel."""

import math
from contextlib import ExitStack
from pathlib import Path

import nibabel
import numpy as np

from skbitonic._files.axes import complete_axes
from skbitonic._files.formats import unpacked
from skbitonic._files.limits import check_claim, check_complete
from skbitonic._files.picture import Picture, Results, became_float
from skbitonic._files.writing import writing

# Intent codes: labels, and the surfaces and matrices of CIFTI
_NOT_MEASURED = {1002, 1003, *range(3000, 3100)}


class File:
    """The history is a comment extension."""

    def __init__(self, path: Path, resources: ExitStack) -> None:
        stream, length = unpacked(path, resources)
        start = stream.read(544)
        kinds = nibabel.Nifti1Image, nibabel.Nifti2Image
        fitting = [x for x in kinds if x.header_class.may_contain_header(start)]
        if not fitting:
            raise ValueError("is not a NIfTI file" if len(start) == 544 else "is cut off")
        self._image = fitting[0].from_file_map(
            {"image": nibabel.FileHolder(fileobj=stream)}, mmap=False
        )
        header, data = self._image.header, self._image.dataobj
        if int(header["intent_code"]) in _NOT_MEASURED:
            raise ValueError(f"holds no image, but {header.get_intent()[0]} data")
        check_claim(data.shape, data.dtype, path.stat().st_size)
        check_complete(data.offset + math.prod(data.shape) * data.dtype.itemsize, length)
        pixels = np.asarray(data.get_unscaled())

        # Without a unit of time, the fourth axis may as well hold diffusion weightings or echoes.
        timed = int(header["xyzt_units"]) & 0x38 in (8, 16, 24)
        known = f"XYZ{'T' if timed else 'N'}CNN"[: pixels.ndim]
        assumed = not timed and pixels.shape[3:4] > (1,)
        sizes: list[float | None] = [float(size) for size in header.get_zooms()]
        colours = pixels.dtype.names or ()
        if colours:
            pixels = np.stack([pixels[name] for name in colours], axis=-1)
            known, sizes = known + "S", [*sizes, None]
        self.holds_floats = not colours
        picture = Picture(
            pixels,
            complete_axes(pixels.shape, known)[0],
            assumed,
            sizes=tuple(sizes),
            alpha=pixels.ndim - 1 if len(colours) == 4 else None,
            slope=float(data.slope),
            intercept=float(data.inter),
        )
        self.pictures = [picture]

    def write(self, target: Path, results: Results, history: str) -> None:
        picture, header = self.pictures[0], self._image.header.copy()
        result = results(picture)
        pixels, scale = np.asarray(result[...]), (picture.slope, picture.intercept)
        if header.get_data_dtype().names:
            pixels = np.ascontiguousarray(pixels).view(header.get_data_dtype())[..., 0]
        elif became_float(picture, result):
            header.set_data_dtype(pixels.dtype)
            scale = 1, 0
        header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", history.encode()))
        image = type(self._image)(pixels, None, header)
        image.header.set_slope_inter(*scale)  # with these set, nibabel writes the values as given
        with writing(target) as stream:
            image.to_stream(stream)
