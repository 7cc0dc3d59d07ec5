"""Small integers in the order of an array's values, so that kernels can rank any dtype exactly."""

import numpy as np

from skbitonic._core.types import Array

# Integers that span less than this are their own ordinals, which saves sorting them.
_DENSE_SPAN = 1 << 16


def ordinals(values: Array) -> tuple[Array, Array]:
    """A rising table, and the place of each of the values in it. `values` is not empty.

    The table has at most 2^16 entries or one for each value, whichever is more.
    """
    if values.dtype.kind != "f":
        integers = values.view(np.uint8) if values.dtype.kind == "b" else values
        least = integers.min()
        if (span := int(integers.max()) - int(least)) < _DENSE_SPAN:
            table = np.arange(span + 1).astype(least.dtype) + least
            # Differences that wrap in a signed type come right again as unsigned ones.
            return table.astype(values.dtype), (integers - least).view(f"u{values.itemsize}")
    table, places = np.unique(values, return_inverse=True)
    return table, places.reshape(values.shape)
