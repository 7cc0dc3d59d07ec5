"""The components of a block: small images, each with a trace over the frames or bands.

Blocks are (channel, frame, *shape), less what all frames share, and NaN where missing.
"""

from typing import NamedTuple

import numpy as np
import scipy

from skbitonic._core.types import Doubles, Flags, Floats
from skbitonic._stack.low_rank.traces import Levels, find_traces, shrunk, singular_vectors

# Missing values are predicted from the components with these shares of the strongest one's size,
_SHARES = 0.5, 0.2, 0.05, 0.01

# so many times from each.
_REFILLS = 5

# A frame with this share in its own prediction may be alone,
_LEVERAGE = 0.4

# unless its squared correlations with the others add up to this.
_ALIKE = 1.2

# In variances of the noise: a pixel with this much energy in the components is part of an object.
_VISIBLE = 0.5

# In variances for each frame: with less energy than this, a part of an object is dropped.
_FAINT = 0.2

# An object of up to about so many pixels is small.
_CELL = 64


class Components(NamedTuple):
    """Those of a block that stand above its noise."""

    images: Floats  # (channel, component, *shape), with the noise of one frame
    traces: Floats  # (frame, component)
    rows: Floats  # (frame, value): the block, with stand-ins for what is missing

    @classmethod
    def of(cls, block: Floats, levels: Levels, in_time: bool) -> "Components":
        """Of noise at those `levels`."""
        frames = np.array(block.swapaxes(0, 1), order="C")
        rows = frames.reshape(len(frames), -1)
        missing = np.isnan(rows)
        absent = missing.all(axis=0)
        np.copyto(rows, 0, where=missing)
        if (missing != absent).any():
            _fill_in(rows, missing, levels)
        traces = find_traces(frames, levels)
        if in_time and (lone := _lone_frames(traces, rows)).any():
            traces = find_traces(frames * ~lone.reshape(-1, *(1,) * (frames.ndim - 1)), levels)
        images = np.where(absent, np.nan, traces.T @ rows)
        return cls(images.reshape(len(images), *frames.shape[1:]).swapaxes(0, 1), traces, rows)

    def rebuilt(self, filtered: Floats, variance: float, wanted: slice, in_time: bool) -> Floats:
        """Some frames of the block, from the `filtered` images, to which traces are fitted anew.

        A trace has length 1. As a prior, that damps the change for faint images. What the filter
        took from an image counts only for a small, clear object, or its noise would come back.
        """
        shape, prior = (len(filtered), *filtered.shape[2:]), len(self.rows) * variance
        noisy, images = (
            np.nan_to_num(x.swapaxes(0, 1), nan=0).astype(np.float64)
            for x in (self.images, filtered)
        )
        rows = _by_object(images, variance, prior) if in_time else images.reshape(len(images), -1)
        clear = _clear(rows, prior) if in_time else np.zeros(len(rows))
        gram = rows @ rows.T
        inverse = np.linalg.inv(gram + np.diag(prior * (1 - clear)))
        before, after = (self.traces @ (x.reshape(len(x), -1) @ rows.T) for x in (noisy, images))
        unexplained = self.rows @ rows.T - before + clear * (before - after)
        traces = after @ np.linalg.pinv(gram, 1e-14, hermitian=True) + unexplained @ inverse
        deviations = np.sqrt(variance * np.abs(np.diag(inverse)))
        traces = shrunk(traces / deviations)[wanted] * deviations
        return (
            (traces.astype(np.float32) @ rows.astype(np.float32)).reshape(-1, *shape).swapaxes(0, 1)
        )


def _fill_in(rows: Floats, missing: Flags, levels: Levels) -> None:
    """Replace what is `missing` by what the components predict.

    The strongest come first. Otherwise the gaps themselves would be taken for components.
    """
    gaps = missing.any(axis=0) & ~missing.all(axis=0)
    part, unknown = rows[:, gaps], missing[:, gaps]
    for share in _SHARES:
        traces = singular_vectors(rows.astype(np.float64), levels.pixels).astype(np.float32)
        if not traces.size:
            return
        sizes = np.linalg.norm(traces.T @ rows, axis=1)
        traces = traces[:, sizes >= share * sizes[0]]
        for _ in range(_REFILLS):
            np.copyto(part, traces @ (traces.T @ part), where=unknown)
        rows[:, gaps] = part


def _lone_frames(traces: Floats, rows: Floats) -> Flags:
    """Those that show what hardly another does. Components would only mix and blur it."""
    leverages = np.sum(traces**2, axis=1)
    if not (lone := leverages > _LEVERAGE).any():
        return lone
    frames = traces * np.linalg.norm(traces.T @ rows, axis=1)
    frames /= np.linalg.norm(frames, axis=1, keepdims=True) + 1e-30
    likeness = np.abs(frames @ frames.T) * (leverages > _LEVERAGE / 4)
    np.fill_diagonal(likeness, 0)
    return lone & (np.sum(likeness**2, axis=1) < _ALIKE)


def _by_object(images: Doubles, variance: float, prior: float) -> Doubles:
    """Rows that span the `images` (component, channel, *shape), and keep separate objects apart.

    Two cells that fire at nearly one time may share a component. One would then start early.
    """
    energy = np.einsum("kc...,kc...->...", images, images)
    labels = scipy.ndimage.label(energy > _VISIBLE * variance)[0]
    strong = np.bincount(labels.ravel(), energy.ravel())[1:] > prior
    rows = images.reshape(len(images), -1)
    if np.count_nonzero(strong) < 2:
        return rows
    labels = scipy.ndimage.maximum_filter(np.r_[0, strong.cumsum() * strong][labels], 3)
    parts = []
    for label in range(np.count_nonzero(strong) + 1):
        part = (images * (labels == label)).reshape(rows.shape)
        powers, mixes = np.linalg.eigh(part @ part.T)
        parts.append(mixes.T[powers > _FAINT * prior] @ part)
    return np.concatenate(parts)


def _clear(rows: Doubles, prior: float) -> Doubles:
    """1 for a small, clear object, and else 0. Damped, a cell at rest would lean to its mean."""
    powers = np.sum(rows**2, axis=1)
    areas = powers**2 / (np.sum(np.square(rows**2), axis=1) + 1e-30)
    return 1 - 1 / (1 + np.minimum(powers / (prior * np.maximum(areas / _CELL, 1)), 10) ** 4)
