"""Complex data as real data with twice the channels: each one's real and imaginary part."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from skbitonic._core.axes import check_stack
from skbitonic._core.foreign import in_unit, is_lazy, read, unit_of
from skbitonic._core.image import check_image
from skbitonic._core.types import Array, Shape

# About so many values, along each axis alike, give the phase that is taken as 0.
_SAMPLED = 4096


def is_complex(image: Any) -> bool:
    """Without reading a stored array."""
    if isinstance(image, list | tuple):
        return len(image) > 0 and is_complex(image[0])
    return isinstance(image, complex) or getattr(getattr(image, "dtype", None), "kind", "") == "c"


@dataclass(frozen=True)
class Parts:
    """A complex image, and the arguments that go with its parts.

    They are taken after turning it to a mean phase of 0, so that its own phase plays no part.
    """

    image: Any
    channel_axis: int | None
    axes: str | None
    _turn: complex
    _axis: int  # along which the parts alternate
    _shape: Shape
    _unit: Any

    @classmethod
    def of(cls, image: Any, channel_axis: int | None, axes: str | None, mask: Any) -> "Parts":
        """With the caller's arguments, which are checked."""
        values: Any  # which may be lazy
        values, hidden = (image, None) if is_lazy(image) else read("image", image)
        values = values if hidden is None else np.ma.MaskedArray(values, hidden)
        if axes is None:
            real = check_image(
                values.real, channel_axis, ndim=None, missing=True, mask=mask, lazy=True
            )
            turn = _mean_direction(real.holding(values).channels, real.valid)
            axis = channel_axis = values.ndim if real.channel_axis is None else real.channel_axis
        else:
            stack = check_stack(values.real, axes, channel_axis, mask)
            turn = _mean_direction(stack.layout.inwards(values), stack.valid)
            axes = stack.layout.letters + "S" * ("S" not in stack.layout.letters)
            axis, channel_axis = axes.index("S"), None
        turned = (
            values.map_blocks(_times, 1 / turn) if is_lazy(values) else _times(values, 1 / turn)
        )
        shape, unit = values.shape, unit_of(image)
        return cls(_split(turned, axis), channel_axis, axes, turn, axis, shape, unit)

    def mask(self, mask: Any) -> Any:
        """For both parts."""
        if mask is None or np.shape(mask) != self._shape or self._axis == len(self._shape):
            return mask
        return np.repeat(mask, 2, self._axis)

    def sigma(self, sigma: Any) -> Any:
        """The same: one for each channel serves its two parts."""
        sigma = in_unit("sigma", sigma, self._unit)
        return np.repeat(sigma, 2) if np.ndim(sigma) == 1 else sigma

    def joined(self, parts: Any) -> Array:
        """The inverse, for a result."""
        before = (slice(None),) * self._axis
        result = (parts[*before, ::2] + 1j * parts[*before, 1::2]) * self._turn
        return result.reshape(self._shape)


def _mean_direction(values: Any, valid: Any) -> complex:
    count = math.ceil(_SAMPLED ** (1 / sum(length > 1 for length in (2, *values.shape))))
    lattice = tuple(slice(None, None, length // count or 1) for length in values.shape)
    sample, hidden = read("image", values[lattice])
    known = np.isfinite(sample) & (hidden is None or ~hidden)
    known &= valid is None or np.asarray(valid[lattice])
    total = sample[known].sum(dtype=complex)
    return complex(total / abs(total)) if 0 < abs(total) < math.inf else 1


def _times(values: Any, factor: complex) -> Any:
    """What is masked too, since it is turned back with the rest."""
    with np.errstate(invalid="ignore"):
        product = np.ma.getdata(values) * factor
    return np.ma.MaskedArray(product, values.mask) if np.ma.isMaskedArray(values) else product


def _split(values: Any, axis: int) -> Any:
    stack = np.ma.stack if np.ma.isMaskedArray(values) else np.stack
    pairs = stack([values.real, values.imag], min(axis + 1, values.ndim))
    if axis == values.ndim:
        return pairs
    return pairs.reshape(*values.shape[:axis], 2 * values.shape[axis], *values.shape[axis + 1 :])
