"""`skbitonic denoise`"""

import contextlib
import math
import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from skbitonic import __version__
from skbitonic._cli import preview
from skbitonic._cli.console import Console
from skbitonic._cli.paths import PREVIEW_SUFFIX, find, names_a_file
from skbitonic._cli.pictures import tell_assumptions, with_axes
from skbitonic._cli.processes import Helpers
from skbitonic._core.jobs import is_alone, memory_share, run_jobs
from skbitonic._core.progress import SILENT, Progress
from skbitonic._core.types import Doubles
from skbitonic._core.workers import check_workers
from skbitonic._files.filtering import Options, Report, denoise, memory_for, read_if_small
from skbitonic._files.formats import opened
from skbitonic._files.picture import Picture, Pixels
from skbitonic._files.staging import check_free, staged
from skbitonic._files.writing import writing

# What a file is given at least, which limits how many run at once
_LEAST_MEMORY = 32 << 20

# About so many small files are done in the time that a process takes to start.
_FILES_PER_HELPER = 16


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


class _TooLarge(BaseException):
    """For a share of the memory. It is no failure, and so passes `Console.about`."""


def run(inputs: list[Path], output: str, request: Request) -> bool:
    """Returns whether every file was written. Files run as jobs, and a large one by itself."""
    console, single = Console(), names_a_file(inputs, output)
    files = find(inputs, console, Path(output))
    targets = [Path(output) if single else Path(output, file.name) for file in files]
    owners = {target: file.path for file, target in reversed([*zip(files, targets, strict=True)])}
    sources = {os.path.realpath(file.path): file.path for file in files}
    workers, done = check_workers(request.options.workers), 0

    def denoise_one(index: int, workers: int, report: Report, said: Console) -> Console | None:
        path, target = files[index].path, targets[index]
        own = replace(request, options=replace(request.options, workers=workers))
        with said.about(path):
            if owners[target] != path:
                raise ValueError(f"{target} is already the output of {owners[target]}")
            _check_apart(path, target, sources)
            if is_alone():
                return _attempt(path, target, own, math.inf, said, report)
            with helpers.borrow() as helper:
                if helper is None:
                    return _attempt(path, target, own, memory_share(), said, report)
                return helper.call(_attempt, path, target, own, memory_share(), said, SILENT)
        return said

    def job(index: int, workers: int, progress: Progress) -> Console | None:
        return denoise_one(index, workers, progress, console if is_alone() else Console(True))

    def collect(said: Console | None) -> None:
        nonlocal done
        if said is None:
            denoise_one(done, workers, lambda x: show((done + x) / len(files)), console)
        elif said is not console:
            console.take_over(said)
        done += 1

    def show(fraction: float) -> None:
        console.advance(fraction, files[min(done, len(files) - 1)].name.name)

    abreast = min(workers, memory_share() // _LEAST_MEMORY)
    with Helpers(min(abreast - 1, len(files) // _FILES_PER_HELPER)) as helpers, console.bar():
        run_jobs(job, range(len(files)), workers, _LEAST_MEMORY, Progress(show), collect)
    if console.failures and len(files) > 1:
        console.print(f"skbitonic: {len(console.failures)} failed", fault=True)
    return not console.failures


def _check_apart(path: Path, target: Path, sources: dict[str, Path]) -> None:
    """Not even --force lets a result replace another input, or a part of one."""
    own, place = Path(os.path.realpath(path)), Path(os.path.realpath(target))
    if place in own.parents:
        raise ValueError(f"lies within the output, {target}")
    for part in place.parents if place == own else (place, *place.parents):
        if str(part) in sources:
            raise ValueError(f"the output, {target}, would change the input {sources[str(part)]}")


def _attempt(
    path: Path, target: Path, request: Request, memory: float, console: Console, report: Report
) -> Console | None:
    """The `console`, with what came of it. None if the file needs more bytes than `memory`."""
    with contextlib.suppress(_TooLarge):
        with console.about(path):
            # Windows cannot replace the input while it is open, or any array maps it.
            with contextlib.ExitStack() as outputs:
                _denoise_file(path, target, request, memory, console, report, outputs)
            console.print(f"{path} -> {target}")
        return console
    return None


def _denoise_file(
    path: Path,
    target: Path,
    request: Request,
    memory: float,
    console: Console,
    report: Report,
    outputs: contextlib.ExitStack,
) -> None:
    picture_file = target.with_name(target.name + PREVIEW_SUFFIX)
    for output in [target] + [picture_file] * request.preview:
        check_free(output, request.force)
    with opened(path) as file:
        if memory_for(file.pictures) > memory:
            raise _TooLarge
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
            result = denoise(picture, request.options, floats, own_share, new)
            if request.options.sigma is None and _unchanged(picture, result):
                which = f" in image {picture.name}" * bool(picture.name)
                warnings.warn(f"no noise was removed{which}; --sigma sets its size", stacklevel=1)
            if request.preview and not done:
                panels.extend(preview.cut(picture, result))
            done.append(original)
            return result

        new = outputs.enter_context(staged(target, request.force))
        file.write(new, results, request.history(list(pictures.values())))
    if request.preview:
        with writing(outputs.enter_context(staged(picture_file, request.force))) as stream:
            preview.draw(*panels).save(stream, "PNG")


def _unchanged(picture: Picture, result: Pixels) -> bool:
    """A result on disk is not read again for this."""
    return isinstance(result, np.ndarray) and np.array_equal(picture.pixels[...], result, True)
