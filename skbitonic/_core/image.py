"""The caller's image, checked once and seen channels first."""

import math
import sys
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from skbitonic._core.arguments import check_flag, check_integer
from skbitonic._core.caller import warn
from skbitonic._core.foreign import in_unit, is_lazy, read, unit_of
from skbitonic._core.types import Array, Flags, Shape

KERNEL_DTYPES = frozenset(map(np.dtype, (np.uint8, np.uint16, np.int16, np.float32, np.float64)))


@dataclass(frozen=True)
class Image:
    """A view of the caller's data, in any real dtype, byte order and layout. Never written to."""

    channels: Array  # (channel, *shape); one channel if the caller has no channel axis
    channel_axis: int | None  # in the caller's array, not negative
    valid: Flags | None = None  # like `channels`: False where `mask=` or a masked array says so
    spare_axes: Shape = ()  # of length 1, left out of the caller's array before all else
    unit: Any = None  # of astropy or pint
    #: What has been read of it, which for a dask array is costly
    cache: dict[str, Any] = field(default_factory=dict, init=False, compare=False)

    @property
    def shape(self) -> Shape:
        """The lengths of the spatial axes."""
        return self.channels.shape[1:]

    @property
    def ndim(self) -> int:
        """The number of spatial axes."""
        return self.channels.ndim - 1

    @property
    def lazy(self) -> bool:
        """Whether `channels` is really a dask array, as `check_image(lazy=True)` allows."""
        return is_lazy(self.channels)

    @property
    def float_dtype(self) -> np.dtype[Any]:
        """The dtype of a denoised result."""
        dtype = self.channels.dtype
        return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)

    def output_scale(self, preserve_range: bool) -> float:
        """The factor from the image's units to a denoised result's, as in `img_as_float`."""
        if check_flag("preserve_range", preserve_range) or self.channels.dtype.kind not in "iu":
            return 1.0
        return 1.0 / np.iinfo(self.channels.dtype).max

    def to_caller(self, channels: Array) -> Array:
        """A view of a channels-first array with its axes in the caller's order."""
        if self.channel_axis is None:
            return channels[0]
        return move_axis(channels, 0, self.channel_axis)

    def holding(self, array: Array) -> "Image":
        """The same image with other values, which have their axes in the caller's order."""
        return replace(self, channels=_channels_first(array, self.channel_axis))

    def new_output(self, dtype: DTypeLike) -> Array:
        """An empty channels-first array that `to_caller` turns into a C-contiguous one."""
        result = np.empty(self.to_caller(self.channels).shape, dtype)
        return _channels_first(result, self.channel_axis)

    def copy(self) -> Array:
        """A `new_output` that holds the image's values, in the machine's byte order."""
        result = self.new_output(self.channels.dtype.newbyteorder("="))
        result[...] = self.channels
        return result


def _channels_first(array: Array, channel_axis: int | None) -> Array:
    return array[np.newaxis] if channel_axis is None else move_axis(array, channel_axis, 0)


def check_array(name: str, value: Any, *, lazy: bool = False, unit: Any = None) -> Array:
    """`value` as an array of real numbers, without a copy where NumPy can.

    With `lazy`, a dask array stays one. A value that has a unit is converted to `unit`, if given.
    """
    return _check_masked(name, in_unit(name, value, unit), lazy)[0]


