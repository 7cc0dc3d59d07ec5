"""Independent jobs side by side: the one place that divides `workers` between jobs and rows."""

import contextvars
import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from skbitonic import _simd
from skbitonic._core.caller import Warnings, holding_warnings, warn
from skbitonic._core.progress import SILENT, Progress, Relay

#: The bytes of working memory that the jobs of one call hold together, unless one needs more
MEMORY_BUDGET = 2 << 30

#: What the stages hold for each value of a tile
BYTES_PER_VALUE = 100

# So often the caller's thread reports progress. On Windows it sees Ctrl-C only then.
_SECONDS_BETWEEN_REPORTS = 0.1

_sharing_the_budget = contextvars.ContextVar("sharing_the_budget", default=1)

Item = TypeVar("Item")
Result = TypeVar("Result")


def memory_share() -> int:
    """The bytes of the budget that fall to the job which asks."""
    return MEMORY_BUDGET // _sharing_the_budget.get()


def is_alone() -> bool:
    """Whether no other job runs beside the one which asks."""
    return _sharing_the_budget.get() == 1


def stop_on(event: threading.Event) -> None:
    """End the work of this context at its next kernel, once the `event` is set."""
    _simd.stop_signals.set((*_simd.stop_signals.get(), event))


def wait_until(done: Callable[[float], object]) -> None:
    """Call `done(seconds to wait)` until it holds, unless the job is stopped first."""
    while not done(_SECONDS_BETWEEN_REPORTS):
        _simd.stop_if_asked()


def run_jobs(
    job: Callable[[Item, int, Progress], Result],
    items: Sequence[Item],
    workers: int,
    memory: int,
    progress: Progress = SILENT,
    collect: Callable[[Result], object] | None = None,
) -> None:
    """Call `job(item, its workers, its progress)` for each item. Each needs `memory` bytes.

    Results reach `collect` in order and in the caller's thread, and so do progress and warnings.
    An error or Ctrl-C ends all jobs at their next kernel.
    """
    issued: Warnings = []

    def finish(result: Result, warnings: Warnings) -> None:
        for warning in warnings:
            if warning not in issued:
                issued.append(warning)
                warn(*warning)
        if collect is not None:
            collect(result)

    def run(item: Item, workers: int, progress: Progress) -> tuple[Result, Warnings]:
        _simd.stop_if_asked()
        with holding_warnings() as warnings:
            result = job(item, workers, progress)
        progress(1)
        return result, warnings

    if (abreast := min(workers, len(items), memory_share() // max(memory, 1))) > 1:
        return _side_by_side(run, items, workers, abreast, progress, finish)
    for item, span in zip(items, progress.split(*[1] * len(items)), strict=True):
        finish(*run(item, workers, span))


def _side_by_side(
    run: Callable[..., Any],
    items: Sequence[Any],
    workers: int,
    abreast: int,
    progress: Progress,
    finish: Callable[..., None],
) -> None:
    from concurrent.futures import Future, ThreadPoolExecutor, wait

    context, stop = contextvars.copy_context(), threading.Event()
    context.run(stop_on, stop)
    context.run(_sharing_the_budget.set, _sharing_the_budget.get() * abreast)
    relay = Relay(progress, len(items))
    futures: deque[Future[Any]] = deque()
    pool = ThreadPoolExecutor(abreast, "skbitonic", _simd.openmp.enter_from_new_thread)
    try:
        for done in range(len(items)):
            for index in range(done + len(futures), min(done + 2 * abreast, len(items))):
                # The jobs of a last round that is not full share the cores that would be idle.
                own = workers // min(abreast, len(items) - index + index % abreast)
                futures.append(
                    pool.submit(context.copy().run, run, items[index], own, relay.part())
                )
            while not wait([futures[0]], _SECONDS_BETWEEN_REPORTS).done:
                for later in futures:
                    if later.done():
                        later.result()  # which raises its error now
                relay.pass_on()
            finish(*futures.popleft().result())
            relay.pass_on()
        progress(1)
    finally:
        stop.set()
        pool.shutdown()
