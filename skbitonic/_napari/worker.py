"""Work off the viewer's thread, one task at a time."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from qtpy.QtCore import QCoreApplication, QObject, Signal

from skbitonic._core.caller import holding_warnings
from skbitonic._files.filtering import Report

# One thread for all widgets, since each task uses every core
_THREAD = ThreadPoolExecutor(1, "skbitonic")


class _Cancelled(Exception):
    """Ends the filter at its next report of progress."""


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
        QCoreApplication.instance().aboutToQuit.connect(self.cancel)

    def cancel(self) -> None:
        """The filter stops at the end of its current tile."""
        self._stop.set()

    def start(self, task: Callable[[Report], Any], finish: Callable[[Any], None]) -> None:
        """Run `task`, and then give its result to `finish` on the viewer's thread."""
        self.cancel()
        self._stop = stop = threading.Event()
        _THREAD.submit(self._run, task, finish, stop)

    def _run(
        self, task: Callable[[Report], Any], finish: Callable[[Any], None], stop: threading.Event
    ) -> None:
        def post(function: Callable[[Any], None], value: Any) -> None:
            if stop.is_set():
                raise _Cancelled
            self._posted.emit(stop, lambda: function(value))

        def report(fraction: float) -> None:
            post(self.progressed.emit, fraction)

        try:
            if stop.is_set():
                return
            with holding_warnings() as caught:
                result = task(report)
            post(finish, result)
            for message, category in dict.fromkeys(caught):
                post(self.warned.emit, category(message))
        except Exception as error:
            if not stop.is_set():
                post(self.failed.emit, error)

    def _deliver(self, stop: threading.Event, call: Callable[[], None]) -> None:
        if not stop.is_set():
            call()
