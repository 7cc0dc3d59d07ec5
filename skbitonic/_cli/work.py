"""Denoise one file, or one series of files."""

import contextlib
import functools
import shutil
import statistics
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from skbitonic._cli import preview
from skbitonic._cli.console import Console
from skbitonic._cli.paths import PREVIEW_SUFFIX
from skbitonic._cli.pictures import tell_assumptions, with_axes
from skbitonic._cli.request import Request, Task
from skbitonic._core.caller import holding_warnings
from skbitonic._core.progress import SILENT, Progress
from skbitonic._files import content
from skbitonic._files.changes import check_result, is_slight
from skbitonic._files.filtering import denoise, memory_for, read_if_small
from skbitonic._files.formats import opened
from skbitonic._files.picture import ImageFile, Output, Picture, Pixels
from skbitonic._files.series import Series, form, outline
from skbitonic._files.sidecars import copy_sidecars
from skbitonic._files.staging import check_free, staged
from skbitonic._files.writing import writing


class _TooLarge(BaseException):
    """For a share of the memory. It is no failure, and so passes `Console.about`."""


class _Result(NamedTuple):
    pixels: Pixels
    changed: bool


class _Joint(NamedTuple):
    """A series for each picture of its files, and their results."""

    series: list[Series]
    results: list[_Result]
    floats: bool