def _check_masked(name: str, value: Any, lazy: bool) -> tuple[Array, Flags | None]:
    """Also where it is masked. The chunks of a dask array keep their own masks."""
    try:
        array, hidden = (value, None) if lazy and is_lazy(value) else read(name, value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from error
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold booleans, integers or floats, got dtype {array.dtype}")
    if any(math.isnan(length) for length in array.shape):
        raise ValueError(f"{name} has chunks of unknown size; call its compute_chunk_sizes() first")
    return array, hidden


def peek_shape(name: str, value: Any) -> Shape:
    """The shape of an array, without reading a stored one."""
    shape = getattr(value, "shape", None)
    return shape if isinstance(shape, tuple) else check_array(name, value).shape


def move_axis(array: Any, source: int, destination: int) -> Array:
    """`numpy.moveaxis`, which dask's query planning lacks."""
    order = [axis for axis in range(array.ndim) if axis != source]
    order.insert(destination, source)
    return array.transpose(order)


def repeated(planes: Any, count: int) -> Array:
    """`count` planes, from that many or from one, without a copy."""
    if len(planes) == count:
        return planes
    if not is_lazy(planes):
        return np.broadcast_to(planes, (count, *planes.shape[1:]))
    return sys.modules["dask.array"].concatenate([planes] * count)


def unmasked(block: Array, valid: Flags | None) -> tuple[Array, Flags | None]:
    """The plain values of a block of a dask array, and `valid` less what the block masks."""
    values, hidden = read("image", block)
    if hidden is None:
        return values, valid
    return values, ~hidden if valid is None else valid & ~hidden


def check_image(
    image: ArrayLike,
    channel_axis: int | None,
    *,
    ndim: Collection[int] | None = (2,),
    missing: bool = False,
    mask: ArrayLike | None = None,
    lazy: bool = False,
    stacks: bool = False,
    name: str = "image",
) -> Image:
    """Check the image, its channel axis and its mask.

    `ndim` lists the numbers of spatial axes that the filter supports; None is any. Unless the
    filter supports `missing` pixels, NaN, infinities and masked values are refused. A filter that
    runs through the pipeline supports `lazy` ones; for the others a dask array is computed.
    One that takes `stacks` has an `axes` argument, and puts back the `spare_axes` that are left out
    here.
    """
    array, hidden = _check_masked(name, image, lazy)
    if array.ndim == 0:
        raise ValueError(f"{name} must have at least one axis, got the scalar {array!r}")
    if channel_axis is not None:
        channel_axis = check_integer("channel_axis", channel_axis, -array.ndim, array.ndim - 1)
        channel_axis %= array.ndim
    spare_axes = _spare_axes(array.shape, channel_axis, max(ndim)) if stacks and ndim else ()
    kept = [axis for axis in range(array.ndim) if axis not in spare_axes]
    kept_axis = None if channel_axis is None else kept.index(channel_axis)
    _check_axes(name, tuple(array.shape[axis] for axis in kept), kept_axis, ndim, stacks)

    channels = _channels_first(array, channel_axis)
    valid = None if mask is None else _check_mask(mask, array, channel_axis)
    if hidden is not None:
        shown = _channels_first(~hidden, channel_axis)
        valid = shown if valid is None else valid & shown
    if not missing and (valid is not None or not all_finite(array)):
        raise ValueError(
            f"{name} holds NaN, infinite or masked values, which this function cannot leave out; "
            "fill them first"
        )
    if spare_axes:
        spatial = [axis for axis in range(array.ndim) if axis != channel_axis]
        index = (slice(None), *(0 if axis in spare_axes else slice(None) for axis in spatial))
        channels, valid = channels[index], None if valid is None else valid[index]
    return Image(channels, kept_axis, valid, spare_axes, unit_of(image))


def _spare_axes(shape: Shape, channel_axis: int | None, most: int) -> Shape:
    """Axes of length 1 whose loss leaves `most` spatial axes; none if there are too few of them."""
    spatial = [axis for axis in range(len(shape)) if axis != channel_axis]
    single, excess = [axis for axis in spatial if shape[axis] == 1], len(spatial) - most
    return tuple(single[:excess]) if 0 < excess <= len(single) else ()


def all_finite(array: Array) -> bool:
    """Whether there is no NaN or infinity, found without a temporary array."""
    if array.dtype.kind != "f" or array.size == 0:
        return True
    return bool(np.isfinite(array.min()) and np.isfinite(array.max()))


def readable(block: Array) -> Array:
    """The block in a dtype and alignment that kernels read, copied only if need be."""
    if block.dtype in KERNEL_DTYPES and block.flags.aligned:
        return block
    return block.astype(float_dtype(block))


def float_dtype(pixels: Array) -> np.dtype[Any]:
    """The smallest float that the kernels read and that holds these pixels."""
    return np.dtype(np.float32 if np.can_cast(pixels.dtype, np.float32) else np.float64)


def off_pedestal(values: Array, valid: Flags | None) -> Array:
    """64-bit integers less their least valid one, if float64 would lose the detail on it."""
    if values.dtype.kind == "f" or values.itemsize < 8:
        return values
    least = values.min(initial=np.iinfo(values.dtype).max, where=True if valid is None else valid)
    # Differences that wrap in a signed type come right again as unsigned ones.
    return (values - least).view(np.uint64) if abs(int(least)) > 1 << 44 else values


def _check_axes(
    name: str, shape: Shape, channel_axis: int | None, ndim: Collection[int] | None, stacks: bool
) -> None:
    spatial = len(shape) if channel_axis is None else len(shape) - 1
    if spatial == 0 or (ndim is not None and spatial not in ndim):
        allowed = "at least 1" if ndim is None else " or ".join(map(str, sorted(ndim)))
        hint = "; for a colour image, name its channel_axis" if channel_axis is None else ""
        if stacks and spatial > 3:
            hint = '; name each axis of a stack with axes=, such as axes="TCZYX"'
        raise ValueError(
            f"{name} must have {allowed} spatial axes, got shape {shape} with "
            f"channel_axis={channel_axis}{hint}"
        )
    if channel_axis is None and spatial == 3 and shape[-1] in (3, 4) and min(shape[:2]) > 4:
        warn(
            f"{name} of shape {shape} is filtered as a volume; if it is a colour image, pass "
            "channel_axis=-1"
        )


def check_flags(mask: ArrayLike, lazy: bool) -> Flags:
    """The `mask` argument as booleans, of any shape."""
    valid = check_array("mask", mask, lazy=lazy)
    if valid.dtype.kind == "f":
        raise TypeError(f"mask must hold booleans, True for pixels to use, got dtype {valid.dtype}")
    return valid if valid.dtype == bool else valid != 0


def _check_mask(mask: ArrayLike, image: Array, channel_axis: int | None) -> Flags:
    shape, valid = image.shape, check_flags(mask, is_lazy(image))
    if valid.shape == shape:
        return _channels_first(valid, channel_axis)
    spatial = tuple(length for axis, length in enumerate(shape) if axis != channel_axis)
    if channel_axis is None or valid.shape != spatial:
        raise ValueError(f"mask must have the image's shape {spatial}, got shape {valid.shape}")
    return repeated(valid[np.newaxis], shape[channel_axis])
