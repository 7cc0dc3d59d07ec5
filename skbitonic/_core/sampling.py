"""The part of an image that automatic settings are measured on.

It is bounded in size and depends on the image's shape alone, never on tiles, chunks or workers.
"""

import math
import sys
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from skbitonic._core.image import Image, is_lazy
from skbitonic._core.types import Array, Doubles, Flags, Indices, Shape

SAMPLE_PIXELS = 1 << 18
_WINDOW_SIDE = {1: 4096, 2: 64, 3: 32}

# The level and the range come from the medians of small boxes, which hold little noise and no
# hot pixels. Together the boxes have this many pixels.
_BOX_PIXELS = 1 << 15
_BOX_SIDE = {1: 16, 2: 4, 3: 3}
_TAIL = 0.005

# A few times the scatter that noise alone leaves between the channels of the boxes.
_GREY_PRIOR = 0.1

# Three channels whose main axis is within 25 degrees of grey are taken for a photograph.
_PHOTOGRAPH = 0.9


@dataclass(frozen=True)
class Sample:
    """Evenly spread windows of an image, abutted. A small image is its own sample."""

    channels: Array  # (channel, *shape), in the image's dtype
    valid: Flags | None
    window: Shape  # the image is continuous only within each block of this shape

    def values(self, index: tuple[Indices | slice, ...] = ()) -> Doubles:
        """A float64 copy of `channels[:, *index]`, with NaN for the missing pixels."""
        values = self.channels[(slice(None), *index)].astype(np.float64)
        if self.valid is not None:
            values[~self.valid[(slice(None), *index)]] = np.nan
        values[np.isinf(values)] = np.nan
        return values

    @cached_property
    def _boxes(self) -> Doubles:
        """(channel, box, pixel)"""
        shape = self.channels.shape[1:]
        indices, box = _lattice(shape, _BOX_SIDE.get(len(shape), 2), _BOX_PIXELS)
        values = self.values(np.ix_(*indices))
        ndim = len(shape)
        split = [
            n for index, side in zip(indices, box, strict=True) for n in (len(index) // side, side)
        ]
        order = (0, *range(1, 2 * ndim, 2), *range(2, 2 * ndim + 1, 2))
        boxes = values.reshape(len(values), *split).transpose(order)
        return boxes.reshape(len(values), -1, math.prod(box))

    @cached_property
    def _quantiles(self) -> Doubles:
        medians = np.sort(_quantile_of_sorted(np.sort(self._boxes), 0.5))
        quantiles = [_quantile_of_sorted(medians, q) for q in (_TAIL, 0.5, 1 - _TAIL)]
        return np.nan_to_num(np.stack(quantiles, axis=-1))

    @property
    def level(self) -> Doubles:
        """The typical value of each channel."""
        return self._quantiles[:, 1]

    @property
    def extent(self) -> Doubles:
        """(channel, 2): the lowest and highest values, apart from noise and rare outliers."""
        return self._quantiles[:, ::2]

    def principal_axes(self, channels: Indices, units: Doubles) -> Doubles:
        """Orthonormal mixes of `channels`, in `units`, from the one with the most detail down.

        Detail is the difference between the halves of a box. Each box has a bounded say, so that
        a few bright ones do not decide. Noise of one deviation in all channels favours no mix.
        """
        boxes = self._boxes[channels] / units[:, np.newaxis, np.newaxis]
        halves = np.linspace(-1, 1, boxes.shape[-1])
        detail = np.nan_to_num((boxes * halves).sum(axis=-1), nan=0, posinf=0, neginf=0)
        detail /= np.sqrt(25 * len(channels) * boxes.shape[-1] + (detail**2).sum(axis=0))
        # Where the image shows nothing, the mean of the channels is the best guess.
        scatter = (
            np.einsum("ib,jb->ij", detail, detail)
            + _GREY_PRIOR * math.sqrt(detail.shape[1]) / len(channels) ** 2
        )
        axes = np.linalg.eigh(scatter)[1].T[::-1]
        grey = units.min() / units
        grey /= np.linalg.norm(grey)
        if len(channels) == 3 and abs(axes[0] @ grey) > _PHOTOGRAPH:
            # A photograph. Its finest detail is grey, however colourful its coarser detail is.
            axes = np.linalg.qr(np.transpose([grey, [1, 0, -1], [1, -2, 1]]))[0].T
        largest = np.take_along_axis(axes, np.abs(axes).argmax(axis=1, keepdims=True), axis=1)
        return axes * np.sign(largest)

    @cached_property
    def varying(self) -> Flags:
        """Whether each channel has two different values that are not missing."""
        varying = self.extent[:, 0] < self.extent[:, 1]
        for channel in np.flatnonzero(~varying):
            values = self.channels[channel]
            known = np.isfinite(values)
            values = values[known if self.valid is None else known & self.valid[channel]]
            varying[channel] = values.size > 0 and values.min() < values.max()
        return varying


def _quantile_of_sorted(rows: Doubles, fraction: float) -> Doubles:
    """The midpoint quantile along the last axis, where NaN has been sorted to the end."""
    place = fraction * np.maximum(np.count_nonzero(rows == rows, axis=-1, keepdims=True) - 1, 0)
    below, above = (
        np.take_along_axis(rows, rounded(place).astype(np.intp), -1)[..., 0]
        for rounded in (np.floor, np.ceil)
    )
    return below + (above - below) / 2


def take_sample(image: Image) -> Sample:
    """Read the sample of an image that is not empty."""
    indices, window = _lattice(image.shape, _WINDOW_SIDE.get(image.ndim, 8), SAMPLE_PIXELS)
    whole = window == image.shape

    def windows(array: Any) -> Any:
        if array is None or whole:
            return array
        if not is_lazy(array):
            return np.ascontiguousarray(array[(slice(None), *np.ix_(*indices))])
        for axis, index in enumerate(indices, 1):
            array = array[(*(slice(None),) * axis, index)]
        return array

    channels, valid = windows(image.channels), windows(image.valid)
    if image.lazy:
        channels, valid = sys.modules["dask"].compute(channels, valid)
    return Sample(channels, valid, window)


def _lattice(shape: Shape, side: int, pixels: int) -> tuple[list[Indices], Shape]:
    """Indices along each axis of evenly spread windows of about `pixels` in all; their shape."""
    if side > 4 and math.prod(shape) <= pixels:
        return [np.arange(n) for n in shape], shape
    window = tuple(min(side, n) for n in shape)
    counts = [n // w for n, w in zip(shape, window, strict=True)]
    wanted = max(1, pixels // math.prod(window))
    for done, axis in enumerate(np.argsort(counts, kind="stable")):
        counts[axis] = max(1, min(counts[axis], round(wanted ** (1 / (len(shape) - done)))))
        wanted = max(1, wanted // counts[axis])
    indices = []
    for n, w, count in zip(shape, window, counts, strict=True):
        starts = (2 * np.arange(count) + 1) * n // (2 * count) - w // 2
        if w >= 32:  # keep the phase of colour mosaics and JPEG blocks
            starts -= starts % 8
        indices.append(np.add.outer(np.clip(starts, 0, n - w), np.arange(w)).ravel())
    return indices, window
