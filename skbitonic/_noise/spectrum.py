"""How the noise is spread over channels and frequencies, as the refinements need to know it."""

import functools
from dataclasses import dataclass

import numpy as np

from skbitonic._core.types import Doubles, Indices

BLOCK_SIDE = 8


@dataclass(frozen=True)
class Spectrum:
    """Noise in working units, taken to be independent between the channels of `basis`."""

    #: An orthonormal matrix whose rows mix the channels, the one with the most detail first.
    basis: Doubles
    #: (row of `basis`, 8, 8): the variance of each coefficient of an orthonormal DCT over the last
    #: two axes. None is white noise of variance 1.
    variances: Doubles | None = None
    #: The deviation of white noise that would leave as much after averaging.
    coarse: float = 1.0
    #: (8,): the factor on `variances` at each frequency across the slices of a volume. None is 1.
    across: Doubles | None = None

    def deviations(self) -> Doubles:
        """The deviation of each coefficient, shaped (row of `basis`, 64)."""
        if self.variances is None:
            return np.ones((len(self.basis), BLOCK_SIDE**2))
        return np.sqrt(self.variances).reshape(len(self.basis), -1)

    def deviations_across(self, depth: int) -> Doubles:
        """The factor on the deviations at each frequency of a DCT across `depth` slices."""
        if self.across is None:
            return np.ones(depth)
        spread = (dct_matrix(depth) @ dct_matrix(BLOCK_SIDE)[:, _middle(depth)].T) ** 2
        return np.sqrt(spread @ self.across)

    def covariance(self, channel: int, steps: Indices) -> Doubles:
        """The covariance between the pixels of a patch, given as `steps` of at most 3."""
        if self.variances is None:
            return np.eye(len(steps))
        cosines = dct_matrix(BLOCK_SIDE)
        rows, columns = (steps[:, -2:] + BLOCK_SIDE // 2).T
        shapes = (cosines[:, np.newaxis, rows] * cosines[:, columns]).reshape(-1, len(steps))
        between = np.all(steps[:, np.newaxis, :-2] == steps[:, :-2], axis=-1)
        if self.across is not None and steps.shape[1] == 3:
            deep = cosines[:, steps[:, 0] + BLOCK_SIDE // 2]
            between = deep.T * self.across @ deep
        return shapes.T * self.variances[channel].ravel() @ shapes * between


def _middle(count: int) -> slice:
    return slice((BLOCK_SIDE - count) // 2, (BLOCK_SIDE + count) // 2)


@functools.cache
def dct_matrix(length: int) -> Doubles:
    """The orthonormal DCT-II, one frequency a row."""
    matrix = np.cos(np.pi / length * np.outer(np.arange(length), np.arange(length) + 0.5))
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
