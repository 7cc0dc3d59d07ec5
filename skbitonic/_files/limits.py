"""Refuse what a header claims, before any memory is taken for it."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np

#: Of a picture in a format that is read whole
MOST_VALUES = 1 << 31

#: Noise hardly compresses, so a file that claims to hold this many times its size is damaged or
#: nearly empty. Up to `SMALL_BYTES`, finding out which does no harm.
MOST_EXPANSION = 1000
SMALL_BYTES = 1 << 28

_lifted = ContextVar("lifted", default=False)


@contextlib.contextmanager
def lifted(any_size: bool) -> Iterator[None]:
    """Within the block, believe a header's claim if the user has said so."""
    token = _lifted.set(any_size)
    try:
        yield
    finally:
        _lifted.reset(token)


def check_claim(shape: Sequence[int], dtype: Any, stored: int, *, streamed: bool = False) -> None:
    """For an array that is kept in `stored` bytes."""
    values, sides = math.prod(map(int, shape)), " x ".join(map(str, shape))
    if min(shape, default=0) < 0:
        raise ValueError(f"is damaged: it claims {sides} values")
    if _lifted.get():
        return
    if values * np.dtype(dtype).itemsize > max(MOST_EXPANSION * stored, SMALL_BYTES):
        limit = f"in {stored:,} bytes; the limit is {MOST_EXPANSION} times a file's size"
    elif values > MOST_VALUES and not streamed:
        limit = f"at once; the limit for this format is {MOST_VALUES:,}"
    else:
        return
    raise ValueError(f"claims {sides} values {limit}. If that is no damage, give --any-size")


def check_complete(needed: int, size: int) -> None:
    """For a file of `size` bytes whose header points as far as `needed`."""
    if needed > size:
        raise ValueError(f"is cut off: it has {size:,} of {needed:,} bytes")
