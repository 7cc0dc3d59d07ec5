"""Helper processes for a folder of many files.

Measuring the noise of a small image holds the GIL for a third of the time, so threads gain little.
A process takes a moment to start. Until it has, a job does its work in its own thread.

`ProcessPoolExecutor` would not do: it cannot interrupt a task, and loses all when one process dies.
"""

import contextlib
import multiprocessing
import queue
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

from skbitonic._cli.console import routing_warnings
from skbitonic._core.jobs import stop_on, wait_until


class Helper:
    """A process that makes one call at a time, and ends when its pipe is closed."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # which every system has
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        usual = signal.signal(signal.SIGINT, signal.SIG_IGN)  # inherited, while it imports
        try:
            self.process.start()
        finally:
            signal.signal(signal.SIGINT, usual)
            theirs.close()
        self._greeted = False

    def is_ready(self) -> bool:
        """Whether it has started, and is still there."""
        with contextlib.suppress(EOFError, OSError):
            self._greeted = self._greeted or (self.pipe.poll() and self.pipe.recv())
        return self._greeted and self.process.is_alive()

    def call(self, function: Callable[[], Any]) -> Any:
        """Raises ChildProcessError if the process dies, as it may for want of memory."""
        try:
            self.pipe.send(function)
            wait_until(self.pipe.poll)
            return self.pipe.recv()
        except (EOFError, OSError):
            self.process.join()
            raise ChildProcessError(0, "the process that worked on it was ended") from None

    def end(self) -> None:
        """A call in progress unwinds at its next kernel."""
        if not self._greeted:
            self.process.terminate()
        self.pipe.close()


class Helpers:
    """So many of them, for the threads of jobs to borrow."""

    def __init__(self, count: int) -> None:
        self._all: list[Helper] = []
        self._idle: list[Helper] = []
        self._count, self._lock = count, threading.Lock()

    def __enter__(self) -> "Helpers":
        with contextlib.suppress(OSError):  # where no process can be started, threads do it all
            for _ in range(self._count):
                self._all.append(Helper())
        self._idle += self._all
        return self

    def __exit__(self, *_: object) -> None:
        for helper in self._all:
            helper.end()
        for helper in self._all:
            helper.process.join()

    @contextlib.contextmanager
    def borrow(self) -> Iterator[Helper | None]:
        """One that is ready and idle, if there is any."""
        with self._lock:
            if helper := next((x for x in self._idle if x.is_ready()), None):
                self._idle.remove(helper)
        yield helper
        if helper:
            with self._lock:
                self._idle.append(helper)


def _serve(pipe: Any) -> None:
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()
    stop = threading.Event()

    def listen() -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                calls.put(pipe.recv())
        stop.set()
        calls.put(None)

    # A terminal or a scheduler signals every process. The main one then closes the pipe.
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, signal.SIG_IGN)
    stop_on(stop)
    threading.Thread(target=listen, daemon=True).start()
    with routing_warnings(), contextlib.suppress(KeyboardInterrupt, OSError):
        pipe.send(True)
        for function in iter(calls.get, None):
            pipe.send(function())
