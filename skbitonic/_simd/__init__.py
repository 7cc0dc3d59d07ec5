"""One vocabulary of vectors for all kernels, and the choice of their instruction set."""

import functools
import importlib
import importlib.util
import os
from contextvars import ContextVar
from threading import Event
from types import ModuleType
from typing import Any

from skbitonic._simd import openmp
from skbitonic._simd.openmp import machine

__all__ = ["machine", "openmp"]

VERSION: str = machine.VERSION
OPENMP: bool = machine.OPENMP
_RUNS = {"avx512": machine.AVX512, "avx2": machine.AVX2, "baseline": True}
INSTRUCTION_SETS = tuple(name for name, runs in _RUNS.items() if runs)

instruction_set = os.environ.get("SKBITONIC_SIMD") or INSTRUCTION_SETS[0]
if instruction_set not in INSTRUCTION_SETS:
    raise ImportError(
        f"SKBITONIC_SIMD must be one of {INSTRUCTION_SETS} on this machine, got {instruction_set!r}"
    )


#: Each interrupts a job at its next kernel. A job's thread sees no Ctrl-C of its own.
stop_signals: ContextVar[tuple[Event, ...]] = ContextVar("stop_signals", default=())


def stop_if_asked() -> None:
    """End this job if its call has ended."""
    for signal in stop_signals.get():
        if signal.is_set():
            raise KeyboardInterrupt


def has_build(package: str, instructions: str) -> bool:
    """Whether a package has kernels for these instructions. Most have none for AVX-512."""
    found = importlib.util.find_spec(package)
    return bool(found and importlib.util.find_spec(_module_name(package, instructions)))


def _module_name(package: str, instructions: str) -> str:
    return f"{package}.{package.rpartition('._')[2]}_{instructions}"


@functools.cache
def _build_of(package: str, instructions: str) -> ModuleType:
    if instructions == "avx512" and not has_build(package, instructions):
        instructions = "avx2"
    return importlib.import_module(_module_name(package, instructions))


class Kernels:
    """The names in a package's ``kernels.pyx``, from the build for the instruction set in use."""

    def __init__(self, package: str) -> None:
        self._package = package

    def __getattribute__(self, name: str) -> Any:
        if name[0] == "_":
            return object.__getattribute__(self, name)
        stop_if_asked()
        found = getattr(_build_of(object.__getattribute__(self, "_package"), instruction_set), name)
        return openmp.off_main_thread(found) if openmp.INHERITED and callable(found) else found
