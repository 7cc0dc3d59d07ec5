"""The part of an image that automatic settings are measured on.

It is bounded in size, and does not depend on tiles, chunks or workers.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skbitonic._core.axes import Stack
from skbitonic._core.foreign import is_lazy
from skbitonic._core.image import Image, readable, unmasked
from skbitonic._core.types import Array, Doubles, Flags, Indices, Region, Shape
from skbitonic._engine import kernels

SAMPLE_PIXELS = 1 << 18

# A cube gives fewer pixels, to keep within so many values,
_SAMPLE_VALUES = 1 << 23

# but at least so many.
_FEWEST_PIXELS = 1 << 15

# Of a series
_FRAMES = 5

# By the number of axes. A volume's are thin, so that they lie at several depths.
_WINDOWS = {1: (4096,), 2: (64, 64), 3: (8, 32, 32)}

# The level and the range come from the medians of small boxes, which hold little noise and no
# hot pixels.
_BOXES = 1024
_BOX_SIDE = {1: 16, 2: 4, 3: 3}
_TAIL = 0.005

# In spans of a typical box. This far from the picture, float32 no longer resolves its noise.
_FARTHEST = 1e6


@dataclass(frozen=True)
class Sample:
    """Evenly spread windows of an image, abutted. A small image is its own sample."""

    channels: Array  # (channel, *shape), in the image's dtype
    valid: Flags | None
    window: Shape  # the image is continuous only within each block of this shape
    #: Along each axis, where each pixel lies in the image. None if the sample covers a part only.
    places: tuple[Indices, ...] | None
    image_shape: Shape

    @property
    def depth(self) -> int:
        """The number of slices that join up; 1 for an image."""
        return self.window[-3] if len(self.window) > 2 else 1

    def values(self) -> Doubles:
        """A float64 copy of `channels`, with NaN for the missing pixels."""
        return _with_nan(self.channels, self.valid)

    @cached_property
    def pixels(self) -> Array:
        """`channels` as kernels read them: the missing pixels are not finite."""
        return readable(self.channels) if self.valid is None else self.values()

    def thinned(self, window: Shape, count: int) -> "Sample":
        """About `count` smaller windows of this sample."""
        window = tuple(map(min, window, self.pixels.shape[1:]))
        lattice = _offsets(self.pixels.shape[1:], self.pixels.strides[1:], window, count)
        values = kernels.gather_values(self.pixels, lattice.ravel()).reshape(-1, *lattice.shape)
        thin = Sample(values, None, window, None, self.image_shape)
        vars(thin).update(_quantiles=self._quantiles, pixels=values)
        return thin

    @cached_property
    def boxes(self) -> Doubles:
        """(channel, box, pixel): small boxes from all over it, with NaN for missing pixels."""
        boxes = _box_offsets(self.pixels.shape[1:], self.pixels.strides[1:])
        return np.reshape(kernels.gather_values(self.pixels, boxes.ravel()), (-1, *boxes.shape))

    @cached_property
    def sorted_boxes(self) -> Doubles:
        """The same with the pixels of each in order, and NaN last."""
        return np.sort(self.boxes)

    @cached_property
    def _quantiles(self) -> Doubles:
        boxes, fractions = self.sorted_boxes, (_TAIL, 0.5, 1 - _TAIL)
        rows = boxes.reshape(-1, boxes.shape[-1])
        medians = kernels.midpoint_quantiles(rows, (0.5,)).reshape(len(boxes), -1)
        if np.count_nonzero(boxes[..., 0] == boxes[..., -1]):
            medians = _without_no_data(boxes, medians)
        table = kernels.midpoint_quantiles(np.sort(medians), fractions)
        for channel in np.isnan(table[:, 0]).nonzero()[0]:  # its few pixels lie between boxes
            pixels = np.sort(self.values()[channel].reshape(1, -1))
            table[channel] = np.nan_to_num(kernels.midpoint_quantiles(pixels, fractions))
        return table

    @property
    def level(self) -> Doubles:
        """The typical value of each channel."""
        return self._quantiles[:, 1].copy()

    @property
    def extent(self) -> Doubles:
        """(channel, 2): the lowest and highest values, apart from noise and rare outliers."""
        return self._quantiles[:, ::2]

    @cached_property
    def varying(self) -> Flags:
        """Whether each channel has two different values that are not missing."""
        varying = self.extent[:, 0] < self.extent[:, 1]
        for channel in (~varying).nonzero()[0]:
            values = self.channels[channel]
            known = np.isfinite(values)
            values = values[known if self.valid is None else known & self.valid[channel]]
            varying[channel] = values.size > 0 and values.min() < values.max()
        return varying


def _with_nan(pixels: Array, valid: Flags | None) -> Doubles:
    values = pixels.astype(np.float64, order="C")
    if valid is not None:
        values[~valid] = np.nan
    if pixels.dtype.kind == "f":
        values[np.isinf(values)] = np.nan
    return values


def _without_no_data(boxes: Doubles, medians: Doubles) -> Doubles:
    """`medians` of sorted `boxes`, with NaN for a no-data value such as -3.4e38.

    It would set the level or the range, and leave the working values no precision for the picture.
    """
    spans = boxes[..., -1] / 4 - boxes[..., 0] / 4
    for channel in np.flatnonzero((spans == 0).any(axis=1) & (spans > 0).any(axis=1)):
        live, quarters = spans[channel] > 0, medians[channel] / 4
        distances = np.abs(quarters - np.median(quarters[live]))
        medians[channel, distances / _FARTHEST > np.median(spans[channel, live])] = np.nan
    return medians


def take_sample(image: Image) -> Sample:
    """Read the sample of an image that is not empty.

    If it shows only padding, an image in memory is searched for the part that holds data.
    """
    return take_samples([image])[0]


def take_samples(images: Sequence[Image]) -> list[Sample]:
    """`take_sample` of each. dask makes a chunk once for all, and no image is read twice."""
    unread = [image for image in images if "sample" not in image.cache]
    samples = list(map(_read_windows, unread))
    if any(image.lazy for image in unread):
        import dask

        read = dask.compute(*((sample.channels, sample.valid) for sample in samples))
        for index, arrays in enumerate(read):
            channels, valid = unmasked(*arrays)
            samples[index] = replace(samples[index], channels=channels, valid=valid)
    for image, sample in zip(unread, samples, strict=True):
        image.cache["sample"] = _with_data(image, sample)
    return [image.cache["sample"] for image in images]


def _with_data(image: Image, sample: Sample) -> Sample:
    if image.lazy or sample.window == image.shape or sample.varying.any():
        return sample
    index = _busiest_part(image)
    if index is None:
        return sample
    part = Image(image.channels[index], 0, None if image.valid is None else image.valid[index])
    return replace(_read_windows(part), places=None, image_shape=image.shape)


def _busiest_part(image: Image) -> Region | None:
    """The index of a part, small enough to be its own sample, in which values change most."""
    side = int(SAMPLE_PIXELS ** (1 / image.ndim) / 2)
    most, found = 0, None
    for corner in itertools.product(*(range(0, length, side) for length in image.shape)):
        index = (slice(None), *(slice(start, start + side) for start in corner))
        pixels = image.channels[index]
        if pixels.min() == pixels.max():
            continue
        values = _with_nan(pixels, None if image.valid is None else image.valid[index])
        before, after = values[..., :-1], values[..., 1:]
        changes = int(np.count_nonzero((before < after) | (before > after)))
        if changes > most:
            most, found = changes, index
    return found


def _read_windows(image: Image) -> Sample:
    channels, valid, window = image.channels, image.valid, image.shape
    pixels = min(max(_SAMPLE_VALUES // max(len(channels), 1), _FEWEST_PIXELS), SAMPLE_PIXELS)
    if math.prod(image.shape) > pixels:
        window = tuple(map(min, _WINDOWS.get(image.ndim, (8,) * image.ndim), image.shape))
    indices = _spread_windows(image.shape, window, pixels // math.prod(window))
    if window != image.shape or image.lazy:
        channels, valid = _take(channels, indices), _take(valid, indices)
    return Sample(channels, valid, window, tuple(indices), image.shape)


def _take(array: Any, indices: Sequence[Indices]) -> Any:
    """The pixels of an array (channel, *shape) on a lattice. It may be lazy, or None."""
    if array is None:
        return None
    if not is_lazy(array):
        return np.ascontiguousarray(array[(slice(None), *np.ix_(*indices))])
    from skbitonic._engine.chunks import take_lattice

    return take_lattice(array, [np.arange(len(array)), *indices])


@lru_cache(maxsize=32)
def _spread_windows(shape: Shape, window: Shape, wanted: int) -> Sequence[Indices]:
    """The indices along each axis of about so many evenly spread windows."""
    counts = _share_out([n // side for n, side in zip(shape, window, strict=True)], wanted)
    indices = []
    for n, side, count in zip(shape, window, counts, strict=True):
        starts = (2 * np.arange(count) + 1) * n // (2 * count) - side // 2
        if side >= 32:  # keep the phase of colour mosaics, half way between JPEG's blocks
            starts -= (starts + 4) % 8
        indices.append(np.add.outer(np.clip(starts, 0, n - side), np.arange(side)).ravel())
    return tuple(indices)


@lru_cache(maxsize=16)
def _offsets(shape: Shape, strides: Shape, window: Shape, wanted: int) -> Indices:
    """The bytes from an array's first pixel to each of `_spread_windows`."""
    return reduce(np.add.outer, map(np.multiply, _spread_windows(shape, window, wanted), strides))


