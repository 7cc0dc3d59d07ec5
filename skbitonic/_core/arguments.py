"""Checks of scalar arguments. Each error names the argument, its value and what is allowed."""

import math
import numbers
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np

Choice = TypeVar("Choice")


def _scalar(value: object) -> object:
    return value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value


def check_integer(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int from `low` to `high`, both included."""
    value = _scalar(value)
    message = f"{name} must be an integer from {low} to {high}, got {value!r}"
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(message)
    if not low <= int(value) <= high:
        raise ValueError(message)
    return int(value)


def check_real(
    name: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    above: bool = False,
    infinite: bool = False,
) -> float:
    """`value` as a float from `low` to `high`; `above` leaves `low` out, `infinite` admits inf."""
    value = _scalar(value)
    limits = []
    if low > -math.inf:
        limits.append(f" above {low:g}" if above else f" of at least {low:g}")
    if high < math.inf:
        limits.append(f" at most {high:g}")
    kind = "a number" if infinite else "a finite number"
    message = f"{name} must be {kind}{' and'.join(limits)}, got {value!r}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(message)
    number = float(value)
    if not low <= number <= high or (above and number == low):
        raise ValueError(message)
    if math.isinf(number) and not infinite:
        raise ValueError(message)
    return number


def check_flag(name: str, value: object) -> bool:
    """`value` as a bool."""
    value = _scalar(value)
    if not isinstance(value, bool | np.bool_ | numbers.Integral) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def check_choice(name: str, value: object, choices: Collection[Choice]) -> Choice:
    """The one of `choices` that `value` equals."""
    for choice in choices:
        if isinstance(value, type(choice)) and value == choice:
            return choice
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")


def one_or_each(name: str, value: Any, count: int, thing: str) -> list[Any]:
    """A list of `count` values, from that many or from one."""
    if isinstance(value, str) or not np.iterable(value):
        return [value] * count
    if len(values := list(value)) != count:
        raise ValueError(f"{name} must be one value or {count}, one per {thing}, got {value!r}")
    return values
