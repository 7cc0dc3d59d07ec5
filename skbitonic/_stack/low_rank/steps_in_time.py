"""What the steps between frames show of the noise, beyond the measurement of one frame."""

import math

import numpy as np
import scipy

from skbitonic._core.types import Floats
from skbitonic._noise.repeats import FALSELY_SHARED
from skbitonic._stack.change import MOST_EXCESS

# So many squared steps give the variance at a pixel, within about 7%.
_SQUARES = 600

# The variance that is taken, by that of the steps. Far more than was expected is no noise.
_ACCEPTED = (1, MOST_EXCESS, 2, 3), (1, MOST_EXCESS, MOST_EXCESS, 1)

# Frames this far apart share no noise but a fixed pattern.
_LAG = 6

# The median difference between two pixels of white noise, in deviations
_MEDIAN_STEP = 0.954


def noise_in_time(
    changes: Floats, mean: Floats, deviation: float, by_pixel: bool
) -> tuple[Floats, float]:
    """The variance to filter with at each pixel, and that of a pattern which all frames share.

    Both are over that of the expected `deviation`. `changes` (channel, frame, *shape) are the
    frames less their `mean`.
    """
    variances = _variances(changes, 1, deviation)
    fresh = lasting = min(float(np.median(variances)), 1)
    if fresh < 1 - FALSELY_SHARED:
        lasting = min(max(float(np.median(_variances(changes, _LAG, deviation))), fresh), 1)
    # Noise that fades exponentially, as in a video camera, has this much power in slow changes.
    slow = min(max(lasting * (2 * lasting / max(fresh, 1e-3) - 1), 1), _LAG)
    variances = (slow * np.interp(variances * by_pixel, *_ACCEPTED)).astype(np.float32)

    shared, steps = 1 - lasting / (1 - FALSELY_SHARED), np.abs(np.diff(mean))
    if shared <= 0 or not (steps := steps[~np.isnan(steps)]).size:
        return variances, 0.0
    # The steps in time lack it. But the mean must show it too.
    fine = (float(np.median(steps)) / _MEDIAN_STEP / deviation) ** 2
    return variances, min(shared, max(fine - lasting / changes.shape[1], 0))


def _variances(changes: Floats, lag: int, deviation: float) -> Floats:
    shape, frames = changes.shape[2:], changes.shape[1]
    sums, counts = np.zeros((2, *shape), np.float32)
    for index in range(lag, frames):
        squares = np.square(changes[:, index] - changes[:, index - lag])
        sums += np.fmax(squares, 0).sum(axis=0)
        counts += (squares == squares).sum(axis=0, dtype=np.float32)
    width = max((_SQUARES / frames) ** (1 / len(shape)) / math.sqrt(4 * math.pi), 1)
    sums, counts = (scipy.ndimage.gaussian_filter(x, width) for x in (sums, counts))
    return np.divide(sums / (2 * deviation**2), counts, np.ones_like(sums), where=counts > 0)
