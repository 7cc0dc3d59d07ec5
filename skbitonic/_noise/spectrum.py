"""How the noise is spread over channels and frequencies, as the refinements need to know it."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skbitonic._core.types import Doubles, Floats, Indices

BLOCK_SIDE = 8


@dataclass(frozen=True, eq=False)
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

    @functools.cached_property
    def _key(self) -> tuple[object, ...]:
        arrays = self.basis, self.variances, self.across
        return self.coarse, *(None if x is None else x.tobytes() for x in arrays)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Spectrum) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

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
        """The covariance between the pixels of a patch, given as `steps` of at most 4."""
        if self.variances is None:
            return np.eye(len(steps))
        lags = np.minimum(np.abs(steps[:, np.newaxis] - steps), BLOCK_SIDE + 1)
        waves = _lag_matrix()
        in_plane = (waves @ self.variances[channel] @ waves.T)[lags[..., -2], lags[..., -1]]
        if steps.shape[1] == 2:
            return in_plane
        across = np.ones(BLOCK_SIDE) if self.across is None else self.across
        return in_plane * (waves @ across)[lags[..., 0]]

    def variances_under(self, taps: Sequence[Floats]) -> Doubles:
        """The variance of the noise in each channel, weighted by `taps` along each axis."""
        if self.variances is None:
            return np.full(len(self.basis), math.prod(float(axis @ axis) for axis in taps))
        # Summed over lags as the covariance is, each frequency counts by the power of the taps.
        shares = []
        for axis in taps:
            lags = np.arange(len(axis))
            lags = np.minimum(np.abs(lags[:, np.newaxis] - lags), BLOCK_SIDE + 1)
            shares.append(np.einsum("i,j,ijk->k", axis, axis, _lag_matrix()[lags]))
        variances = shares[-2] @ self.variances @ shares[-1]
        if len(taps) == 3:
            variances *= shares[0] @ (np.ones(BLOCK_SIDE) if self.across is None else self.across)
        return variances


@functools.cache
def _lag_matrix() -> Doubles:
    """(lag, frequency): from a DCT's variances to covariances, which end after a lag of 8."""
    frequencies = np.arange(BLOCK_SIDE + 1)
    waves = np.cos(np.pi / BLOCK_SIDE * np.outer(frequencies, frequencies)) / BLOCK_SIDE
    waves[:, [0, -1]] /= 2
    waves[:, -2] += waves[:, -1]  # the highest frequency is taken to be like the one before
    return np.vstack([waves[:, :-1], np.zeros(BLOCK_SIDE)])


def _middle(count: int) -> slice:
    return slice((BLOCK_SIDE - count) // 2, (BLOCK_SIDE + count) // 2)


@functools.cache
def dct_matrix(length: int) -> Doubles:
    """The orthonormal DCT-II, one frequency a row."""
    matrix = np.cos(np.pi / length * np.outer(np.arange(length), np.arange(length) + 0.5))
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
