"""Warnings that point at the line which called the package."""

import contextlib
import inspect
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

Warnings = list[tuple[str, type[Warning]]]

#: Where this thread's warnings go instead
held_warnings: ContextVar[Warnings | None] = ContextVar("held", default=None)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """`warnings.warn`, from the first frame outside the package."""
    if (held := held_warnings.get()) is not None:
        return held.append((message, category))
    frame, depth = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("skbitonic."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=depth)


@contextlib.contextmanager
def holding_warnings() -> Iterator[Warnings]:
    """Keep this thread's from being issued. A job's thread has no frame of the caller's."""
    held: Warnings = []
    token = held_warnings.set(held)
    try:
        yield held
    finally:
        held_warnings.reset(token)
