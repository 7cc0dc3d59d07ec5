"""Shrinkage in windowed Fourier blocks, which are large enough for long edges and patterns."""

import functools

import numpy as np

from skbitonic._core.grid import Grid
from skbitonic._core.types import Doubles, Floats, Indices
from skbitonic._noise.spectrum import BLOCK_SIDE
from skbitonic._refine import kernels
from skbitonic._refine.constants import Constants
from skbitonic._refine.strips import strips

#: A block's side, and the distance between blocks, as the kernel has them
SIDE, HOP = 32, 8

_LEAD = SIDE - HOP

_STRIP_HEIGHT = 512

# Down the columns and along the rows, where 1 is the highest
_DOWN = (np.arange(SIDE // 2) + 0.5) / (SIDE // 2)
_ALONG = np.minimum(np.arange(SIDE), SIDE - np.arange(SIDE)) / (SIDE // 2)

# (frequency, frequency of the DCT): linear interpolation
_TO_DOWN, _TO_ALONG = (
    np.maximum(1 - np.abs(np.subtract.outer(np.minimum(BLOCK_SIDE * own, 7), range(8))), 0)
    for own in (_DOWN, _ALONG)
)


def window_scales(variances: Doubles, constants: Constants) -> Floats:
    """For `variances` (frequency across slices, channel, 8, 8), those of the noise in a DCT."""
    depth = len(variances)
    scales = np.exp(-_TO_ALONG @ np.log(variances).swapaxes(2, 3) @ _TO_DOWN.T)
    across = np.arange(depth).reshape(-1, 1, 1, 1) / depth
    frequency = np.sqrt(across**2 + _ALONG[:, np.newaxis] ** 2 + _DOWN**2)
    scales *= np.exp(-constants.fourier_fall * (frequency - 0.5))
    scales[:, 1:] *= constants.fourier_colour
    return scales.reshape(-1, SIDE, SIDE // 2).astype(np.float32)


def shrink_in_windows(
    grid: Grid,
    noisy: Floats,
    draft: Floats,
    noise: Floats | None,
    scales: Floats,
    constants: Constants,
) -> tuple[Floats, Floats]:
    """Shrink 2-D planes, ordered (frequency across slices, channel); an image has one frequency.

    Also returns the share of the noise that was let through in each plane.
    """
    evidence = {
        "noisy_share": constants.fourier_noisy_share,
        "guide": constants.fourier_guide,
        "noisy": constants.fourier_noisy,
        "least_passed": constants.fourier_least_passed,
    }
    out, passed = grid.empty(len(noisy)), grid.empty(len(noisy))
    (height, width), workers = grid.shape, grid.workers_for(16 * len(noisy))
    rows = grid.rows.reshape(-1, height).take(_mirrored(height), 1)
    largest = _STRIP_HEIGHT, kernels.FOURIER_STRIP
    parts = strips(grid.shape, largest, HOP, len(rows) * len(noisy), workers)
    tasks = [
        (plane, first + top, *rest)
        for first in range(0, rows.size, rows.shape[1])
        for plane in range(len(noisy))
        for top, *rest in parts
    ]
    kernels.shrink_in_windows(
        noisy,
        draft,
        noise,
        scales,
        _tables(),
        evidence,
        out,
        passed,
        rows.ravel(),
        _mirrored(width),
        grid.strides[0],
        np.array(tasks, np.intp),
        workers,
    )
    return out, passed


@functools.lru_cache(maxsize=16)
def _mirrored(length: int) -> Indices:
    return np.pad(np.arange(length), (_LEAD, SIDE), "symmetric")


@functools.cache
def _tables() -> Floats:
    """The kernel's `Tables`. White noise keeps its variance in every coefficient.

    The window is Hann's. The result is weighted by a narrower one, since a block knows most about
    its middle.
    """
    sine = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE)
    analysis = sine**2 / np.linalg.norm(sine**2)
    synthesis = sine**3 * HOP / (analysis @ sine**3)
    half = slice(SIDE // 2)
    angles = np.pi * np.outer(np.arange(SIDE // 2) - (SIDE - 1) / 2, _DOWN)
    waves = np.array([np.cos(angles), -np.sin(angles)])  # (part, row, frequency)
    forward = waves * analysis[half, np.newaxis]
    parts = [
        forward,
        waves.swapaxes(1, 2) * synthesis[half] * 2 / SIDE,
        np.append(2 * forward[0].sum(axis=0), np.zeros(SIDE // 2)),  # a constant column's spectrum
        analysis,
        synthesis / SIDE,
        analysis / analysis.sum(),
        analysis * synthesis,  # what a block of weight 1 adds to the sum of weights
    ]
    return np.concatenate([part.ravel() for part in parts], dtype=np.float32)
