"""`skbitonic denoise`"""

import math
import os
from dataclasses import replace
from pathlib import Path

from skbitonic._cli.console import Console
from skbitonic._cli.paths import find, names_a_file, result_name
from skbitonic._cli.processes import Helpers
from skbitonic._cli.request import Request
from skbitonic._cli.sequences import tasks_for
from skbitonic._cli.work import Work
from skbitonic._core.jobs import is_alone, memory_share, run_jobs
from skbitonic._core.progress import Progress
from skbitonic._core.workers import check_workers

# What a task is given at least, which limits how many run at once
_LEAST_MEMORY = 32 << 20

# About so many small files are done in the time that a process takes to start.
_FILES_PER_HELPER = 16


def run(inputs: list[Path], output: str, request: Request) -> bool:
    """Returns whether every file was written. Tasks run as jobs, and a large one by itself."""
    console = Console()
    targets = _targets(inputs, output, console)
    tasks = tasks_for(list(targets), request.sequence, console)
    workers, done = check_workers(request.options.workers), 0

    def work(index: int, workers: int) -> Work:
        own = replace(request, options=replace(request.options, workers=workers))
        theirs = {path: targets[path] for path in tasks[index].paths}
        if is_alone():
            return Work(tasks[index], theirs, own, math.inf, console)
        return Work(tasks[index], theirs, own, memory_share(), Console(deferred=True))

    def job(index: int, workers: int, progress: Progress) -> Console | None:
        own = work(index, workers)
        with helpers.borrow() as helper:
            if helper is None or is_alone():
                return own(progress)
            with own.console.about(own.task.paths[0]):
                return helper.call(own)
        return own.console

    def collect(said: Console | None) -> None:
        nonlocal done
        if said is None:
            work(done, workers)(Progress(show, done / len(tasks), (done + 1) / len(tasks)))
        elif said is not console:
            console.take_over(said)
        done += 1

    def show(fraction: float) -> None:
        if tasks:
            console.advance(fraction, tasks[min(done, len(tasks) - 1)].paths[0].name)

    abreast = min(workers, memory_share() // _LEAST_MEMORY)
    with Helpers(min(abreast - 1, len(tasks) // _FILES_PER_HELPER)) as helpers, console.bar():
        run_jobs(job, range(len(tasks)), workers, _LEAST_MEMORY, Progress(show), collect)
    if console.failures and len(targets.keys() | dict(console.failures)) > 1:
        console.print(f"skbitonic: {len(console.failures)} failed", fault=True)
    return not console.failures


def _targets(inputs: list[Path], output: str, console: Console) -> dict[Path, Path]:
    """Where the result of each file goes. One that would harm another gets a line instead."""
    files, single = find(inputs, console, Path(output)), names_a_file(inputs, output)
    sources = {os.path.realpath(file.path): file.path for file in files}
    owners: dict[Path, Path] = {}
    targets = {}
    for file in files:
        target = Path(output) if single else Path(output, result_name(file))
        with console.about(file.path):
            if owners.setdefault(target, file.path) != file.path:
                raise ValueError(f"{target} is already the output of {owners[target]}")
            _check_apart(file.path, target, sources)
            targets[file.path] = target
    return targets


def _check_apart(path: Path, target: Path, sources: dict[str, Path]) -> None:
    """Not even --force lets a result replace another input, or a part of one."""
    own, place = Path(os.path.realpath(path)), Path(os.path.realpath(target))
    if place in own.parents:
        raise ValueError(f"lies within the output, {target}")
    for part in place.parents if place == own else (place, *place.parents):
        if str(part) in sources:
            raise ValueError(f"the output, {target}, would change the input {sources[str(part)]}")
