"""Between the caller's values and working values: float32, near zero, in units of the noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skbitonic._core.image import Image
from skbitonic._core.pyramid import as_volumes
from skbitonic._core.types import Array, Doubles, Flags, Floats, Indices
from skbitonic._kernels import convert

_KERNEL_DTYPES = tuple(map(np.dtype, (np.uint8, np.uint16, np.int16, np.float32, np.float64)))


@dataclass(frozen=True)
class Scaling:
    """working value = (pixel - offset) / unit, for the channels that are to be filtered."""

    channels: Indices  # the others pass through unchanged
    offsets: Doubles  # one for each of `channels`
    units: Doubles

    def to_work(
        self, block: Array, valid: Flags | None, workers: int, out: Floats | None = None
    ) -> Floats:
        """Working values of a block (channel, *shape) of the image; NaN for missing pixels."""
        if out is None:
            out = np.empty((len(self.channels), *block.shape[1:]), np.float32)
        pixels = as_volumes(_readable(block))
        convert.to_work(pixels, self.channels, self.offsets, self.units, as_volumes(out), workers)
        if valid is not None:
            np.copyto(out, np.nan, where=~valid[self.channels])
        return out

    def from_work(self, block: Array, values: Floats, output: "Output", workers: int) -> Array:
        """The block with its working values changed to `values`; unchanged where those are NaN."""
        out = output.empty(block.shape)
        for channel in sorted(set(range(len(block))).difference(self.channels.tolist())):
            output.copy(block[channel], out[channel])
        convert.from_work(
            as_volumes(_readable(block)),
            self.channels,
            self.offsets,
            self.units,
            as_volumes(values),
            output.scale,
            as_volumes(out),
            workers,
        )
        return out


@dataclass(frozen=True)
class Output:
    """The form of a denoised result."""

    dtype: np.dtype[Any]
    scale: float  # from the image's units
    channel_axis: int

    @classmethod
    def of(cls, image: Image, preserve_range: bool) -> "Output":
        """What the conventions of scikit-image give for this image."""
        return cls(image.float_dtype, image.output_scale(preserve_range), image.channel_axis or 0)

    def empty(self, shape: tuple[int, ...]) -> Array:
        """An array of `shape`, channels first, that is C-contiguous in the caller's axis order."""
        lengths = list(shape[1:])
        lengths.insert(self.channel_axis, shape[0])
        return np.moveaxis(np.empty(lengths, self.dtype), self.channel_axis, 0)

    def copy(self, block: Array, out: Array | None = None) -> Array:
        """The result for a block that needs no filtering."""
        out = self.empty(block.shape) if out is None else out
        return np.multiply(block, self.scale, out=out, dtype=self.dtype)


def _readable(block: Array) -> Array:
    if block.dtype in _KERNEL_DTYPES and block.flags.aligned:
        return block
    return block.astype(np.float32 if np.can_cast(block.dtype, np.float32) else np.float64)
