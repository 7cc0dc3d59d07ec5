"""Load the OpenMP runtime, and keep it from hanging after `fork` or pinning the caller's threads.

libgomp keeps a team of helpers for each thread that has run a `prange`. A forked child inherits the
team without its threads, and would wait for them for ever.
"""

import contextlib
import functools
import importlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_FORKED_WITHOUT_EXEC = 0x40  # of Linux's process flags


def _may_have_inherited_a_team() -> bool:
    """Whether this is a forked process in which another library has loaded libgomp."""
    with contextlib.suppress(OSError):
        flags = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6])
        return flags & _FORKED_WITHOUT_EXEC > 0 and b"gomp" in Path("/proc/self/maps").read_bytes()
    return False


@contextlib.contextmanager
def _keeping_affinity() -> Iterator[None]:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    yield
    if cores is not None and os.sched_getaffinity(0) != cores:
        os.sched_setaffinity(0, cores)


#: Whether the fork came before this import, which could otherwise have ended the team
INHERITED = _may_have_inherited_a_team()

try:
    with _keeping_affinity():  # with places, libgomp pins the thread that loads it
        machine = importlib.import_module("skbitonic._simd.machine")
except ModuleNotFoundError as error:
    raise ImportError(
        f"skbitonic was imported from {Path(__file__).parents[1]}, which holds "
        "its source but no compiled kernels. Install it with `pip install .`, then start Python "
        "in another folder or as `python -P`."
    ) from error

# LLVM's and Intel's runtimes abort the process when one starts beside another, such as PyTorch's or
# MKL's. No call of ours crosses between them. scikit-learn and threadpoolctl set the same.
if machine.LLVM_OPENMP:
    os.environ.setdefault("KMP_DUPLICATE_LIB_OK", "True")

with _keeping_affinity():  # LLVM's runtime starts only now
    #: The cores of OMP_PLACES or OMP_PROC_BIND; none without those
    PLACES: set[int] = machine.cores_of_places()

#: Whether this process was made by `fork` after the import
forked = False


def thread_limits() -> tuple[int, int]:
    """The most threads by default, and the most at all. A build without OpenMP heeds them too."""
    if machine.OPENMP:
        return machine.thread_limits()
    given = (os.environ.get(name, "") for name in ("OMP_NUM_THREADS", "OMP_THREAD_LIMIT"))
    outermost = (text.partition(",")[0].strip() for text in given)
    default, most = ((text.isdecimal() and int(text)) or sys.maxsize for text in outermost)
    return default, most


def enter_unpinned() -> None:
    """With places, a thread's first `prange` pins it to the first, where all would then meet."""
    if PLACES:
        with _keeping_affinity():
            machine.enter_openmp()


def enter_from_new_thread() -> None:
    """Another library may have had the thread pinned that started this one."""
    if PLACES and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, PLACES)
    enter_unpinned()


def off_main_thread(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """The kernel, run where no team can have been inherited."""
    if threading.current_thread() is not threading.main_thread():
        return kernel
    return lambda *arguments: _new_thread(os.getpid()).submit(kernel, *arguments).result()


@functools.cache
def _new_thread(process: int) -> Any:
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(1, initializer=enter_from_new_thread)


def _before_fork() -> None:
    if not INHERITED:
        machine.end_team()


def _after_fork() -> None:
    global forked
    forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_after_fork)
