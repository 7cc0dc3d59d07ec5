"""An empirical Wiener filter in sliding DCT blocks, which are small enough for corners."""

import numpy as np

from skbitonic._core.grid import Grid
from skbitonic._core.types import Doubles, Floats
from skbitonic._noise.spectrum import BLOCK_SIDE
from skbitonic._refine import kernels
from skbitonic._refine.constants import Constants
from skbitonic._refine.strips import strips

_STRIP_HEIGHT = 256


def block_deviations(variances: Doubles, constants: Constants) -> Floats:
    """(frequency across slices, channel, 64), for the `variances` of `fourier.window_scales`."""
    axes = np.ix_(*(np.arange(side) / side for side in (len(variances), BLOCK_SIDE, BLOCK_SIDE)))
    frequency = np.sqrt(sum(axis**2 for axis in axes))[:, np.newaxis]
    expected = variances * np.exp(constants.dct_fall * (frequency - 0.5))
    expected[:, 1:] /= constants.dct_colour
    return np.sqrt(expected, dtype=np.float32).reshape(*variances.shape[:2], -1)


def shrink_in_blocks(
    grid: Grid,
    noisy: Floats,
    guide: Floats,
    noise: Floats | None,
    deviations: Floats,
    constants: Constants,
) -> tuple[Floats, Floats]:
    """As `fourier.shrink_in_windows`, with the channels taken three at a time."""
    (depth, channels, _), workers = deviations.shape, grid.workers_for(16 * len(noisy))
    weighting = {
        "guide": constants.dct_guide,
        "noisy": constants.dct_noisy,
        "least_passed": constants.dct_least_passed,
    }

    joint = channels - channels % 3
    groups = [(c, 3) for c in range(0, joint, 3)] + [(c, 1) for c in range(joint, channels)]
    largest = _STRIP_HEIGHT, kernels.STRIP_WIDTH
    corners, stride = grid.rows[:: grid.shape[0]].tolist(), grid.padded[1]
    parts = strips(grid.shape, largest, 2, len(corners) * depth * len(groups), workers)
    tasks = [
        (
            f * channels + first,
            count,
            f == 0,
            corner + top * stride + left,
            rows,
            (columns + 1) // 2,
        )
        for corner in corners
        for f in range(depth)
        for first, count in groups
        for top, left, rows, columns in parts
    ]
    out, passed = grid.empty(len(noisy)), grid.empty(len(noisy))
    kernels.shrink_in_blocks(
        grid.mirror(noisy),
        grid.mirror(guide),
        None if noise is None else grid.mirror(noise),
        deviations.reshape(len(noisy), -1),
        weighting,
        out,
        passed,
        stride,
        np.array(tasks, np.intp),
        workers,
    )
    return out, passed
