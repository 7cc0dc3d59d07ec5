"""The files that the arguments stand for, and where the result of each goes."""

import glob
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from skbitonic._cli.console import Console
from skbitonic._files.formats import format_named, format_of, is_zarr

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
    kinds = {path: format_of(path) for path in _walk(folder, console, output and output.resolve())}
    images = [Found(path, path.relative_to(folder)) for path, kind in kinds.items() if kind]
    if not images:
        raise ValueError("holds no files of a known format")
    if others := [path.name for path, kind in kinds.items() if not kind]:
        more = f" and {len(others) - 3} more" * (len(others) > 3)
        console.say(folder, f"skipped {', '.join(others[:3])}{more}: not of a known format")
    return images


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
    elif (kind := format_of(inputs[0])) and format_of(path) != kind:
        raise ValueError(
            f"the output keeps the format of {inputs[0].name}, so its name must end alike, got "
            f"{output}; end a folder's name with /"
        )