@dataclass
class Work:
    """A task with all that it needs, so that another process can do it."""

    task: Task
    targets: dict[Path, Path]
    request: Request
    memory: float  # the bytes that it may take
    console: Console

    def __call__(self, progress: Progress = SILENT) -> Console | None:
        """The console, with what came of it. None if the task needs more memory."""
        with contextlib.suppress(_TooLarge):
            if len(self.task.paths) > 1:
                self._series(progress)
            else:
                self._write(self.task.paths[0], progress)
            return self.console
        return None

    def _write(self, path: Path, progress: Progress, joint: _Joint | None = None) -> None:
        """The result of one file: by itself, or as a part of its series."""
        with self.console.about(path):
            self._check_free(path)
            replaces = self.targets[path].exists()
            # Windows cannot replace the input while it is open, or any array maps it.
            with contextlib.ExitStack() as outputs, opened(path, self.request.any_size) as file:
                self._stage(path, file, outputs, progress, joint)
            copy_sidecars(path, self.targets[path], replaces)
            self.console.print(f"{path} -> {self.targets[path]}")

    def _stage(
        self,
        path: Path,
        file: ImageFile,
        outputs: contextlib.ExitStack,
        progress: Progress,
        joint: _Joint | None,
    ) -> None:
        request, target, pictures = self.request, self.targets[path], self._pictures(file)
        if joint is None:
            self._prepare(path, pictures, file.holds_floats)
        floats = joint.floats if joint else request.floats and file.holds_floats
        spans = iter(progress.split(*[1] * len(pictures)))
        rows: list[preview.Row] = []
        changes: list[bool] = []
        worth_encoding: list[bool] = []

        def results(original: Picture) -> Pixels:
            picture = read_if_small(pictures[index := file.pictures.index(original)])
            if joint:
                pixels, changed = joint.results[index]
                pixels = joint.series[index].take(pixels, path, picture, floats)
            else:
                pixels, changed = self._filter(picture, file.holds_floats, path, next(spans))
            if request.preview and not rows:
                rows.extend(preview.cut(picture, pixels))
            if file.is_lossy and not floats:
                changes.append(changed)
                worth_encoding.append(changed and not is_slight(picture, pixels))
            return pixels

        new = outputs.enter_context(staged(target, request.force))
        history = request.history([x.picture for x in joint.series] if joint else pictures)
        file.write(Output(new, target.parent, results, floats, history))
        if file.is_lossy and not floats and not any(worth_encoding):
            shutil.copyfile(path, new)
            if any(changes):
                warnings.warn(
                    "no noise was removed, since there is less than compressing again would add",
                    stacklevel=1,
                )
        if request.preview:
            with writing(
                outputs.enter_context(staged(_preview_of(target), request.force))
            ) as stream:
                preview.draw(rows).save(stream, "PNG")

    def _filter(
        self, picture: Picture, holds_floats: bool, path: Path, progress: Progress
    ) -> _Result:
        options, floats = self.request.options, self.request.floats and holds_floats
        folder, measured = self.targets[path].parent, options.sigma is None
        if measured and content.is_artificial(picture, floats):
            which = f"image {picture.name}" if picture.name else "it"
            warnings.warn(
                f"no noise was removed, since {which} looks like a mask, labels or a drawing. "
                "--sigma filters it all the same; for single photons, give --float",
                stacklevel=1,
            )
            return _Result(denoise(picture, None, floats, progress, folder), False)
        if options.noise in ("auto", "white"):  # the others are not for mosaics
            picture = content.with_mosaic(picture)
        pixels = denoise(picture, options, floats, progress, folder)
        return _Result(pixels, check_result(picture, pixels, measured, holds_floats))

    def _series(self, progress: Progress) -> None:
        outlines, holds_floats = self._survey()
        forms = {
            path: tuple(form(x, self.task.axis) for x in own) for path, own in outlines.items()
        }
        if not forms:
            return
        usual = statistics.mode(forms.values())
        members = {path: outlines[path] for path in forms if forms[path] == usual}
        first, joint = next(iter(members)), None
        with self.console.about(first):
            self._prepare(first, [x for own in members.values() for x in own], holds_floats)
            if not any(map(self._is_free, members)):
                self._check_free(first)
            self.targets[first].parent.mkdir(parents=True, exist_ok=True)
            series = self._gather(members)
            spans = progress.split(*[1] * len(series))
            filtered = functools.partial(self._filter, holds_floats=holds_floats, path=first)
            results = [filtered(x.picture, progress=p) for x, p in zip(series, spans, strict=True)]
            joint = _Joint(series, results, self.request.floats and holds_floats)
        for path in members:
            if joint:
                self._write(path, SILENT, joint)
            elif path != first:
                with self.console.about(path):
                    raise ValueError(
                        f"is of one series with {first.name}, and is not written either"
                    )
        for path in (path for path in forms if forms[path] != usual):
            own, others = (", ".join(str(x.shape) for x in outlines[p]) for p in (path, first))
            self.console.say(
                path, f"warning: has shape {own} and its series {others}, so it is filtered alone"
            )
            self._write(path, SILENT)

    def _survey(self) -> tuple[dict[Path, list[Picture]], bool]:
        """The pictures of each file that can be opened, and whether all files can hold floats."""
        outlines, holds_floats = {}, True
        for path in self.task.paths:
            # A file's warnings come again when it is written.
            with (
                self.console.about(path),
                holding_warnings(),
                opened(path, self.request.any_size) as file,
            ):
                outlines[path] = list(map(outline, self._pictures(file)))
                holds_floats &= file.holds_floats
        return outlines, holds_floats

    def _gather(self, members: dict[Path, list[Picture]]) -> list[Series]:
        """A file whose pixels cannot be read is taken out of the `members`."""
        if not members:
            return []
        folder, unread = self.targets[next(iter(members))].parent, set(members)
        series = [
            Series(dict(zip(members, parts, strict=True)), self.task.axis, self.task.step, folder)
            for parts in zip(*members.values(), strict=True)
        ]
        for path in members:
            with (
                self.console.about(path),
                holding_warnings(),
                opened(path, self.request.any_size) as file,
            ):
                for one, picture in zip(series, self._pictures(file), strict=True):
                    one.put(path, picture)
                unread.remove(path)
        for path in unread:
            del members[path]
        return self._gather(members) if unread else series

    def _pictures(self, file: ImageFile) -> list[Picture]:
        return list(with_axes(file.pictures, self.request.axes).values())

    def _prepare(self, path: Path, pictures: list[Picture], holds_floats: bool) -> None:
        if memory_for(pictures) > self.memory:
            raise _TooLarge
        tell_assumptions(pictures, path, self.console)
        if self.request.floats and not holds_floats:
            warnings.warn("it cannot hold fractions, so they are rounded", stacklevel=1)

    def _check_free(self, path: Path) -> None:
        for output in [self.targets[path]] + [
            _preview_of(self.targets[path])
        ] * self.request.preview:
            check_free(output, self.request.force)

    def _is_free(self, path: Path) -> bool:
        with contextlib.suppress(OSError):
            self._check_free(path)
            return True
        return False


def _preview_of(target: Path) -> Path:
    return target.with_name(target.name + PREVIEW_SUFFIX)
