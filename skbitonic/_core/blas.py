"""NumPy's linear algebra on the calling thread alone.

Its own threads would compete with our jobs, go on spinning after each product, and round by their
number. Some libraries have a limit for each thread. OpenBLAS has one for the process, which only
the thread that set it may put back. So one thread holds that until the last of our callers is done.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any


@functools.cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _ProcessLimit:
    def __init__(self) -> None:
        self._lock, self._callers = threading.Lock(), 0
        self._stack = contextlib.ExitStack()

    def __enter__(self) -> None:
        from concurrent.futures import ThreadPoolExecutor

        with self._lock:
            if not self._callers and any(x["num_threads"] > 1 for x in _libraries().info()):
                holder = self._stack.enter_context(ThreadPoolExecutor(1, "skbitonic-blas"))
                limit = holder.submit(lambda: _libraries().limit(limits=1).__enter__())
                self._stack.callback(
                    holder.submit, lambda: limit.result().__exit__(None, None, None)
                )
                limit.result()
            self._callers += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._callers -= 1
            if not self._callers:
                self._stack.close()


_process_limit = _ProcessLimit()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Any number of threads may be inside at once."""
    with _process_limit, _libraries().limit(limits=1):
        yield
