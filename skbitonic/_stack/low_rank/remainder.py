"""Give back what the components missed, as far as noise cannot explain it.

Each function moves that from a `remainder` (channel, frame, *shape), which is 0 where missing, to
the `result`.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from skbitonic._core.gaussian import Gaussian, blur, mix
from skbitonic._core.grid import Grid
from skbitonic._core.types import Array, Doubles, Flags, Floats
from skbitonic._noise.spectrum import Spectrum
from skbitonic._stack.change import MOST_EXCESS
from skbitonic._stack.low_rank.lattice import cover, side_by_side
from skbitonic._stack.low_rank.traces import shrunk

# In deviations: so much correlation from frame to frame, above the usual, is not that of noise.
_PERSISTENT = 5

# In pixels: the widths of the spots that are looked for
_WIDTHS = 1.3, 3.0

# By the number of axes: the deviations at which a spot is looked into. The filter itself, which
# then decides, asks for more.
_SUSPECT = {2: 3.9, 3: 4.3}

# So many more in a cube, where a true spot is seldom in one band alone
_IN_BANDS = 0.7

# A change of texture shows in the mean square under a Gaussian of this width,
_WINDOW = 2.0

# when that is this many times the noise's variance.
_ROUGH = 2.2

# By the number of axes: the side of the blocks in which events are filtered
_SIDE = {2: 24, 3: 16}

# The side of the square that is given back around each suspect pixel
_AROUND = 7

# In deviations: a lone pixel of this height gets half of what the filter took from it.
_LONE = 7.0


def give_back_light(remainder: Floats, result: Floats, terms: Floats) -> None:
    """Each frame's multiples of the `terms` (channel, term, *shape), so that it keeps its light."""
    for frames, out, images in zip(remainder, result, terms, strict=True):
        rows = images.reshape(len(images), -1).astype(np.float64)
        _, sizes, basis = np.linalg.svd(rows, full_matrices=False)
        basis = basis[sizes > 1e-6 * sizes[0]].astype(np.float32)
        light = (frames.reshape(len(frames), -1) @ basis.T @ basis).reshape(frames.shape)
        frames -= light
        out += light


def give_back_traces(remainder: Floats, result: Floats, deviation: float) -> None:
    """The spectrum or the course of a single odd pixel."""
    for frames, out in zip(remainder, result, strict=True):
        alike, whole = (
            np.einsum("f...,f...->...", frames[1:], x) for x in (frames[:-1], frames[1:])
        )
        usual = max(float(alike.sum(dtype=float) / (whole.sum(dtype=float) + 1e-30)), 0)
        odd = alike > (usual + _PERSISTENT / math.sqrt(len(frames))) * whole
        traces = shrunk(frames[:, odd] / np.float32(deviation)) * np.float32(deviation)
        frames[:, odd] -= traces
        out[:, odd] += traces


def give_back_events(
    remainder: Floats,
    result: Floats,
    missing: Flags,
    suspect: Flags,
    denoise: Callable[[Floats], Floats],
    deviation: float,
) -> None:
    """What `denoise` makes of a frame's remainder, around the `suspect` pixels (frame, *shape)."""
    blocks, axes = cover(suspect.shape[1:], _SIDE[suspect.ndim - 1]), tuple(range(1, suspect.ndim))
    found = [(x, np.flatnonzero(suspect[:, *x.region].any(axis=axes))) for x in blocks]
    found = [(block, frames) for block, frames in found if len(frames)]
    places: list[Any] = [(slice(None), frames, *block.region) for block, frames in found]
    groups = side_by_side(denoise, [np.where(missing[x], np.nan, remainder[x]) for x in places])
    nears = side_by_side(_around, [suspect[np.newaxis][x] for x in places])
    events = np.zeros_like(remainder)
    for place, (block, _), group, near in zip(places, found, groups, nears, strict=True):
        events[place] += np.where(missing[place], 0, group) * (near * block.share)
    result += events
    high = np.nonzero(np.abs(remainder) > _LONE * deviation * 0.7)
    share = 1 / (1 + (_LONE * deviation / remainder[high]) ** 8)
    result[high] += share * (remainder[high] - events[high])


def _around(suspect: Array) -> Floats:
    near = scipy.ndimage.maximum_filter(suspect[0], _AROUND).astype(np.float32)
    return scipy.ndimage.uniform_filter(near, 3)[np.newaxis]


def find_suspects(
    remainder: Floats, spectrum: Spectrum, spacing: tuple[float, ...], in_time: bool, workers: int
) -> Flags:
    """(frame, *shape): where a spot or a texture may be left."""
    shape, gaussians = (
        remainder.shape[2:],
        [Gaussian(x, 2.5 * x, spacing) for x in (*_WIDTHS, _WINDOW)],
    )
    margin = tuple(map(max, *(gaussian.radii for gaussian in gaussians)))
    grid = Grid(shape, margin, workers, batch=remainder.shape[1:2])
    planes = grid.copy(remainder)
    planes = mix(grid, planes, spectrum.basis) if len(planes) > 1 else planes
    suspect = np.zeros(remainder.shape[1:], bool)

    def mark(squares: Floats, variances: Doubles, limit: float) -> None:
        for plane, variance in zip(squares, variances.tolist(), strict=True):
            usual = min(max(float(plane[..., ::5].mean()), variance), MOST_EXCESS * variance)
            np.logical_or(suspect, plane > limit * usual, out=suspect)

    for gaussian in gaussians[:-1]:
        variances = spectrum.variances_under(list(map(gaussian.taps, range(len(shape)))))
        blurred = grid.view(blur(grid, planes, gaussian, 0))
        mark(
            np.square(blurred, out=blurred),
            variances,
            (_SUSPECT[len(shape)] + _IN_BANDS * (not in_time)) ** 2,
        )
    np.square(grid.view(planes), out=grid.view(planes))
    variances = np.mean(spectrum.deviations() ** 2, axis=1)
    mark(grid.view(blur(grid, planes, gaussians[-1], 0)), variances, _ROUGH)
    return suspect
