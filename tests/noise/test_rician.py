"""noise="rician": dark tissue comes back at its own level."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, stats

from skbitonic import denoise_bitonic, estimate_noise
from skbitonic._noise.rician import Floor

RADII = np.hypot(*np.ogrid[-80:80, -80:80])
HEAD = np.select([RADII < 45, RADII < 68], [20.0, 150.0], 0)
TISSUE, AIR = RADII < 40, RADII > 73


def magnitude(clean, sigma=20, blur=0):
    noise = np.random.default_rng(0).normal(size=(2, *clean.shape))
    noise = ndimage.gaussian_filter(noise, blur, axes=(-2, -1))
    return np.hypot(*(sigma * noise / noise.std() + np.multiply.outer([1, 0], clean)))


def test_the_floor_undoes_the_mean_of_a_rice_distribution():
    signals = np.array([0, 0.3, 1, 2, 5, 20])
    means = 3 * stats.rice.mean(signals)[np.newaxis]
    Floor(np.arange(1), np.array([3.0]), False)(means, np.zeros(means.shape, np.float32), None)
    assert_allclose(means[0], 3 * signals, atol=0.02)


@pytest.mark.parametrize("sigma", [20, None])
@pytest.mark.parametrize("clean", [HEAD, np.where(HEAD, HEAD, 90), np.full_like(HEAD, 20)])
def test_dark_tissue(clean, sigma):
    result = denoise_bitonic(magnitude(clean), sigma, noise="rician")
    assert result[TISSUE].mean() == pytest.approx(20, rel=0.1)
    assert result[(RADII > 50) & (RADII < 63)].mean() == pytest.approx(clean[80, 23], rel=0.1)
    assert result.min() >= 0
    assert abs(result[AIR] - clean[AIR]).mean() < 6


@pytest.mark.parametrize(
    "options", [{"strength": 2}, {"refine": 0}, {"axes": "TYX"}, {"axes": "ZYX"}]
)
def test_other_settings_leave_the_floor_as_it_is(options):
    clean = np.array([HEAD] * 4) if "axes" in options else HEAD
    result = denoise_bitonic(magnitude(clean), noise="rician", **options)
    assert result[..., TISSUE].mean() == pytest.approx(20, rel=0.12)


def test_correlated_noise_and_a_background_set_to_zero():
    assert denoise_bitonic(magnitude(HEAD, blur=0.6), noise="rician")[
        TISSUE
    ].mean() == pytest.approx(20, rel=0.15)
    result = denoise_bitonic(magnitude(HEAD) * (HEAD > 0), noise="rician")
    assert result[TISSUE].mean() == pytest.approx(20, rel=0.1)
    assert not result[HEAD == 0].any()


def test_a_map_of_the_noise():
    sigma = np.broadcast_to(np.linspace(10, 25, 160), HEAD.shape)
    result = denoise_bitonic(magnitude(np.full_like(HEAD, 25), sigma), sigma, noise="rician")
    assert_allclose([result[:, :50].mean(), result[:, -50:].mean()], 25, rtol=0.1)


def test_integers_estimates_masks_and_dask():
    image = magnitude(HEAD).round().astype(np.uint16)
    options = {"noise": "rician", "mask": RADII > 5}
    result = denoise_bitonic(image, preserve_range=True, **options)
    assert_array_equal(result[RADII <= 5], image[RADII <= 5])
    assert_allclose(denoise_bitonic(image, **options) * 65535, result, atol=0.01)
    assert_array_equal(
        denoise_bitonic(da.from_array(image), preserve_range=True, **options), result
    )
    told = denoise_bitonic(image, estimate_noise(image), noise="rician")
    assert_array_equal(told, denoise_bitonic(image, noise="rician"))
