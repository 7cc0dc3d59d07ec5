"""Noisy pixels for files, and what the public function makes of them."""

import numpy as np
from numpy.testing import assert_allclose

from skbitonic import denoise_bitonic


def noisy(shape, dtype=np.uint16, seed=0):
    ramps = np.indices(shape) / np.reshape(shape, (-1, *(1,) * len(shape)))
    clean = 90 + 60 * (ramps.mean(axis=0) > 0.45)
    return np.random.default_rng(seed).normal(clean, 10).astype(dtype)


def assert_denoised(found, pixels, axes, step=1, lossy=0, **settings):
    """`found` is the function's result, rounded to the nearest `step`, or within a
    root mean square of `lossy`.
    """
    expected = denoise_bitonic(pixels, axes=axes, preserve_range=True, **settings)
    assert np.nanstd(expected - pixels) > 5
    if lossy:
        assert np.sqrt(np.mean((found - expected) ** 2)) < lossy
    else:
        assert_allclose(found, expected, rtol=0, atol=step / 2 + 2e-3)
