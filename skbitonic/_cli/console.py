"""What the user is told: one line for each fault, and a bar on a terminal."""

import contextlib
import sys
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from skbitonic._core.progress import BAR_FORMAT

# These speak to programmers.
_UNSHOWN = DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning


class Console:
    """It remembers whether anything has failed."""

    def __init__(self) -> None:
        self.failures: list[tuple[Path, str]] = []
        self._bar: Any = None

    def print(self, line: str, stream: TextIO) -> None:
        """Above the bar."""
        with contextlib.nullcontext() if self._bar is None else self._bar.external_write_mode():
            print(line, file=stream, flush=True)

    def say(self, path: Path, message: str) -> None:
        """One line about a file."""
        self.print(f"skbitonic: {path}: {' '.join(message.split())}", sys.stderr)

    @contextlib.contextmanager
    def about(self, path: Path) -> Iterator[None]:
        """Work on one file. Its failure ends the block and nothing else."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                yield
            except BrokenPipeError:
                raise
            except Exception as error:  # a damaged file can raise anything in its library
                self.failures.append((path, cause := _cause(error, path)))
                self.say(path, f"error: {cause}")
                return
        shown = (str(x.message) for x in caught if not issubclass(x.category, _UNSHOWN))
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
            self._bar.update(min(fraction, 1) - self._bar.n)


def _cause(error: Exception, path: Path) -> str:
    if isinstance(error, ModuleNotFoundError) or "'imagecodecs' package" in str(error):
        library = getattr(error, "name", None) or "imagecodecs"  # tifffile raises a ValueError
        return f"needs {library}, which the extra 'files' of skbitonic installs"
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    if isinstance(error, OSError) and error.strerror:
        other = error.filename not in (None, path, str(path))
        return f"{error.filename}: {error.strerror}" if other else error.strerror
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    if type(error) is ValueError and frame.f_globals["__name__"].startswith("skbitonic."):
        return str(error)
    return f"is cut off, damaged or of a kind that is not supported ({str(error) or repr(error)})"
