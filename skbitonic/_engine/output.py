"""The form of a denoised result."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skbitonic._core.caller import warn
from skbitonic._core.image import Image, move_axis
from skbitonic._core.types import Array
from skbitonic._engine.sampling import Sample, take_sample

# Wide integers that use less than this share of their range are counts, not fractions of white.
_SLIVER = 2.0**-10


@dataclass(frozen=True)
class Output:
    """What the conventions of scikit-image give for an image."""

    dtype: np.dtype[Any]
    scale: float  # from the image's units
    channel_axis: int
    limits: tuple[float, float] | None = None  # of an integer image's dtype, after scaling

    @classmethod
    def of(cls, image: Image, preserve_range: bool) -> "Output":
        """Warns if the scaling cannot be what the caller wants."""
        dtype, scale = image.channels.dtype, image.output_scale(preserve_range)
        limits = (0.0, 1.0) if dtype.kind == "b" else None
        if dtype.kind in "iu":
            low, high = float(np.iinfo(dtype).min), float(np.iinfo(dtype).max)
            limits = (low, high) if scale == 1 else (max(low, -1.0), 1.0)
            if scale < 1 and dtype.itemsize >= 4 and image.channels.size:
                _warn_of_sliver(take_sample(image), scale)
        return cls(image.float_dtype, scale, image.channel_axis or 0, limits)

    def empty(self, shape: tuple[int, ...]) -> Array:
        """An array of `shape`, channels first, that is C-contiguous in the caller's axis order."""
        lengths = list(shape[1:])
        lengths.insert(self.channel_axis, shape[0])
        return move_axis(np.empty(lengths, self.dtype), self.channel_axis, 0)

    def copy(self, block: Array, out: Array | None = None) -> Array:
        """The block in the result's dtype and units."""
        out = self.empty(block.shape) if out is None else out
        return np.multiply(np.asarray(block), self.scale, out=out, dtype=self.dtype)

    def clip(self, result: Array) -> Array:
        """Keep a result within what its image's dtype can hold, in place."""
        return result if self.limits is None else np.clip(result, *self.limits, out=result)

    def convert(self, block: Array) -> Array:
        """The result for a block that needs no filtering."""
        return self.clip(self.copy(block))


def _warn_of_sliver(sample: Sample, scale: float) -> None:
    largest = float(np.abs(sample.extent).max())
    if largest * scale < _SLIVER and sample.varying.any():
        warn(
            f"image of dtype {sample.channels.dtype} is divided by {1 / scale:.3g}, like "
            f"img_as_float, so the result lies within about {max(largest, 1) * scale:.1g} of 0; "
            "pass preserve_range=True to keep its units"
        )
