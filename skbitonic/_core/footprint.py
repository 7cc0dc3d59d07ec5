"""The check of a caller's footprint, or stack of them."""

import math

from numpy.typing import ArrayLike

from skbitonic._core.image import all_finite, check_array
from skbitonic._core.types import Flags, Shape

# Up to 2896 x 2896 or 203 x 203 x 203. Sorting that many pixels takes about half a second, during
# which Ctrl-C goes unseen.
MAX_FOOTPRINT_PIXELS = 1 << 23


def check_extent(name: str, shape: Shape, limit: int = MAX_FOOTPRINT_PIXELS) -> None:
    """Refuse a window too large to filter with."""
    if math.prod(shape) > limit:
        raise ValueError(f"{name} must span at most {limit} pixels, got shape {shape}")


def check_footprint(
    footprint: ArrayLike, ndim: int, limit: int = MAX_FOOTPRINT_PIXELS, *, stack: bool = False
) -> Flags:
    """`footprint` as booleans with `ndim` axes; a `stack` has one more in front."""
    name, each, leading = ("footprints", "each ", 1) if stack else ("footprint", "", 0)
    array = check_array(name, footprint)
    if array.ndim != ndim + leading:
        hint = "; for a colour image, name its channel_axis" if array.ndim < ndim + leading else ""
        raise ValueError(
            f"{name} must {each}have {ndim} axes, one for each that is filtered, got shape "
            f"{array.shape}{hint}"
        )
    check_extent(name, array.shape, limit)
    if not all_finite(array):
        raise ValueError(f"{name} must be finite, got NaN or infinite values")
    filled = array.any(axis=tuple(range(leading, array.ndim)))
    if not filled.all():
        where = f"at index {filled.argmin()}" if stack else f"in shape {array.shape}"
        raise ValueError(f"{name} must {each}hold a nonzero element, got none {where}")
    return array.astype(bool)