@lru_cache(maxsize=16)
def _box_offsets(shape: Shape, strides: Shape) -> Indices:
    box = tuple(min(_BOX_SIDE.get(len(shape), 2), length) for length in shape)
    windows = sliding_window_view(_offsets(shape, strides, box, _BOXES), box)
    return windows[tuple(slice(None, None, side) for side in box)].reshape(-1, math.prod(box))


def even_step(least: int, width: int) -> int:
    """A step through a flattened image, for a sample of single pixels from all columns alike."""
    return next(step for step in itertools.count(max(least, 1)) if math.gcd(step, width) == 1)


def _share_out(most: list[int], wanted: int) -> list[int]:
    """A count for each axis, each as large as `most` allows, whose product is about `wanted`."""
    counts = list(most)
    for done, axis in enumerate(sorted(range(len(most)), key=most.__getitem__)):
        counts[axis] = max(1, min(most[axis], round(wanted ** (1 / (len(most) - done)))))
        wanted = max(1, wanted // counts[axis])
    return counts


def typical_frames(stack: Stack, groups: list[list[Shape]]) -> list[tuple[Shape, Image]]:
    """For each group of a stack's series, the frame to measure them on, and its index (C, *N, T).

    It has the median contrast of a few evenly spread ones, so it is no flash and no blank.
    """
    times = range(stack.pixels.shape[-stack.layout.ndim - 1])
    candidates = []
    for places in groups:
        count = len(places) * len(times)
        spread = np.unique((2 * np.arange(_FRAMES) + 1) * count // (2 * _FRAMES))
        chosen = [(places[i // len(times)], i % len(times)) for i in spread.tolist()]
        candidates.append([((*place, time), stack.frame(place, time)) for place, time in chosen])
    if stack.whole.lazy:
        take_samples([frame for group in candidates for _, frame in group])

    def contrast(candidate: tuple[Shape, Image]) -> float:
        return float(np.diff(take_sample(candidate[1]).extent / 2).max())

    found = []
    for group in candidates:
        live = [x for x in group if take_sample(x[1]).varying.any()] or group
        found.append(sorted(live, key=contrast)[(len(live) - 1) // 2])
    return found
