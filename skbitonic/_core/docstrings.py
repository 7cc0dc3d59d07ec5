"""Paragraphs that several docstrings share, written once."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def fill_docstring(paragraphs: Mapping[str, str]) -> Callable[[Function], Function]:
    """A decorator that replaces each ``{name}`` by its paragraph, indented as in a docstring."""

    def fill(function: Function) -> Function:
        if function.__doc__:  # None under python -OO
            # From Python 3.13 on, the compiler strips the docstring's indentation.
            indent = "\n    " if "\n    Parameters" in function.__doc__ else "\n"
            for name, paragraph in paragraphs.items():
                text = paragraph.replace("\n    ", indent)
                function.__doc__ = function.__doc__.replace(f"{{{name}}}", text)
        return function

    return fill
