"""NumPy's .npy files."""

import math
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from skbitonic._files.axes import complete_axes
from skbitonic._files.limits import check_claim, check_complete
from skbitonic._files.picture import ImageFile, Output, Picture
from skbitonic._files.writing import writing


class File(ImageFile):
    """It has no axes, and no place for a history."""

    def __init__(self, path: Path, resources: ExitStack) -> None:
        with path.open("rb") as file:
            first = np.lib.format.read_magic(file) == (1, 0)
            read = (
                np.lib.format.read_array_header_1_0
                if first
                else np.lib.format.read_array_header_2_0
            )
            shape, self._fortran, dtype = read(file)
            if dtype.hasobject:
                raise ValueError("holds Python objects, not real numbers")
            check_claim(shape, dtype, path.stat().st_size)
            check_complete(file.tell() + math.prod(shape) * dtype.itemsize, path.stat().st_size)
        axes = complete_axes(shape)
        self.pictures = [Picture(np.load(path), *axes)]

    def write(self, output: Output) -> None:
        result = output.results(self.pictures[0])
        with writing(output.path) as file:
            np.save(file, np.asarray(result[...], order="F" if self._fortran else "C"))
