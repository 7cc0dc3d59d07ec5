"""From the noise's measured spectrum to the one that the filter assumes."""

import numpy as np
from numpy.testing import assert_allclose

from skbitonic._noise.blocks import SHAPE, frequencies
from skbitonic._noise.correlation import Spectra


def test_a_falling_spectrum_is_raised_only_where_the_picture_is_noise():
    fine = frequencies(SHAPE) > 0.6
    variances = np.where(fine, 0.01, 1.0)[np.newaxis]
    spectra = Spectra(variances, np.ones_like(variances), coloured=1, doubt=0, plausible=1)
    measured = variances / variances.mean()
    assert_allclose(spectra.to_filter_with(1e9 * variances), measured, rtol=1e-6)
    assert_allclose(spectra.to_filter_with(variances), measured * np.where(fine, 100**0.4, 1))
