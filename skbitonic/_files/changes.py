"""Compare a result with its picture, and tell what the user would not expect."""

import warnings

import numpy as np

from skbitonic._core.types import Array
from skbitonic._files.filtering import meant
from skbitonic._files.on_disk import SCAN_VALUES, blocks, run_of
from skbitonic._files.picture import Picture, Pixels, became_float

# Rounding may change the light above a channel's least value by this share without a word.
_LIGHT_TOLERANCE = 0.02

# A mean change of so many counts is far less than lossy compression would add.
_SLIGHT_CHANGE = 0.01


def check_result(picture: Picture, result: Pixels, measured: bool, holds_floats: bool) -> bool:
    """Returns whether any value has changed. `measured` is for a call with no sigma."""
    which = f" in image {picture.name}" * bool(picture.name)
    changed, low, high, before, after = _by_frame_and_channel(picture, result)
    kept = np.count_nonzero((changed == 0) & (high > low))
    if measured and not changed.any():
        warnings.warn(f"no noise was removed{which}; --sigma sets its size", stacklevel=1)
    elif measured and kept:
        part = f"{kept} of {changed.size} frames and channels"
        warnings.warn(
            f"no noise was removed from {part}{which}; --sigma sets its size", stacklevel=1
        )
    if result.dtype.kind != "f":
        frames = tuple(axis for axis, letter in enumerate(picture.axes) if letter not in "CS")
        light = before.mean(frames) - np.fmin.reduce(low, frames)
        shift = (after - before).mean(frames)
        lost = (abs(shift) > _LIGHT_TOLERANCE * light) & (abs(shift) <= abs(picture.slope) / 2)
        if (lost := lost & (light > 0)).any():
            shares = np.divide(shift, light, out=np.zeros_like(shift), where=lost).ravel()
            share = shares[channel := abs(shares).argmax()]
            which = f" of channel {channel + 1}" * (len(shares) > 1) + which
            remedy = "--float keeps it" if holds_floats else "save it as TIFF, and give --float"
            warnings.warn(
                f"rounding changed the light{which} by {share:+.0%}; {remedy}", stacklevel=1
            )
    return bool(changed.any())


def is_slight(picture: Picture, result: Pixels) -> bool:
    """Whether the change to some integers is not worth compressing them again."""
    regions = blocks(picture.shape, run_of(picture.shape, SCAN_VALUES))
    changes = (np.subtract(picture.pixels[x], result[x], dtype=np.float32) for x in regions)
    return bool(sum(abs(change).sum() for change in changes) < _SLIGHT_CHANGE * picture.size)


def _by_frame_and_channel(picture: Picture, result: Pixels) -> tuple[Array, ...]:
    """How many values changed; the least, the greatest and the mean; the result's mean."""
    shape = tuple(
        n - picture.alphas * (axis == picture.alpha) for axis, n in enumerate(picture.shape)
    )
    space = tuple(axis for axis, letter in enumerate(picture.axes) if letter in "ZYX")
    sums = np.zeros((4, *(1 if axis in space else n for axis, n in enumerate(shape))))
    low, high = np.full((2, *sums.shape[1:]), np.nan)
    for region in blocks(shape, run_of(shape, SCAN_VALUES)):
        old, new = np.asarray(meant(picture, picture.pixels[region])), np.asarray(result[region])
        if became_float(picture, result):
            old = old.astype(new.dtype)
        else:
            new = meant(picture, new)
        known = np.isfinite(old)
        place = tuple(slice(1) if axis in space else part for axis, part in enumerate(region))
        for total, values in zip(sums, (known, old != new, old, new), strict=True):
            total[place] += values.sum(space, np.float64, keepdims=True, where=known)
        for extreme, choose in (low, np.fmin), (high, np.fmax):
            extreme[place] = choose(extreme[place], choose.reduce(old, space, keepdims=True))
    return sums[1], low, high, *(sums[2:] / np.maximum(sums[0], 1))
