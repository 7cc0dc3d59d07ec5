"""Compiled stages: no policy and no validation.

Each ``name.pyx`` is built once per instruction set. ``from skbitonic._kernels import name`` gives
a stand-in that forwards to the build in use; ``name.pyi`` holds its types.
"""

import functools
import importlib
import importlib.util
import os
from types import ModuleType
from typing import Any

try:
    _machine = importlib.import_module("skbitonic._kernels._machine")
except ModuleNotFoundError as error:
    raise ImportError(
        f"skbitonic was imported from {os.path.dirname(os.path.dirname(__file__))}, which holds "
        "its source but no compiled kernels. Install it with `pip install .`, then start Python "
        "in another folder or as `python -P`."
    ) from error

VERSION: str = _machine.VERSION
OPENMP: bool = _machine.OPENMP
INSTRUCTION_SETS = ("avx2", "baseline") if _machine.AVX2 else ("baseline",)

instruction_set = os.environ.get("SKBITONIC_SIMD") or INSTRUCTION_SETS[0]
if instruction_set not in INSTRUCTION_SETS:
    raise ImportError(
        f"SKBITONIC_SIMD must be one of {INSTRUCTION_SETS} on this machine, got {instruction_set!r}"
    )


def thread_limit() -> int:
    """The number of threads that OpenMP would start now; 1 in a build without it."""
    return _machine.thread_limit()


@functools.cache
def _build_of(name: str, instructions: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{instructions}.{name}")


class _Kernel:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(_build_of(self._name, instruction_set), attribute)


def __getattr__(name: str) -> Any:
    if name.startswith("_") or not importlib.util.find_spec(f"{__name__}.baseline.{name}"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _Kernel(name)
