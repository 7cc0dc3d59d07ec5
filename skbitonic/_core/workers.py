"""How many threads a call may use, and how much work one kernel call may take on."""

import functools
import math
import os
import sys
from pathlib import Path

from skbitonic import _simd
from skbitonic._core.arguments import check_integer
from skbitonic._core.types import Array
from skbitonic._simd import openmp

MAX_WORKERS = 1024

# Python sees Ctrl-C only between kernel calls. The costs that are held against this are estimates.
_NANOSECONDS_PER_CALL = 100e6

_NANOSECONDS_PER_VALUE = 0.5

# Enough work to outweigh the start of a parallel loop
_NANOSECONDS_PER_TEAM = 50e3

# And the waking of each of its threads
_NANOSECONDS_PER_WORKER = 2e3


def _quota_in(folder: Path) -> float:
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # cgroup v2, v1
        try:
            quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
        except (OSError, ValueError):  # no such file, or "max"
            continue
        if quota > 0 and period > 0:
            return quota / period
    return math.inf


@functools.cache
def cpu_quota(root: Path = Path("/")) -> float:
    """The tightest CPU quota of this process's control group and its parents, in CPUs."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return math.inf
    quota = math.inf
    for membership in memberships:
        controllers, _, path = membership.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        mount = root / "sys/fs/cgroup" / ("cpu" if controllers else "")
        group = Path(path.lstrip("/"))
        quota = min(quota, *(_quota_in(mount / folder) for folder in (group, *group.parents)))
    return quota


def default_workers() -> int:
    """What the process may use, by affinity, CPU quota, OMP_NUM_THREADS and threadpoolctl."""
    processes = sys.modules.get("multiprocessing")
    if openmp.forked and not (processes and processes.get_start_method(True) == "forkserver"):
        return 1  # most likely one of a pool, with a process on each core
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cpus = len(openmp.PLACES) or cpus or 1  # another library may have had this thread pinned
    return math.ceil(min(cpus, cpu_quota(), *openmp.thread_limits()))


def check_workers(workers: int | None, lazy: bool = False) -> int:
    """The thread count for `workers`: None and -1 are the default, -2 one fewer, and so on.

    For a `lazy` image None is 1, since dask already runs a task on each core.
    """
    openmp.enter_unpinned()
    if workers is None:
        return 1 if lazy else default_workers()
    if (count := check_integer("workers", workers, -MAX_WORKERS, MAX_WORKERS)) == 0:
        raise ValueError("workers must be None, positive, or negative to count back, got 0")
    if count < 0:
        return max(1, default_workers() + 1 + count)
    return min(count, openmp.thread_limits()[1])


def workers_worth(nanoseconds: float, workers: int) -> int:
    """The threads for a `prange` that would take one so long: one or all.

    libgomp ends the threads that a smaller team leaves out, and would have to start them again.
    """
    worth = nanoseconds > _NANOSECONDS_PER_TEAM + workers * _NANOSECONDS_PER_WORKER
    return workers if worth and _simd.OPENMP else 1


def workers_for_values(values: Array, workers: int) -> int:
    """The same for a kernel that does little with each of the `values`."""
    return workers_worth(values.size * _NANOSECONDS_PER_VALUE, workers)


def affordable(nanoseconds: float) -> int:
    """How many items of this cost one thread may take on in a kernel call; at least 1."""
    return max(1, int(_NANOSECONDS_PER_CALL / max(nanoseconds, 1e-3)))
