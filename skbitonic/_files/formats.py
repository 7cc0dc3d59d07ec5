"""Which file is of which format. A format's library is imported when such a file is met."""

import contextlib
import gzip
import importlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from skbitonic._files import limits
from skbitonic._files.foreign import refusal
from skbitonic._files.picture import ImageFile


class Format(NamedTuple):
    """A file of it has one of the `signatures` at the byte `place`, unless there are none."""

    name: str
    suffixes: tuple[str, ...]  # the longer of two that end alike comes first
    signatures: tuple[bytes, ...] = ()
    place: int = 0
    extra: str = "files"  # of ours, which installs its library
    converted: bool = False  # nothing can write it, so the result is OME-TIFF or OME-Zarr


_TIFF = ".ome.tif", ".ome.tiff", ".tif", ".tiff", ".btf", ".tf8", ".svs"
_FITS = ".fits", ".fit", ".fts", ".fits.gz", ".fit.gz", ".fits.fz"
_MRC = ".mrc", ".mrcs", ".map", ".rec", ".st", ".ali", ".mrc.gz", ".map.gz"
_VENDOR: dict[str, Any] = {"extra": "instruments", "converted": True}

#: By the name of the format's module
FORMATS = {
    "tiff": Format("TIFF", _TIFF, (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")),
    "png": Format("PNG", (".png",), (b"\x89PNG\r\n\x1a\n",)),
    "jpeg": Format("JPEG", (".jpg", ".jpeg", ".mpo"), (b"\xff\xd8\xff",)),
    "nifti": Format("NIfTI", (".nii", ".nii.gz")),
    "fits": Format("FITS", _FITS),
    "ome_zarr": Format("Zarr", (".ome.zarr", ".zarr")),
    "npy": Format(".npy", (".npy",), (b"\x93NUMPY",)),
    "mrc": Format("MRC", _MRC, extra="instruments"),
    "dicom": Format("DICOM", (".dcm", ".dicom", ".ima"), (b"DICM",), 128, "instruments"),
    "zeiss": Format("CZI", (".czi",), (b"ZISRAWFILE",), **_VENDOR),
    "nikon": Format("ND2", (".nd2",), (b"\xda\xce\xbe\x0a", b"\0\0\0\x0cjP  "), **_VENDOR),
    "leica": Format("LIF", (".lif",), (b"\x70\0\0\0",), **_VENDOR),
}

_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")


def split_name(path: Path) -> tuple[str, str | None]:
    """The name without a format's suffix, which may be in any case, and that format."""
    for kind, entry in FORMATS.items():
        for suffix in entry.suffixes:
            if path.name.lower().endswith(suffix):
                return path.name[: -len(suffix)], kind
    return path.name, None


def format_named(path: Path) -> str | None:
    """The format that the path's suffix stands for."""
    return split_name(path)[1]


def is_zarr(path: Path) -> bool:
    """Whether this is a folder that holds an array or a group, whatever its name."""
    return any((path / mark).is_file() for mark in _ZARR_MARKS)


def format_within(path: Path) -> str | None:
    """The format whose signature a file has. DICOM may start with any other's."""
    start = b""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(144)
    kinds = sorted(FORMATS, key=lambda kind: kind != "dicom")
    return next(
        (x for x in kinds if start.startswith(FORMATS[x].signatures, FORMATS[x].place)), None
    )


def format_of(path: Path) -> str | None:
    """The format as which a path is read: by its content, or else by its name.

    Many formats that are not read are TIFF within, as a camera's RAW files are.
    """
    if is_zarr(path):
        return "ome_zarr"
    named, within = format_named(path), format_within(path)
    return named if refusal(path) and within != "dicom" else within or named


@contextlib.contextmanager
def opened(path: Path, any_size: bool = False) -> Iterator[ImageFile]:
    """The file, with at least one picture."""
    path.stat()
    _check_format(path, kind := format_of(path))
    with contextlib.ExitStack() as resources:
        resources.enter_context(limits.lifted(any_size))
        file = _module(kind).File(path, resources)
        if not file.pictures:
            raise ValueError("holds no image")
        for picture in file.pictures:
            if picture.pixels.dtype.kind not in "iuf":
                raise ValueError(f"holds {picture.pixels.dtype} values, not real numbers")
            if not picture.size:
                raise ValueError(f"holds no image: its shape is {picture.shape}")
        yield file


def _check_format(path: Path, kind: str | None) -> None:
    if kind == "ome_zarr":
        if not is_zarr(path):
            raise ValueError("is not a Zarr folder")
        return
    if not (path.is_file() and path.stat().st_size):
        raise ValueError("is empty" if path.is_file() else "is not a regular file")
    if kind is None:
        names = ", ".join(entry.name for entry in FORMATS.values())
        raise ValueError(refusal(path) or f"is of none of the formats that are read: {names}")
    # Old DICOM files start with no signature.
    if FORMATS[kind].signatures and kind != "dicom" and format_within(path) != kind:
        raise ValueError(f"is not a {FORMATS[kind].name} file")
    if format_named(path) not in (kind, None):
        warnings.warn(f"is a {FORMATS[kind].name} file in spite of its name", stacklevel=1)


def _module(kind: Any) -> Any:
    try:
        return importlib.import_module(f"skbitonic._files.{kind}")
    except ModuleNotFoundError as error:
        raise ValueError(missing_library(error.name, FORMATS[kind].extra)) from None


def missing_library(name: str | None, extra: str = "files") -> str:
    """What to tell the user."""
    return f"needs {name}, which the extra '{extra}' of skbitonic installs"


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
