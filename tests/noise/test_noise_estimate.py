import dataclasses
import pickle

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

import skbitonic
from skbitonic import estimate_noise

GREY = data.camera()[40:296, 150:406].astype(float)
COLOUR = data.astronaut()[:256, 128:384].astype(float)


def normal(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def blurred_noise(shape):
    noise = ndimage.gaussian_filter(normal(shape), 0.8, axes=(0, 1))
    return noise / noise.std()


KINDS = {
    "white": COLOUR + 10 * normal(COLOUR.shape),
    "correlated": COLOUR + 12 * blurred_noise(COLOUR.shape),
    "photons": np.random.default_rng(0).poisson(COLOUR / 20).astype(float),
    "clipped": np.clip(COLOUR + 50 * normal(COLOUR.shape), 0, 255).round(),
}


@pytest.mark.parametrize("sigma", [4, 25, 160])
@pytest.mark.parametrize("clean", [GREY, COLOUR, data.brick()[:256, :256]])
def test_white_noise_comes_out_white(clean, sigma):
    axis = -1 if clean.ndim == 3 else None
    found = estimate_noise(clean + sigma * normal(clean.shape), channel_axis=axis)
    assert found.sigma == pytest.approx(sigma, rel=0.08 if sigma == 4 else 0.03)
    assert not found.correlated
    assert not any(found.gain)
    assert np.isinf(found.limits).all()


@pytest.mark.parametrize(
    "shape", [(3000,), (400_000,), (2, 900), (900, 1), (20, 20, 20), (40, 2, 40), (6, 6, 6, 6)]
)
def test_signals_thin_images_and_volumes(shape):
    steps = np.arange(shape[0]) * 3 // shape[0] * 50.0
    found = estimate_noise((normal(shape).T + steps).T)
    assert found.sigma == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("shape", [(0,), (1,), (2,), (0, 5), (1, 1), (2, 1), (3, 3), (1, 1, 2)])
def test_tiny_images(shape):
    sigma = estimate_noise(normal(shape)).sigma
    assert 0 < sigma < 5 if np.prod(shape) > 1 else sigma == 0


def test_each_channel_has_its_own_deviation():
    sigmas = (5, 20, 10, 0)
    image = np.dstack([COLOUR, np.ones(GREY.shape)]) + normal((*GREY.shape, 4)) * sigmas
    assert estimate_noise(image, channel_axis=-1).channel_sigma == pytest.approx(sigmas, rel=0.08)


@pytest.mark.parametrize(
    "image",
    [
        np.full((40, 40), -3.0),
        np.full((40, 40), np.nan),
        np.repeat([0, 1, 0.3, 0.8], 100),
        data.shepp_logan_phantom(),
        data.checkerboard(),
        data.horse(),
        np.hypot(*np.ogrid[-64:64, -64:64]) // 8 % 2,
    ],
)
def test_clean_edges_are_not_noise(image):
    assert estimate_noise(image).sigma == 0


@pytest.mark.parametrize(
    ("where", "value"),
    [
        (np.s_[:, :131], 0),
        (np.s_[:, 30:], 128),
        (GREY + 10 * normal(GREY.shape) > 150, 150),
        (normal(GREY.shape, 1) > 2.3, 1e7),
        (normal(GREY.shape, 1) > 2, 500),
        (normal(GREY.shape, 1) > 1.3, np.nan),
        (normal(GREY.shape, 1) > 2, np.inf),
    ],
    ids=["padding", "mostly padding", "saturation", "hot", "warm", "NaN", "infinite"],
)
def test_parts_without_noise_are_left_out(where, value):
    image = GREY + 10 * normal(GREY.shape)
    image[where] = value
    found = estimate_noise(image)
    assert found.sigma == pytest.approx(10, rel=0.08)
    assert found.gain == (0,)


def test_masked_values_influence_nothing():
    image, hidden = KINDS["clipped"], normal(COLOUR.shape, 1) > 2.5
    results = {
        estimate_noise(np.ma.array(np.where(hidden, value, image), mask=hidden), channel_axis=-1)
        for value in (0, 1e9, np.nan)
    }
    assert len(results) == 1


def test_correlated_noise_is_measured_in_full():
    found = estimate_noise(KINDS["correlated"], channel_axis=-1)
    assert found.correlated
    assert found.channel_sigma == pytest.approx((12,) * 3, rel=0.1)


@pytest.mark.parametrize(("gain", "read"), [(1, 0), (4, 8), (-2, 0)])
def test_gain_and_read_noise(gain, read):
    light = GREY / 5
    image = 100 + gain * np.random.default_rng(0).poisson(light) + read * normal(light.shape)
    found = estimate_noise(image)
    assert found.gain[0] == pytest.approx(gain, rel=0.1)
    assert np.isinf(found.limits).all()
    photons = np.array([8, 40])
    expected = np.sqrt(gain**2 * photons + read**2)
    assert found.sigma_at(100 + gain * photons) == pytest.approx(expected, rel=0.08)


def test_the_deviation_is_that_before_clipping():
    found = estimate_noise(KINDS["clipped"], channel_axis=-1)
    assert found.limits == ((0, 255),) * 3
    assert found.channel_sigma == pytest.approx((50,) * 3, rel=0.04)


def test_the_rarest_integer_is_no_limit():
    assert np.isinf(estimate_noise((100 + 0.5 * normal((128, 128))).round()).limits).all()


@given(
    st.sampled_from(sorted(KINDS)),
    st.sampled_from([1e-12, 1 / 255, 257, 1e12]),
    st.floats(-1e4, 1e4),
)
def test_estimates_follow_the_units(kind, scale, offset):
    image = KINDS[kind][:96, :128]
    plain, moved = (estimate_noise(x, channel_axis=-1) for x in (image, scale * (image + offset)))
    assert moved.correlated == plain.correlated
    np.testing.assert_allclose(np.divide(moved.channel_sigma, scale), plain.channel_sigma, 2e-3)
    np.testing.assert_allclose(np.divide(moved.gain, scale), plain.gain, 2e-3)


@pytest.mark.parametrize("noise", ["auto", "white", "sensor"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_pickled_estimate_gives_the_blind_result(kind, noise):
    image, options = KINDS[kind][:96, :128], {"channel_axis": -1, "noise": noise}
    found = pickle.loads(pickle.dumps(estimate_noise(image, channel_axis=-1)))
    blind = skbitonic.denoise_bitonic(image, **options)
    np.testing.assert_array_equal(skbitonic.denoise_bitonic(image, found, **options), blind)


def test_an_estimate_is_immutable_and_readable():
    found = estimate_noise(KINDS["clipped"][..., 0])
    assert (
        repr(found)
        == f"NoiseEstimate(sigma={found.sigma:.4g}, limits=((0, 255)), correlated=False)"
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.sigma = 1


def test_an_estimate_must_fit_the_channels():
    with pytest.raises(ValueError, match="sigma was estimated on 3 channels, but the image has 1"):
        skbitonic.denoise_bitonic(GREY, estimate_noise(KINDS["white"], channel_axis=-1))


def test_a_large_dask_array_gives_the_same_estimate():
    image = np.random.default_rng(0).poisson(np.tile(GREY, (3, 3)) / 10)
    assert estimate_noise(da.from_array(image, chunks=300)) == estimate_noise(image)


def test_the_noise_map_follows_intensity():
    light = ndimage.gaussian_filter(GREY, 2) + 5
    found = skbitonic.estimate_noise_map(np.random.default_rng(0).poisson(light))
    assert np.quantile(np.abs(found / np.sqrt(light) - 1), 0.9) < 0.1


def test_the_noise_map_follows_position():
    sigma = np.broadcast_to(np.linspace(5, 40, 255), (255, 255))
    image = np.dstack([COLOUR[1:, 1:] + sigma[..., None] * normal((255, 255, 3)), 0 * sigma])
    found = skbitonic.estimate_noise_map(image, channel_axis=-1)
    assert np.median(np.abs(found / sigma - 1)) < 0.12


def test_the_noise_map_of_even_noise_is_the_estimate():
    image = GREY + 10 * normal(GREY.shape)
    np.testing.assert_allclose(skbitonic.estimate_noise_map(image), estimate_noise(image).sigma)


def test_the_noise_map_of_a_large_image():
    sigma = np.add.outer(np.linspace(2, 20, 1300), np.linspace(0, 10, 700))
    found = skbitonic.estimate_noise_map(sigma * normal(sigma.shape))
    assert np.quantile(np.abs(found / sigma - 1), 0.9) < 0.15


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_noise_shared_along_one_axis_of_a_volume(axis):
    clean = 60 * ndimage.gaussian_filter(normal((24, 64, 64), 1), 3)
    noise = ndimage.gaussian_filter1d(normal(clean.shape), 1, axis)
    noisy = clean + noise / noise.std()
    found = estimate_noise(noisy)
    assert found.correlated
    assert found.sigma == pytest.approx(1, rel=0.15)
    blind, white = (np.std(skbitonic.denoise_bitonic(noisy, x) - clean) for x in (found, 1))
    assert blind < 0.9 * white
