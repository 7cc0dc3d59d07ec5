"""What other libraries' arrays carry beside their values, which `numpy.asarray` would drop.

They are known by their attributes, so none of those libraries is imported.
"""

import math
import operator
import sys
from typing import Any

import numpy as np

from skbitonic._core.caller import warn
from skbitonic._core.types import Array, Flags

# A stored array of more than this is worth keeping out of memory.
_LARGE_BYTES = 1 << 27


def is_lazy(value: object) -> bool:
    """Whether `value` is a dask array. If dask has not been imported, it cannot be."""
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(value, module.Array)


def read(name: str, value: Any) -> tuple[Array, Flags | None]:
    """The plain values, read once, and where they are masked if any is."""
    if type(value) is np.ndarray:
        return value, None
    if hasattr(value, "getpalette") and value.mode in ("P", "PA"):
        raise ValueError(
            f'{name} holds the indices of a palette, not intensities; pass {name}.convert("RGB")'
        )
    if isinstance(value, list | tuple) and (unit := unit_of(value)) is not None:
        value = in_unit(name, value, unit)
    if isinstance(value, list | tuple) and any(map(_may_be_masked, value)):
        parts = [read(name, part) for part in value]
        masks = [np.zeros(x.shape, bool) if mask is None else mask for x, mask in parts]
        value = np.ma.array(np.stack([x for x, _ in parts]), mask=np.stack(masks))
    if is_lazy(value):
        value = value.compute()
    elif getattr(value, "chunks", None):
        _warn_if_large(name, value)
    if hasattr(value, "m_as"):  # pint
        value = value.magnitude
    # In pandas this is a method, and in xarray whatever the user has given that name.
    hidden = None if hasattr(value, "dims") else getattr(value, "mask", None)
    if hasattr(value, "uncertainty") and hasattr(value, "data"):  # astropy's NDData and CCDData
        value = value.data
    array = np.asarray(value)
    if not isinstance(hidden, np.ndarray | np.bool_ | bool) or not np.any(hidden):
        return array, None
    return array, np.broadcast_to(np.asarray(hidden, bool), array.shape)


def _may_be_masked(value: object) -> bool:
    if isinstance(value, list | tuple):
        return len(value) > 0 and _may_be_masked(value[0])
    return hasattr(value, "mask")


def _warn_if_large(name: str, stored: Any) -> None:
    size = math.prod(stored.shape) * np.dtype(stored.dtype).itemsize
    if size > _LARGE_BYTES:
        inner = getattr(stored, "data", None)
        lazily = f"{name}.data" if is_lazy(inner) else f"dask.array.from_array({name})"
        warn(
            f"{name} of {size / 2**20:.0f} MiB is loaded whole. To stay lazy, pass {lazily} to a "
            "function that takes dask arrays, or use that array's map_overlap."
        )


def unit_of(value: Any) -> Any:
    """The unit of an astropy or pint array, else None."""
    if isinstance(value, list | tuple):
        return unit_of(value[0]) if value else None
    if hasattr(value, "m_as"):
        return value.units
    unit = getattr(value, "unit", None)
    return unit if hasattr(unit, "is_equivalent") else None


def in_unit(name: str, value: Any, unit: Any) -> Any:
    """An argument in the image's `unit`, if both have one."""
    if unit is None or (own := unit_of(value)) is None:
        return value
    if isinstance(value, list | tuple):
        return [in_unit(name, part, unit) for part in value]
    try:
        # The ratio of the steps: a deviation of 1 degree Celsius is 1 kelvin.
        amount: Any = type(value) if hasattr(value, "m_as") else operator.mul
        ratio = (amount(1.0, own) - amount(0.0, own)) / (amount(1.0, unit) - amount(0.0, unit))
        factor = ratio.m_as("") if hasattr(ratio, "m_as") else ratio.to_value("")
    except (TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{name} must be in units of {unit}, like the image, got {own}") from error
    return value if factor == 1 else read(name, value)[0] * float(factor)
