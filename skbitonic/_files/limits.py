"""Refuse what a header claims, before any memory is taken for it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

#: Of a picture in a format that is read whole
MOST_VALUES = 1 << 31

#: Noise hardly compresses, so a file that claims to hold this many times its size is damaged or
#: has nothing to remove. Up to `SMALL_BYTES`, finding out which does no harm.
MOST_EXPANSION = 1000
SMALL_BYTES = 1 << 26


def check_claim(shape: Sequence[int], dtype: Any, stored: int, *, streamed: bool = False) -> None:
    """For an array that is kept in `stored` bytes."""
    values, sides = math.prod(map(int, shape)), " x ".join(map(str, shape))
    if values > MOST_VALUES and not streamed:
        raise ValueError(
            f"claims {sides} values; the limit for this format is {MOST_VALUES:,}. "
            "TIFF and Zarr may be larger"
        )
    if values * np.dtype(dtype).itemsize > max(MOST_EXPANSION * stored, SMALL_BYTES):
        raise ValueError(
            f"claims {sides} values in {stored:,} bytes; the limit is {MOST_EXPANSION} times a "
            "file's size"
        )


def check_complete(needed: int, size: int) -> None:
    """For a file of `size` bytes whose header points as far as `needed`."""
    if needed > size:
        raise ValueError(f"is cut off: it has {size:,} of {needed:,} bytes")
