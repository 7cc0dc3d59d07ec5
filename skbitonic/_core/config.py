"""A report of the build."""

from skbitonic import _kernels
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
    print(f"skbitonic {_kernels.VERSION}")
    print(f"OpenMP: {'yes' if _kernels.OPENMP else 'no'}")
    available = ", ".join(_kernels.INSTRUCTION_SETS)
    print(f"instruction set: {_kernels.instruction_set} (available: {available})")
    print(f"default workers: {default_workers()}")
