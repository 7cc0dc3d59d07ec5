"""The files that the arguments stand for, and where the result of each goes."""

import glob
import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from skbitonic._cli.console import Console, some
from skbitonic._files.foreign import refusal
from skbitonic._files.formats import (
    FORMATS,
    format_named,
    format_of,
    format_within,
    is_zarr,
    split_name,
)
from skbitonic._files.sidecars import sidecars

PREVIEW_SUFFIX = ".preview.png"


class Found(NamedTuple):
    """An input, and its place in an output folder."""

    path: Path
    name: Path


def expanded(word: str) -> list[Path]:
    """The paths that match a pattern such as *.tif, which Windows's shells pass on as it is."""
    matches = [] if os.path.lexists(word) else sorted(glob.glob(word))
    return list(map(Path, matches or [word]))


def find(inputs: list[Path], console: Console, output: Path | None = None) -> list[Found]:
    """Each file once. A folder gives its images at any depth, but not those in the `output`."""
    found: dict[str, Found] = {}
    for path in inputs:
        with console.about(path):
            listed = [Found(path, Path(Path(os.path.abspath(path)).name))]
            if _is_folder(path):
                listed = _images_in(path, console, output)
            for file in listed:
                found.setdefault(os.path.abspath(file.path), file)
    return list(found.values())


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not is_zarr(path)


def _images_in(folder: Path, console: Console, output: Path | None) -> list[Found]:
    paths = list(_walk(folder, console, output and output.resolve()))
    images = dict.fromkeys(filter(_is_listed, paths))
    others = [path for path in paths if path not in images]
    copied = {x for path in images for x in sidecars(path, path)} if others else set()
    skipped: dict[str, list[str]] = defaultdict(list)
    for path in others:
        if path not in copied:
            skipped[refusal(path) or "not of a known format"].append(path.name)
    for reason, names in skipped.items():
        console.say(folder, f"skipped {some(names)}: {reason}")
    if not images:
        raise ValueError("holds no files of a known format")
    return [Found(path, path.relative_to(folder)) for path in images]


def _is_listed(path: Path) -> bool:
    """In a folder only DICOM is known by its content. Its index would name the old images."""
    if (
        path.suffix.lower() in (".map", ".rec", ".st", ".ali")
        and os.access(path, os.R_OK)
        and path.is_file()
    ):
        # Many other things are called so.
        with path.open("rb") as file:
            return file.read(212).endswith(b"MAP ")
    if is_zarr(path) or (format_named(path) and path.suffix.lower() != ".ima"):
        return True
    return format_within(path) == "dicom" and not path.name.upper().startswith("DICOMDIR")


def result_name(file: Found) -> Path:
    """Within the output folder."""
    if (kind := format_of(file.path)) and FORMATS[kind].converted:
        return file.name.with_name(split_name(file.name)[0] + ".ome.tif")
    return file.name


def _walk(folder: Path, console: Console, output: Path | None) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.name.endswith(PREVIEW_SUFFIX):
            continue
        with console.about(path):
            if not _is_folder(path):
                yield path
            elif path.is_symlink():  # it may lead in a circle
                console.say(path, "skipped: a link to a folder is followed only if it is named")
            elif path.resolve() != output:
                yield from _walk(path, console, output)


def names_a_file(inputs: list[Path], output: str) -> bool:
    """Whether the `output` is one result, and not a folder for results."""
    path = Path(output)
    if len(inputs) > 1 or _is_folder(inputs[0]):
        return False
    if is_zarr(path) or (format_named(path) == "ome_zarr" and not path.exists()):
        return True
    return not (output.endswith(("/", os.sep)) or path.is_dir()) and bool(path.suffix)


def check_output(inputs: list[Path], output: str) -> None:
    """Refuse an `output` that cannot take these inputs."""
    path = Path(output)
    if not names_a_file(inputs, output):
        if not _is_folder(path) and (os.path.lexists(path) or format_named(path)):
            raise ValueError(f"the output must be a folder for these inputs, got {output}")
    elif (kind := format_of(inputs[0])) and FORMATS[kind].converted:
        if format_named(path) not in ("tiff", "ome_zarr"):
            raise ValueError(
                f"the result of {inputs[0].name} is OME-TIFF or OME-Zarr, so its name must end in "
                f".ome.tif or .ome.zarr, got {output}; end a folder's name with /"
            )
    elif (
        kind
        and format_named(path) != kind
        and path.suffix.lower() != inputs[0].suffix.lower()
        and not is_zarr(path)
    ):
        raise ValueError(
            f"the output keeps the format of {inputs[0].name}, so its name must end alike, got "
            f"{output}; end a folder's name with /"
        )
