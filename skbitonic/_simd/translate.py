"""A step of the build: Cython, with its arguments, and then a mark on the code that it adds.

The wrappers that unpack Python's arguments are two thirds of a module's machine code. Left
unoptimised, they compile in a fraction of the time and add well under a microsecond to a call.
"""

import re
import sys
from pathlib import Path

from Cython.Compiler.Main import main

_UNOPTIMISED = """
#if defined(__clang__)
#define UNOPTIMISED __attribute__((optnone, noinline))
#else
#define UNOPTIMISED __attribute__((optimize("O0")))
#endif
"""

_WRAPPER = re.compile(
    r"^static (?=(PyObject \*\w*__pyx_pw_|CYTHON_SMALL_CODE int __pyx_pymod_exec))", re.MULTILINE
)

if __name__ == "__main__":
    main(command_line=1)
    output = Path(sys.argv[-1])
    marked = _WRAPPER.sub("static UNOPTIMISED ", output.read_text("utf-8"))
    # Cython overwrites only a file whose first line is its own.
    output.write_text(marked.replace("\n", _UNOPTIMISED, 1), "utf-8")
