"""What the stages do not see: spikes, constant padding, holes, and channels that repeat another."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import scipy

from skbitonic._core.types import Array, Doubles, Flags, Floats, Indices
from skbitonic._engine.missing import SPIKE_REACH, hide_spikes
from skbitonic._engine.sampling import Sample

# Padding holds a square of the first side, or in a signal a run of the second, and goes on so many
# pixels into its corners.
_SQUARE, _RUN, _CORNERS = 5, 17, 5

# A level that has more lone pixels of another value than this is the zero of sparse counts, or
# faint noise that has been rounded.
_LONE = 1e-3

# A level within the picture's range must cover this share of it, and the second of all that is
# constant.
_AREA, _MOST = 0.02, 0.8

# A box of 16 pixels spans 3.5 deviations, so no noise bridges a gap of this many spans.
_HOLE_GAP = 4


@dataclass(frozen=True)
class Exclusions:
    """These pixels count as missing, and so stay as they are."""

    #: (plane, 2) in working units. Isolated pixels beyond these are spikes.
    spike_limits: Doubles | None = None
    #: The values of padding, each with one for every plane
    padding: tuple[Array, ...] = ()
    #: (channel, plane): the channel gets that plane's result, and pixels where they differ stay.
    copies: tuple[tuple[int, int], ...] = ()
    #: Whether 0 in all channels stands for no reading
    holes: bool = False

    def reach(self, ndim: int) -> int:
        """How far `hide` reads."""
        side = _RUN if ndim == 1 else _SQUARE
        return SPIKE_REACH + (side - 1 + _CORNERS if self.padding else 0)

    def hide(
        self,
        values: Floats,
        pixels: Array,
        valid: Flags | None,
        channels: Indices,
        workers: int = 1,
    ) -> None:
        """Set NaN in the working `values` of some `channels` of a block."""
        for channel, plane in self.copies:
            differs = (pixels[channel] != pixels[channels[plane]]) & _known(pixels, valid, channel)
            np.copyto(values[plane], np.nan, where=differs)
        for level in self.padding:
            np.copyto(values, np.nan, where=padding_of(pixels, valid, channels, level))
        if self.holes:
            np.copyto(values, np.nan, where=~pixels.any(axis=0))
        if self.spike_limits is not None:
            hide_spikes(values, self.spike_limits, workers)

    def repeat(self, result: Array, pixels: Array, valid: Flags | None, channels: Indices) -> None:
        """Give the copies their results."""
        for channel, plane in self.copies:
            same = (pixels[channel] == pixels[channels[plane]]) & _known(pixels, valid, channel)
            np.copyto(result[channel], result[channels[plane]], where=same)


def _known(pixels: Array, valid: Flags | None, channel: int) -> Flags:
    return np.isfinite(pixels[channel]) & (True if valid is None else valid[channel])


def padding_of(pixels: Array, valid: Flags | None, channels: Indices, level: Array) -> Flags:
    """(plane, *shape): where a block holds padding of that `level`.

    At its rim only some channels may have it, as the sites of a mosaic do.
    """
    equal = _at_level(pixels, valid, channels, level)
    if not equal.any():
        return equal[np.newaxis]
    axes, side = ((-1,), _RUN) if equal.ndim == 1 else ((-2, -1), _SQUARE)
    found = scipy.ndimage.minimum_filter(equal, side, axes=axes, mode="nearest")
    for steps in side // 2, *(1,) * _CORNERS:
        found &= equal
        for axis, _ in itertools.product(axes, range(steps)):
            lines = np.moveaxis(found, axis, 0)
            lines[1:] |= lines[:-1]
            lines[:-1] |= lines[1:]
    return np.array([found & (pixels[c] == x) for c, x in zip(channels, level, strict=True)])


def _at_level(pixels: Array, valid: Flags | None, channels: Indices, level: Array) -> Flags:
    equal = np.ones(pixels.shape[1:], bool)
    for channel, value in zip(channels, level, strict=True):
        equal &= (pixels[channel] == value) & (True if valid is None else valid[channel])
    return equal


def find_padding(sample: Sample, channels: Indices) -> tuple[Array, ...]:
    """The levels at which an image is padded or saturated, and so free of noise."""
    boxes = sample.sorted_boxes
    constant = (boxes[..., 0] == boxes[..., -1])[channels].all(axis=0)
    if not np.count_nonzero(constant) or boxes.shape[-1] < 4:
        return ()
    levels, counts = np.unique(boxes[:, constant, 0][channels].T, axis=0, return_counts=True)
    low, high = sample.extent[channels].T
    extreme = ((levels <= low) | (levels >= high)).all(axis=1)
    wide = counts >= max(_AREA * len(constant), _MOST * counts[~extreme].sum())
    likely = [i for i in np.argsort(-counts, kind="stable") if extreme[i] or wide[i]]
    return tuple(level for level in levels[likely[:3]] if _is_quiet(sample, channels, level))


def _is_quiet(sample: Sample, channels: Indices, level: Array) -> bool:
    equal = _at_level(sample.channels, sample.valid, channels, level)
    lone = ~equal & _known(sample.channels, sample.valid, channels[0])
    for axis in range(equal.ndim)[-2:]:
        lone &= np.roll(equal, 1, axis) & np.roll(equal, -1, axis)
    return bool(np.count_nonzero(lone) <= _LONE * np.count_nonzero(equal))


def without_holes(sample: Sample) -> Sample:
    """A new sample if 0 stands for no reading, as in a depth map: no other value comes near it."""
    boxes = sample.sorted_boxes
    if not (boxes[..., 0] == 0).all(axis=0).any():
        return sample
    whole = (boxes[..., 0] > 0).all(axis=0) & ~np.isnan(boxes[..., -1]).any(axis=0)
    span = np.median(np.ptp(boxes[:, whole], axis=-1)) if whole.any() else 0
    readings = sample.boxes[:, sample.boxes.any(axis=0)]
    if span == 0 or (readings < _HOLE_GAP * span).any():
        return sample
    valid = np.broadcast_to(sample.channels.any(axis=0), sample.channels.shape)
    return replace(sample, valid=valid if sample.valid is None else valid & sample.valid)


def find_copies(sample: Sample, channels: Indices) -> dict[int, int]:
    """The `channels` that repeat an earlier one, as in grey stored as RGB, and which one."""
    copies: dict[int, int] = {}
    corners = sample.boxes[channels, 0, 0]
    unlike = (corners[:, np.newaxis] < corners) | (corners[:, np.newaxis] > corners)
    for first, second in channels[np.argwhere(np.triu(~unlike, 1))].tolist():
        if first not in copies and second not in copies and _alike(sample, first, second):
            copies[second] = first
    return copies


def _alike(sample: Sample, first: int, second: int) -> bool:
    one, other = sample.boxes[first], sample.boxes[second]
    if (one < other).any() or (one > other).any():
        return False
    values = sample.values()
    return bool(sample.varying[first]) and np.array_equal(values[first], values[second], True)
