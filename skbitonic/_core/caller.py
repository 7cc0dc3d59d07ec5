"""Warnings that point at the line which called the package."""

import inspect
import warnings


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """`warnings.warn`, from the first frame outside the package."""
    frame, depth = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("skbitonic."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=depth)
