"""How the noise is spread over frequencies and colour axes, from the network's predictions."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from skbitonic._core.types import Doubles
from skbitonic._noise.axes import GROUPS, PAIRS, TAIL_EDGES
from skbitonic._noise.blocks import SHAPE, frequencies
from skbitonic._noise.features import UNSEEN, beyond_doubt
from skbitonic._noise.spectrum import BLOCK_SIDE, dct_matrix

# A spectrum within this share of a flat one, as a root mean square, is not worth following.
_NEGLIGIBLE = 0.04

# The network's own mean error, in the logarithm of a deviation, beyond which it is wavering between
# noise and detail. The prediction is lowered by half of the excess.
_WAVERING = 0.3

# The rest shape the variances to filter with. The refinements were made for white noise, and these
# figures were chosen on blurred noise and on photographs, CT and OCT.

# Where the noise falls with frequency, detail is rarer still. This power of the fall is undone, as
# far as the picture holds only noise at that frequency.
_TILT = 0.4

# Below this frequency, noise in colour shows as mottling.
_COARSE = 0.2

# It is filtered this many times harder.
_COARSE_COLOUR = 1.5

# The departure from white noise from which that holds in full
_PLAINLY_COLOURED = 0.07


@dataclass(frozen=True)
class Correlation:
    """The noise of the channels that have any, each in units of its own deviation.

    Pickles of version 1 name this class, and hold its first two fields.
    """

    basis: tuple[tuple[float, ...], ...]  # as in `Spectrum`
    variances: tuple[tuple[float, ...], ...]  # (row of `basis`, 64), to filter with
    across: tuple[float, ...] = ()  # as in `Spectrum`

    def repeated(self, count: int) -> "Correlation":
        """That of one channel, in each of so many."""
        basis = tuple(map(tuple, dct_matrix(count).tolist()))
        return Correlation(basis, self.variances * count, self.across)

    def of_channels(self, columns: list[int]) -> "Correlation":
        """Of some channels alone: what lies along the axes of a DCT across them."""
        basis = dct_matrix(len(columns))
        shares = (basis @ np.array(self.basis)[:, columns].T) ** 2
        rows = (tuple(map(tuple, x.tolist())) for x in (basis, shares @ np.array(self.variances)))
        return Correlation(next(rows), next(rows), self.across)


@dataclass(frozen=True)
class Spectra:
    """The noise of each colour axis, in units of the deviation that was expected."""

    variances: Doubles  # (axis, 64)
    margins: Doubles  # (axis, 64): how many times greater they had better be taken
    coloured: float  # the root mean square of the departure from white noise, in logarithms
    doubt: float  # the mean error of the logarithm of the main axis's deviations
    plausible: float  # the deviation of a pixel, at the top of that error

    @classmethod
    def of(cls, predictions: Doubles, errors: Doubles, references: Doubles) -> "Spectra":
        """From the predictions (axis, output), relative to `references` (axis, 1)."""
        errors, offsets = errors[:, :PAIRS], np.log(references) / 2
        levels = predictions[:, :PAIRS] + offsets
        plausible = math.sqrt(np.exp(2 * (levels + errors) @ _spreading()).mean())
        levels -= np.maximum(errors - _WAVERING, 0) / 2
        centre = (levels / errors**2).sum() / (errors**-2).sum()
        # Texture under white noise gives a departure as large as the network's error.
        doubt = math.hypot(_NEGLIGIBLE, np.minimum(errors, _WAVERING).mean())
        departure = math.sqrt(np.mean((levels - centre) ** 2))
        coloured = beyond_doubt(departure, doubt)
        variances = np.exp(2 * (centre + coloured * (levels - centre)) @ _spreading())
        unseen = UNSEEN**2 * np.exp(2 * coloured * offsets + 2 * (1 - coloured) * offsets.min())
        variances *= variances / (variances + unseen)  # less that, but smoothly and never 0
        bands = np.digitize(frequencies(SHAPE), TAIL_EDGES)
        # Too low a variance costs more than too high a one, so it is raised by the network's error,
        # and twice over by the noise's own unevenness.
        uneven = np.maximum(predictions[:, PAIRS:], 0)[:, bands]
        margins = np.exp(2 * coloured * (2 * uneven + np.minimum(errors, _WAVERING) @ _spreading()))
        return cls(variances, margins, coloured * departure, float(errors[0].mean()), plausible)

    def to_filter_with(self, observed: Doubles) -> Doubles:
        """The variances that the filter should assume, over the true ones' mean.

        `observed` (axis, 64) are the mean squares of the picture's own coefficients.
        """
        noisy = np.minimum(self.variances / (observed + 1e-30), 1)
        variances = self.variances / self.variances.mean()
        variances = np.maximum(variances, 1e-4 * variances.max()) * self.margins
        low = variances[:, frequencies(SHAPE) < 0.3].mean(axis=1, keepdims=True)
        fall = np.maximum(low / variances, 1)
        steep = min(self.coloured / _PLAINLY_COLOURED, 1)
        variances[1:, frequencies(SHAPE) < _COARSE] *= (1 + (_COARSE_COLOUR - 1) * steep) ** 2
        return variances * fall ** (_TILT * noisy)


def across_slices(correlation: float, error: float) -> tuple[float, ...]:
    """The variance at each frequency across slices, for noise that a Gaussian has blurred."""
    correlation = min(correlation * beyond_doubt(correlation, math.hypot(_NEGLIGIBLE, error)), 1)
    if not correlation:
        return ()
    lags, waves = np.arange(BLOCK_SIDE), dct_matrix(BLOCK_SIDE)
    variances = np.diag(waves @ correlation ** np.subtract.outer(lags, lags) ** 2 @ waves.T)
    return tuple(np.maximum(variances, UNSEEN**2).tolist())


@functools.cache
def _interpolation() -> Doubles:
    """(group, frequency) along one axis."""
    indices = np.arange(BLOCK_SIDE)
    centres = np.bincount(GROUPS, indices) / np.bincount(GROUPS)
    return np.array([np.interp(indices, centres, row) for row in np.eye(len(centres))])


@functools.cache
def _spreading() -> Doubles:
    """(pair, frequency)"""
    return np.kron(_interpolation(), _interpolation()).astype(np.float64)
