"""`skbitonic denoise`"""

import os
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from skbitonic import __version__
from skbitonic._cli import preview
from skbitonic._cli.console import Console
from skbitonic._cli.paths import PREVIEW_SUFFIX, find, names_a_file
from skbitonic._cli.pictures import tell_assumptions, with_axes
from skbitonic._core.types import Doubles
from skbitonic._files.filtering import Options, denoise, read_if_small
from skbitonic._files.formats import opened
from skbitonic._files.picture import Picture, Pixels
from skbitonic._files.staging import check_free, staged
from skbitonic._files.writing import writing


@dataclass(frozen=True)
class Request:
    """What is asked for each file."""

    options: Options
    axes: str | None
    floats: bool
    force: bool
    preview: bool

    def history(self, pictures: list[Picture]) -> str:
        """The version and the settings, as a command. The result does not depend on workers."""
        settings = vars(self.options) | {"axes": tuple(dict.fromkeys(x.axes for x in pictures))}
        words = [f"skbitonic {__version__} denoise"]
        for name, value in settings.items():
            if value is not None and name != "workers":
                parts = value if isinstance(value, tuple) else [value]
                words.append(f"--{name} {','.join(map(str, parts))}")
        return " ".join(words) + " --float" * self.floats


def run(inputs: list[Path], output: str, request: Request) -> bool:
    """Returns whether every file was written."""
    console, single = Console(), names_a_file(inputs, output)
    files = find(inputs, console, Path(output))
    sources = {os.path.realpath(file.path): file.path for file in files}
    targets: dict[Path, Path] = {}
    with console.bar():
        for done, (path, name) in enumerate(files):

            def report(fraction: float, done: int = done, label: str = name.name) -> None:
                console.advance((done + fraction) / len(files), label)

            target = Path(output) if single else Path(output, name)
            with console.about(path):
                report(0)
                if (other := targets.setdefault(target, path)) != path:
                    raise ValueError(f"{target} is already the output of {other}")
                _check_apart(path, target, sources)
                _denoise_file(path, target, request, console, report)
                console.print(f"{path} -> {target}", sys.stdout)
    if console.failures and len(files) > 1:
        console.print(f"skbitonic: {len(console.failures)} failed", sys.stderr)
    return not console.failures


def _check_apart(path: Path, target: Path, sources: dict[str, Path]) -> None:
    """Not even --force lets a result replace another input, or a part of one."""
    own, place = Path(os.path.realpath(path)), Path(os.path.realpath(target))
    if place in own.parents:
        raise ValueError(f"lies within the output, {target}")
    for part in place.parents if place == own else (place, *place.parents):
        if str(part) in sources:
            raise ValueError(f"the output, {target}, would change the input {sources[str(part)]}")


def _denoise_file(
    path: Path, target: Path, request: Request, console: Console, report: Callable[[float], None]
) -> None:
    picture_file = target.with_name(target.name + PREVIEW_SUFFIX)
    for output in [target] + [picture_file] * request.preview:
        check_free(output, request.force)
    with opened(path) as file:
        pictures = with_axes(file.pictures, request.axes)
        tell_assumptions(list(pictures.values()), path, console)
        if request.floats and not file.holds_floats:
            warnings.warn("its format cannot hold fractions, so they are rounded", stacklevel=1)
        floats = request.floats and file.holds_floats
        panels: list[Doubles] = []
        done: list[Picture] = []

        def results(original: Picture) -> Pixels:
            def own_share(fraction: float) -> None:
                report((len(done) + fraction) / len(pictures))

            picture = read_if_small(pictures[original])
            result = denoise(picture, request.options, floats, own_share, new.parent)
            if request.options.sigma is None and _unchanged(picture, result):
                which = f" in image {picture.name}" * bool(picture.name)
                warnings.warn(f"no noise was removed{which}; --sigma sets its size", stacklevel=1)
            if request.preview and not done:
                panels.extend(preview.cut(picture, result))
            done.append(original)
            return result

        with staged(target, request.force) as new:
            file.write(new, results, request.history(list(pictures.values())))
    if request.preview:
        with staged(picture_file, request.force) as new, writing(new) as stream:
            preview.draw(*panels).save(stream, "PNG")


def _unchanged(picture: Picture, result: Pixels) -> bool:
    """A result on disk is not read again for this."""
    return isinstance(result, np.ndarray) and np.array_equal(picture.pixels[...], result, True)
