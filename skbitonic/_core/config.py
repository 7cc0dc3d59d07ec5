"""A report of the build."""

from __future__ import annotations

from skbitonic import _simd
from skbitonic._core.workers import default_workers


def show_config() -> None:
    """Print the version, OpenMP support, instruction set in use and default number of workers.

    Examples
    --------
    >>> import skbitonic
    >>> skbitonic.show_config()  # doctest: +ELLIPSIS
    skbitonic ...
    OpenMP: ...
    instruction set: ...
    default workers: ...
    """
    print(f"skbitonic {_simd.VERSION}")
    print(f"OpenMP: {'yes' if _simd.OPENMP else 'no'}")
    available = ", ".join(_simd.INSTRUCTION_SETS)
    print(f"instruction set: {_simd.instruction_set} (available: {available})")
    print(f"default workers: {default_workers()}")
