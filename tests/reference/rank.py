"""Rank filters, and openings and closings made of them, by sorting every window."""

import math

import numpy as np

PAD_MODES = {"reflect": "symmetric", "mirror": "reflect", "nearest": "edge", "wrap": "wrap"}


def rank_filter(image, footprint, rule, mode="reflect", cval=0, anchor=None, valid=None):
    """`rule` gives the rank for the number of pixels present."""
    anchor = [n // 2 for n in footprint.shape] if anchor is None else anchor
    margins = [(i, n - 1 - i) for i, n in zip(anchor, footprint.shape, strict=True)]
    present = (image == image) & (True if valid is None else valid)
    if mode in PAD_MODES:
        values, flags = (np.pad(x, margins, PAD_MODES[mode]) for x in (image, present))
    else:
        values = np.pad(image, margins, constant_values=cval)
        flags = np.pad(present, margins, constant_values=mode == "constant")
    result = image.copy()
    for pixel in zip(*np.nonzero(present), strict=True):
        box = tuple(slice(i, i + n) for i, n in zip(pixel, footprint.shape, strict=True))
        window = np.sort(values[box][footprint & flags[box]])
        if len(window):
            result[pixel] = window[rule(len(window))]
    return result


def robust_opening(image, footprint, percentile, valid=None, closing=False):
    """Treece's eqs. (2) and (3). The footprint must hold its centre."""

    def low(count):
        rank = math.floor(percentile / 100 * (count - 1) + 0.5)
        return max(rank, 1) if count > 3 and percentile > 0 else rank

    def high(count):
        return count - 1 - low(count)

    forward = rank_filter(image, footprint, high if closing else low, "ignore", valid=valid)
    anchor = [(n - 1) // 2 for n in footprint.shape]
    reverse = low if closing else high
    return rank_filter(forward, np.flip(footprint), reverse, "ignore", anchor=anchor, valid=valid)
