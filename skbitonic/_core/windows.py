"""A long series is filtered in windows of frames. Each gives the result for those of its core."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

# The frames that are taken together. More would gain little, and cost more for each.
_LONGEST = 320

# Fewer are taken if they would hold more values than this, since a dask task holds them all,
_WINDOW_VALUES = _LONGEST << 18

# but no fewer than this.
_SHORTEST = 32

Items = TypeVar("Items", range, Sequence[Any])


def window_length(frame_values: int) -> int:
    """The most frames in a shot."""
    return min(max(_WINDOW_VALUES // max(frame_values, 1), _SHORTEST), _LONGEST)


def cores_of(times: range, frame_values: int) -> list[range]:
    """The runs of frames that each come from one window: a job in memory, and a task in dask."""
    return even_parts(times, math.ceil(len(times) / window_length(frame_values)))


def window_around(core: range, times: int, frame_values: int) -> range:
    """The frames that serve those of the `core`. All windows are as long as they can be."""
    length = min(window_length(frame_values), times)
    start = min(max(core.start - (length - len(core)) // 2, 0), times - length)
    return range(start, start + length)


def even_parts(items: Items, most: int) -> list[Items]:
    """At most so many slices of `items`, of nearly one length."""
    count = min(most, len(items))
    return [items[len(items) * i // count : len(items) * (i + 1) // count] for i in range(count)]
