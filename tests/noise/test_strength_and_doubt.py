"""`strength`, a `sigma` above the true one, and the warning that the noise was not found."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data, transform

import skbitonic
from skbitonic import NoiseWarning, denoise_bitonic

GREY = data.camera()[40:232, 150:342].astype(float)


def noisy(kind):
    rng = np.random.default_rng(0)
    white = rng.normal(size=GREY.shape)
    return {
        "white": GREY + 20 * white,
        "clipped": np.clip(GREY + 40 * white, 0, 255).round(),
        "photons": 10.0 * rng.poisson(GREY / 10),
        "correlated": GREY + 40 * ndimage.gaussian_filter(white, 0.8),
    }[kind]


def roughness(image):
    return np.abs(np.diff(image)).mean()


@pytest.mark.parametrize("strength", [0.5, 2])
@pytest.mark.parametrize("refine", [0, 1])
def test_on_white_noise_strength_multiplies_sigma(strength, refine):
    image = noisy("white")
    assert_allclose(
        denoise_bitonic(image, 20, strength=strength, refine=refine),
        denoise_bitonic(image, 20 * strength, refine=refine),
    )


@pytest.mark.parametrize("denoise", [denoise_bitonic, skbitonic.denoise_bayer])
@pytest.mark.parametrize("kind", ["white", "clipped", "photons", "correlated"])
@pytest.mark.filterwarnings("ignore::skbitonic.NoiseWarning")  # no mosaic has correlated noise
def test_more_strength_is_smoother_and_keeps_the_mean(denoise, kind):
    image = noisy(kind)
    assert_array_equal(denoise(image, strength=0), image)
    results = [denoise(image, strength=strength) for strength in (0.5, 0.7, 1, 1.5, 3)]
    assert np.all(np.diff([roughness(result[::2, ::2]) for result in results]) < 0)
    assert results[-1].mean() == pytest.approx(results[2].mean(), rel=0.01)


def test_too_high_a_sigma_on_clipped_data_only_smooths():
    results = [denoise_bitonic(noisy("clipped"), sigma) for sigma in np.geomspace(42, 200, 9)]
    errors = [np.mean((result - GREY) ** 2) for result in results]
    assert np.all(np.diff([roughness(result) for result in results]) < 0)
    assert np.all(np.diff(errors[1:]) > 0)
    dark = ndimage.maximum_filter(GREY, 15) < 40
    assert np.ptp([result[dark].mean() for result in results]) < 3


def like_noise():
    """Texture that is random, even and all over, and nearly as fine as noise."""
    return transform.downscale_local_mean(data.grass(), 4)


@pytest.mark.parametrize(
    "call", [denoise_bitonic, skbitonic.estimate_noise, skbitonic.estimate_noise_map]
)
def test_doubt_is_told_at_the_callers_line(call):
    with pytest.warns(NoiseWarning, match=r"taken as \d.*pass sigma") as caught:
        call(like_noise())
    assert [warning.filename for warning in caught] == [__file__]


def test_in_doubt_filtering_is_gentle_and_a_sigma_ends_it():
    image = like_noise()
    with warnings.catch_warnings(action="ignore", category=NoiseWarning):
        assert denoise_bitonic(image).std() > 0.85 * image.std()
    with warnings.catch_warnings(action="error"):
        assert denoise_bitonic(image, 1.5 * image.std()).std() < 0.5 * image.std()
