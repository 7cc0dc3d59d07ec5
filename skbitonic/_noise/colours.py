"""The mixes of an image's channels in which it is filtered, and its noise is measured."""

import math

import numpy as np

from skbitonic._core.types import Doubles, Indices
from skbitonic._engine.sampling import Sample
from skbitonic._noise import kernels

# A few times the scatter that noise alone leaves between the channels of the boxes.
_GREY_PRIOR = 0.1

# Three channels whose main axis is within 25 degrees of grey are taken for a photograph.
_PHOTOGRAPH = 0.9


def principal_axes(sample: Sample, channels: Indices, units: Doubles) -> Doubles:
    """Orthonormal mixes of `channels`, in `units`, from the one with the most detail down.

    Detail is the slope across a box. Each box has a bounded weight, so that
    a few bright ones do not decide. Noise of one deviation in all channels favours no mix.
    """
    if len(channels) == 1:
        return np.ones((1, 1))
    _, boxes, size = sample.boxes.shape
    scatter = kernels.scatter_of_slopes(sample.boxes, channels, units, 25 * len(channels) * size)
    # Where the image shows nothing, the mean of the channels is the best guess.
    scatter += _GREY_PRIOR * math.sqrt(boxes) / len(channels) ** 2
    axes = np.linalg.eigh(scatter)[1].T[::-1].tolist()
    if len(channels) == 3:
        r, g, b = grey = _normalised((units.min() / units).tolist())
        if abs(np.dot(axes[0], grey)) > _PHOTOGRAPH:
            # A photograph. Its finest detail is grey, however colourful its coarser detail is.
            x, y, z = _normalised([g, -r - b, g])  # across grey, and across red less blue
            axes = [grey, [g * z - b * y, b * x - r * z, r * y - g * x], [x, y, z]]
    return np.array([axis if max(axis) >= -min(axis) else [-x for x in axis] for axis in axes])


def is_photograph(basis: Doubles) -> bool:
    """Whether a `basis` mixes three channels into their brightness and two colour differences."""
    return len(basis) == 3 and abs(basis[0].sum()) > _PHOTOGRAPH * math.sqrt(3)


def _normalised(vector: list[float]) -> list[float]:
    length = math.hypot(*vector) or 1.0
    return [x / length for x in vector]
