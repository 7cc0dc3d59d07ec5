"""Two habits of GNU OpenMP that would otherwise cost a process its threads, or hang it.

A thread's team does not survive a fork, and the child waits for it for ever. Any library in the
parent may have started one. So in a child, the thread that forked hands its parallel work to a new
thread, which gets a new team.

With OMP_PROC_BIND or OMP_PLACES, it pins to one core the thread that loads it, and each other
thread that first enters a kernel. Those are the caller's threads, so the pin is undone.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_FORKED_WITHOUT_EXEC = 0x40  # among the flags in /proc/self/stat


class _Thread(threading.local):
    lost_team = False
    hands_over = False
    unpinned = False
    substitute: Any = None


_thread = _Thread()
forked = False


def _after_fork() -> None:
    global forked
    forked, _thread.lost_team, _thread.substitute = True, True, None


def _forked_before_import() -> bool:
    """Whether this process is a fork that may have brought OpenMP along."""
    try:
        flags = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6])
        return bool(flags & _FORKED_WITHOUT_EXEC) and (
            b"libgomp" in Path("/proc/self/maps").read_bytes()
        )
    except (OSError, ValueError, IndexError):
        return False


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)

# The thread that forked is the child's main one, which need not be the one that imports this.
_inherited = forked = _forked_before_import()


@contextlib.contextmanager
def keeping_affinity() -> Iterator[None]:
    """Give this thread back the cores that it had."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    yield
    if cores is not None and os.sched_getaffinity(0) != cores:
        os.sched_setaffinity(0, cores)


def prepare(workers: int, enter_openmp: Callable[[], None]) -> None:
    """Make it safe for this thread to call kernels with so many workers."""
    lost = _thread.lost_team or (_inherited and threading.get_native_id() == os.getpid())
    _thread.hands_over = lost and workers > 1
    if not _thread.unpinned:
        with keeping_affinity():
            enter_openmp()
        _thread.unpinned = True


def safely(kernel: Any) -> Any:
    """The kernel, or a function that calls it from a thread that can have a team."""
    if _thread.hands_over and callable(kernel) and not isinstance(kernel, type):
        return functools.partial(_hand_over, kernel)
    return kernel


def _hand_over(kernel: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
    if _thread.substitute is None:
        from concurrent.futures import ThreadPoolExecutor

        _thread.substitute = ThreadPoolExecutor(1, "skbitonic")
    return _thread.substitute.submit(kernel, *arguments, **named).result()
