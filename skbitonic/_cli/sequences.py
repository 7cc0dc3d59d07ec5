"""Which files belong together: numbered frames, and the slices of DICOM volumes."""

import contextlib
import itertools
import re
import statistics
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from skbitonic._cli.console import Console, some
from skbitonic._cli.request import Task
from skbitonic._files.formats import format_of

# Fewer numbered files get no hint.
_LIKELY_SERIES = 4

# What stands before the number of a frame or a slice, in a name with several numbers
_LABELS = {"T": r"(?<![a-z])(t|tp|time|frame)[_-]?$", "Z": r"(?<![a-z])(z|slice|plane)[_-]?$"}

Numbered = list[tuple[int, Path]]


def tasks_for(paths: list[Path], axis: str | None, console: Console) -> list[Task]:
    """All the `paths`, in their order but for that of a series."""
    slices = {path: None for path in paths if format_of(path) == "dicom"}
    others = [path for path in paths if path not in slices]
    joint = list(_of_dicom(list(slices), axis, console))
    if axis:
        joint += _sequences(others, axis, console)
        if paths and not joint:
            console.say(paths[0], "warning: no files are numbered alike, so each is filtered alone")
    else:
        _hint(others, console)
    owners = {path: task for task in joint for path in task.paths}
    tasks = (owners.get(path) or Task([path]) for path in paths)
    return list({task.paths[0]: task for task in tasks}.values())


def _of_dicom(slices: list[Path], axis: str | None, console: Console) -> Iterator[Task]:
    """Whatever their names, only the files of one series are filtered together."""
    with contextlib.suppress(ImportError):  # each file then gets a line that names the extra
        if len(slices) > 1:
            from skbitonic._files.dicom_volumes import find_series, find_volumes

            if axis == "T":
                for paths in find_series(slices):
                    yield from _sequences(paths, axis, console)
            else:
                yield from (Task(x, "Z", step) for x, step in find_volumes(slices, console.say))


def _sequences(paths: list[Path], axis: str, console: Console) -> Iterator[Task]:
    for series in _numbered(paths, axis):
        _tell_gaps(series, console)
        yield Task([path for _, path in series], axis)


def _numbered(paths: list[Path], axis: str) -> Iterator[Numbered]:
    """Files of one folder whose names differ in one number. Another, as of a stain, parts them."""
    alike: dict[tuple[Path, tuple[str, ...]], dict[Path, list[int]]] = defaultdict(dict)
    for path in paths:
        parts = re.split(r"([0-9]+)", path.name)
        alike[path.parent, tuple(parts[::2])][path] = list(map(int, parts[1::2]))
    for (_, words), numbers in alike.items():
        if len(numbers) < 2:
            continue
        columns = list(zip(*numbers.values(), strict=True))
        merits = [
            (
                len(set(column)) > 1,
                bool(re.search(_LABELS[axis], word, re.IGNORECASE)),
                len(set(column)),
                min(column) - max(column),  # a counter, sooner than a time of day
                place,
            )
            for place, (word, column) in enumerate(zip(words, columns, strict=False))
        ]
        *_, different, _, place = max(merits)
        series: dict[tuple[int, ...], Numbered] = defaultdict(list)
        for path, own in numbers.items():
            others = () if different == len(numbers) else (*own[:place], *own[place + 1 :])
            series[others].append((own[place], path))
        yield from (sorted(files) for files in series.values() if len(files) > 1)


def _tell_gaps(series: Numbered, console: Console) -> None:
    pairs = list(itertools.pairwise(series))
    step = min(statistics.multimode(b - a for (a, _), (b, _) in pairs))
    if gaps := [f"{x.name} and {y.name}" for (a, x), (b, y) in pairs if b - a > step]:
        console.say(series[0][1].parent, f"warning: the numbers have a gap between {some(gaps)}")


def _hint(paths: list[Path], console: Console) -> None:
    for series in _numbered(paths, "T"):
        if len(series) >= _LIKELY_SERIES:
            first, last = series[0][1], series[-1][1]
            console.say(
                first.parent,
                f"{first.name} to {last.name} are filtered as unrelated images. If they are frames "
                "or slices, --sequence T or --sequence Z does better",
            )
            return
