"""What the default number of threads depends on, besides the machine."""

import contextlib
import os
from collections.abc import Iterator

#: Whether this process was made by `fork` after the import
forked = False


def _after_fork() -> None:
    global forked
    forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextlib.contextmanager
def keeping_affinity() -> Iterator[None]:
    """With OMP_PROC_BIND or OMP_PLACES, libgomp pins the thread that loads it. This undoes that."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    yield
    if cores is not None and os.sched_getaffinity(0) != cores:
        os.sched_setaffinity(0, cores)
