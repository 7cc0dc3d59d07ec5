"""Which file is of which format. A format's library is imported when such a file is met."""

import contextlib
import gzip
import importlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from skbitonic._files.picture import ImageFile

#: By the name of the format's module
SUFFIXES = {
    "tiff": (".tif", ".tiff", ".btf", ".tf8"),
    "png": (".png",),
    "jpeg": (".jpg", ".jpeg"),
    "nifti": (".nii", ".nii.gz"),
    "fits": (".fits", ".fit", ".fts", ".fits.gz", ".fit.gz", ".fits.fz"),
    "ome_zarr": (".zarr",),
    "npy": (".npy",),
}

_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")


def format_named(path: Path) -> str | None:
    """The format that the path's suffix stands for, in any case."""
    name = path.name.lower()
    return next((kind for kind, suffixes in SUFFIXES.items() if name.endswith(suffixes)), None)


def is_zarr(path: Path) -> bool:
    """Whether this is a folder that holds an array or a group, whatever its name."""
    return any((path / mark).is_file() for mark in _ZARR_MARKS)


def format_of(path: Path) -> str | None:
    """The format of something that exists."""
    return "ome_zarr" if is_zarr(path) else format_named(path)


@contextlib.contextmanager
def opened(path: Path) -> Iterator[ImageFile]:
    """The file, with at least one picture."""
    path.stat()
    if (kind := format_of(path)) is None:
        raise ValueError("is not named like a TIFF, PNG, JPEG, NIfTI, FITS, Zarr or .npy file")
    if kind == "ome_zarr" and not is_zarr(path):
        raise ValueError("is not a Zarr folder")
    if kind != "ome_zarr" and not (path.is_file() and path.stat().st_size):
        raise ValueError("is empty" if path.is_file() else "is not a regular file")
    with contextlib.ExitStack() as resources:
        file = importlib.import_module(f"skbitonic._files.{kind}").File(path, resources)
        if not file.pictures:
            raise ValueError("holds no image")
        for picture in file.pictures:
            if picture.pixels.dtype.kind not in "iuf":
                raise ValueError(f"holds {picture.pixels.dtype} values, not real numbers")
            if not picture.size:
                raise ValueError(f"holds no image: its shape is {picture.shape}")
        yield file


def check_signature(path: Path, name: str, *signatures: bytes) -> None:
    """Refuse a file that starts with none of the format's `signatures`."""
    with path.open("rb") as file:
        if not file.read(16).startswith(signatures):
            raise ValueError(f"is not a {name} file")


def unpacked(path: Path, resources: contextlib.ExitStack) -> tuple[Any, int]:
    """A stream of the file's content, through gzip if need be, and its length.

    Finding the length checks gzip's sum, which a reader that stops early would not.
    """
    stream: Any = resources.enter_context(path.open("rb"))
    if stream.peek(2).startswith(b"\x1f\x8b"):
        stream = resources.enter_context(gzip.GzipFile(fileobj=stream))
    length = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    return stream, length
