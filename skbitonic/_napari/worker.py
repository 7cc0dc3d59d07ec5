"""Work off the viewer's thread, one task at a time, in napari's workers."""

import contextlib
import contextvars
import threading
from collections.abc import Callable
from functools import partial
from time import monotonic
from typing import Any

from napari.qt.threading import WorkerBase, create_worker
from qtpy.QtCore import QObject, Signal

from skbitonic._core.caller import holding_warnings
from skbitonic._core.jobs import stop_on
from skbitonic._files.filtering import Report

# For all widgets, since each task uses every core
_ONE_AT_A_TIME = threading.Lock()

# Each report draws the window, which holds up the filter.
_SECONDS_BETWEEN_REPORTS = 0.25


class _Job:
    """A function to be called once. napari keeps every job, so this lets go of its pixels."""

    def __init__(self, function: Callable[[], None], stop: threading.Event) -> None:
        self._pending, self.stop = [function], stop

    def __call__(self) -> None:
        with _ONE_AT_A_TIME:
            contextvars.Context().run(self._pending.pop())  # the pool's threads are not ours

    def __str__(self) -> str:
        """napari shows this when it asks whether to close while work is under way."""
        return "Denoise (skbitonic)"


class _NapariWorker(WorkerBase):
    """napari calls `quit` when it closes, and then waits for it."""

    def __init__(self, job: _Job) -> None:
        super().__init__()
        self._job = job

    def quit(self) -> None:
        super().quit()
        self._job.stop.set()

    def run(self) -> None:
        """The inherited one would change the warning filters and hook of the whole process."""
        with contextlib.suppress(RuntimeError):  # from signals that Qt has deleted at exit
            self.started.emit()
            self._job()
            self.finished.emit()


class Worker(QObject):
    """A new task cancels the one before, of which nothing more is heard."""

    progressed = Signal(float)
    warned = Signal(object)
    failed = Signal(object)
    _posted = Signal(object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._stop = threading.Event()
        self._posted.connect(self._deliver)

    def cancel(self) -> None:
        """The filter stops at its next kernel."""
        self._stop.set()

    def start(self, task: Callable[[Report], Any], finish: Callable[[Any], None]) -> None:
        """Run `task`, and then give its result to `finish` on the viewer's thread."""
        self.cancel()
        self._stop = stop = threading.Event()
        job = _Job(partial(self._run, task, finish, stop), stop)
        create_worker(job, _worker_class=_NapariWorker).start()

    def _run(
        self, task: Callable[[Report], Any], finish: Callable[[Any], None], stop: threading.Event
    ) -> None:
        due = monotonic()

        def post(function: Callable[[Any], None], value: Any) -> None:
            if not stop.is_set():
                self._posted.emit(stop, lambda: function(value))

        def report(fraction: float) -> None:
            nonlocal due
            if fraction == 1 or monotonic() >= due:
                due = monotonic() + _SECONDS_BETWEEN_REPORTS
                post(self.progressed.emit, fraction)

        if stop.is_set():
            return
        stop_on(stop)
        try:
            with contextlib.suppress(KeyboardInterrupt), holding_warnings() as caught:  # if stopped
                post(finish, task(report))
            for message, category in dict.fromkeys(caught):
                post(self.warned.emit, category(message))
        except Exception as error:
            post(lambda error: self.failed.emit(error), error)

    def _deliver(self, stop: threading.Event, call: Callable[[], None]) -> None:
        if not stop.is_set():
            call()
