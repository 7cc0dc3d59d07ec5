"""NIfTI-1 and NIfTI-2 in one file, through nibabel."""

import math
from contextlib import ExitStack
from pathlib import Path

import nibabel
import numpy as np

from skbitonic._files.axes import complete_axes
from skbitonic._files.formats import split_name, unpacked
from skbitonic._files.limits import check_claim, check_complete
from skbitonic._files.picture import ImageFile, Output, Picture, became_float
from skbitonic._files.writing import writing

# The intent codes of what may be an image: none, an estimate, a ratio, a time series, colours
_MEASURED = {0, 1001, 1011, 2001, 2003, 2004}


class File(ImageFile):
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
        if int(header["intent_code"]) not in _MEASURED:
            kind = header.get_intent()[0].removeprefix("unknown code ")
            raise ValueError(f"holds no image, but {kind} data, which is not to be smoothed")
        if header["descrip"].item().startswith(b"SPM{"):  # SPM sets no intent code
            raise ValueError("holds no image, but a statistical map, which is not to be smoothed")
        check_claim(data.shape, data.dtype, length)
        check_complete(data.offset + math.prod(data.shape) * data.dtype.itemsize, length)
        pixels = np.asarray(data.get_unscaled())

        # Without a unit of time, the fourth axis may as well hold echoes or subjects. The volumes
        # of a diffusion scan help each other as frames do.
        timed = int(header["xyzt_units"]) & 0x38 in (8, 16, 24)
        timed |= path.with_name(split_name(path)[0] + ".bval").is_file()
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

    def write(self, output: Output) -> None:
        picture, header = self.pictures[0], self._image.header.copy()
        result = output.results(picture)
        pixels, scale = np.asarray(result[...]), (picture.slope, picture.intercept)
        if header.get_data_dtype().names:
            pixels = np.ascontiguousarray(pixels).view(header.get_data_dtype())[..., 0]
        elif became_float(picture, result):
            header.set_data_dtype(pixels.dtype)
            scale = 1, 0
        header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", output.history.encode()))
        image = type(self._image)(pixels, None, header)
        image.header.set_slope_inter(*scale)  # with these set, nibabel writes the values as given
        with writing(output.path) as stream:
            image.to_stream(stream)
