"""Write beside the target, then rename: the target is either as it was or complete."""

import contextlib
import errno
import os
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from skbitonic._files.formats import is_zarr

_WAITS_FOR_OTHER_PROGRAMS = (0.05, 0.2, 0.5) if os.name == "nt" else ()  # in seconds


def check_free(target: Path, force: bool) -> None:
    """Refuse a target that must not be replaced."""
    if target.is_dir() and not is_zarr(target):
        raise IsADirectoryError(errno.EISDIR, "The output is a folder", str(target))
    if os.path.lexists(target) and not force:
        raise FileExistsError(errno.EEXIST, "The output exists; --force replaces it", str(target))


@contextlib.contextmanager
def staged(target: Path, force: bool) -> Iterator[Path]:
    """A path to write, in a hidden folder of its own. It becomes `target` if all goes well."""
    check_free(target, force)
    target.parent.mkdir(parents=True, exist_ok=True)
    folder = None
    try:
        with uninterrupted():
            folder = Path(tempfile.mkdtemp(prefix=".skbitonic-", dir=target.parent))
        yield (new := folder / target.name)
        _flush(new)
        with uninterrupted():
            _rename(new, target, force)
    finally:
        with uninterrupted():
            if folder is not None:
                shutil.rmtree(folder, ignore_errors=True)


def _flush(path: Path) -> None:
    """Some file systems report a full disk only now."""
    for part in path.rglob("*") if path.is_dir() else [path]:
        if part.is_file():
            with part.open("rb+") as file:
                os.fsync(file.fileno())


def _rename(new: Path, target: Path, force: bool) -> None:
    check_free(target, force)  # it may have appeared in the meantime
    if not (os.path.lexists(target) and (new.is_dir() or target.is_dir())):
        return _move(new, target, target)
    aside = Path(tempfile.mkdtemp(dir=new.parent), "old")
    _move(target, aside, target)  # a folder cannot be replaced in one step
    try:
        _move(new, target, target)
    except OSError:
        aside.rename(target)
        raise


def _move(old: Path, new: Path, target: Path) -> None:
    """Windows cannot rename what any program has open, as a virus scanner may for a moment."""
    for seconds in _WAITS_FOR_OTHER_PROGRAMS:
        with contextlib.suppress(PermissionError):
            old.replace(new)
            return
        time.sleep(seconds)
    try:
        old.replace(new)
    except PermissionError as error:
        cause = "The output is protected, or open in another program"
        raise PermissionError(error.errno, cause, str(target)) from None


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a request to end, until the block is done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    before = {
        number: signal.signal(number, lambda number, frame: held.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
