"""What the user is told: one line for each fault, and a bar on a terminal."""

import contextlib
import errno
import logging
import sys
import textwrap
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from skbitonic._core.caller import held_warnings, holding_warnings
from skbitonic._core.progress import BAR_FORMAT
from skbitonic._files.formats import missing_library

# These speak to programmers.
_UNSHOWN = DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning


class Console:
    """It remembers what has failed. That of a job is `deferred`, and keeps its lines."""

    def __init__(self, deferred: bool = False) -> None:
        self.failures: list[tuple[Path, str]] = []
        self._bar: Any = None
        self._lines: list[tuple[str, bool]] | None = [] if deferred else None

    def print(self, line: str, fault: bool = False) -> None:
        """Above the bar. A line about a `fault` goes to standard error."""
        if self._lines is not None:
            return self._lines.append((line, fault))
        with contextlib.nullcontext() if self._bar is None else self._bar.external_write_mode():
            print(line, file=sys.stderr if fault else sys.stdout, flush=True)

    def take_over(self, deferred: "Console") -> None:
        """Print what a job has said."""
        self.failures += deferred.failures
        for line in deferred._lines or ():
            self.print(*line)

    def say(self, path: Path, message: str) -> None:
        """One line about a file."""
        self.print(f"skbitonic: {path}: {' '.join(message.split())}", fault=True)

    @contextlib.contextmanager
    def about(self, path: Path) -> Iterator[None]:
        """Work on one file. Its failure ends the block and nothing else."""
        with holding_warnings() as caught:
            try:
                yield
            except BrokenPipeError:
                raise
            except Exception as error:  # a damaged file can raise anything in its library
                self.failures.append((path, cause := _cause(error, path)))
                self.say(path, f"error: {cause}")
                return
        shown = (message for message, category in caught if not issubclass(category, _UNSHOWN))
        for message in dict.fromkeys(shown):
            self.say(path, f"warning: {message}")

    @contextlib.contextmanager
    def bar(self) -> Iterator[None]:
        """Show a bar, if there is a terminal and tqdm."""
        with contextlib.suppress(ImportError):
            from tqdm import tqdm

            self._bar = tqdm(total=1.0, bar_format=BAR_FORMAT, disable=None, leave=False)
        try:
            yield
        finally:
            if self._bar is not None:
                self._bar.close()
            self._bar = None

    def advance(self, fraction: float, label: str) -> None:
        """Set the bar."""
        if self._bar is not None and not self._bar.disable:
            self._bar.set_description(label, refresh=label not in self._bar.desc)
            self._bar.update(max(min(fraction, 1) - self._bar.n, 0))


@contextlib.contextmanager
def routing_warnings() -> Iterator[None]:
    """Send every library's warnings and log to the file that their thread is working on."""

    def route(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if (held := held_warnings.get()) is not None:
            held.append((str(message), category))
        elif not issubclass(category, _UNSHOWN):
            print(f"skbitonic: warning: {message}", file=sys.stderr)

    class Router(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            route(record.getMessage(), UserWarning)

    usual, logging.lastResort = logging.lastResort, Router(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            warnings.showwarning = route
            yield
    finally:
        logging.lastResort = usual


def some(names: list[str]) -> str:
    """The first few of them."""
    return ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3)


def _cause(error: Exception, path: Path) -> str:
    # Where tifffile lacks a codec, it raises a ValueError.
    if isinstance(error, ModuleNotFoundError) or "'imagecodecs' package" in str(error):
        return missing_library(getattr(error, "name", None) or "imagecodecs")
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    # A damaged file may point to before its start, which is an invalid argument to `seek`.
    if (
        isinstance(error, OSError)
        and error.strerror
        and (error.filename or error.errno != errno.EINVAL)
    ):
        other = error.filename not in (None, path, str(path))
        return f"{error.filename}: {error.strerror}" if other else error.strerror
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    if type(error) is ValueError and frame.f_globals.get("__name__", "").startswith("skbitonic."):
        return str(error)
    detail = textwrap.shorten(str(error) or repr(error), 160, placeholder=" ...")
    return f"is cut off, damaged or of a kind that is not supported ({detail})"
