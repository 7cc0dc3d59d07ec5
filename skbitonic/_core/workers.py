"""How many threads a call may use, and how much work one kernel call may take on."""

import functools
import math
import os
import sys
from pathlib import Path

from skbitonic import _simd
from skbitonic._core.arguments import check_integer
from skbitonic._simd import threads

MAX_WORKERS = 1024

# Python sees Ctrl-C only between kernel calls. The costs that are held against this are estimates.
_NANOSECONDS_PER_CALL = 100e6

# Enough work to outweigh the waking of a thread
_NANOSECONDS_PER_WORKER = 25e3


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
    if threads.forked and not (processes and processes.get_start_method(True) == "forkserver"):
        return 1  # most likely one of a pool, with a process on each core
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cpus = max(cpus or 1, _simd.machine.bound_cores())  # another library may have had us pinned
    return math.ceil(min(cpus, cpu_quota(), _simd.thread_limit()))


def check_workers(workers: int | None, lazy: bool = False) -> int:
    """The thread count for `workers`: None and -1 are the default, -2 one fewer, and so on.

    For a `lazy` image None is 1, since dask already runs a task on each core.
    """
    if workers is None:
        count = 1 if lazy else default_workers()
    elif (count := check_integer("workers", workers, -MAX_WORKERS, MAX_WORKERS)) == 0:
        raise ValueError("workers must be None, positive, or negative to count back, got 0")
    elif count < 0:
        count = max(1, default_workers() + 1 + count)
    return count if _simd.OPENMP else 1


def workers_worth(nanoseconds: float, workers: int) -> int:
    """How many of the `workers` to start for work that would take one of them so long."""
    return max(1, min(workers, int(nanoseconds / _NANOSECONDS_PER_WORKER)))


def affordable(nanoseconds: float) -> int:
    """How many items of this cost one thread may take on in a kernel call; at least 1."""
    return max(1, int(_NANOSECONDS_PER_CALL / max(nanoseconds, 1e-3)))
