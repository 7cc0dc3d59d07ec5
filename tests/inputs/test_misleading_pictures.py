"""Pictures and arguments that would give a wrong result without a word."""

import numpy as np
import pytest
from catalogue import DENOISERS, ENTRIES, SIGMA, for_each, noisy, rms, scene
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data, restoration

import skbitonic
from skbitonic import NoiseWarning, denoise_bitonic, estimate_noise_map
from skbitonic._engine import tiles


@for_each(DENOISERS)
@pytest.mark.parametrize("dtype", [np.uint8, np.int8])
def test_integers_stay_within_their_dtype(entry, dtype):
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    image = (low + 3 * (noisy(entry.shape) - 80)).clip(low, high).astype(dtype)
    result = entry(image, 3)
    assert low <= result.min() <= result.max() <= high
    assert np.abs(entry(image, 3, preserve_range=False)).max() <= 1


def test_a_photograph_stays_below_white():
    photo = data.coffee()[:256, 100:356]
    for sigma in None, 5:
        assert denoise_bitonic(photo, sigma, noise="white", channel_axis=-1).max() == 1


@for_each(DENOISERS)
@pytest.mark.parametrize("dtype", [np.int64, np.uint32])
def test_wide_integers_that_would_come_back_tiny(entry, dtype):
    image = noisy(entry.shape).astype(dtype)
    with pytest.warns(UserWarning, match="preserve_range=True"):
        entry(image, preserve_range=False)
    unit = np.iinfo(dtype).max >> 9
    assert entry(image * dtype(unit), float(unit), preserve_range=False).mean() > 0.1


@for_each(DENOISERS, lambda entry: entry.takes("sigma") and entry.takes("channel_axis"))
def test_grey_stored_as_colour(entry):
    grey = noisy(entry.shape)
    alone = entry(grey)
    result = entry(np.stack([grey, grey, grey, 0 * grey + 255], axis=-1), channel_axis=-1)
    assert (result[..., 3] == 255).all()
    assert_array_equal(result[..., 1:3], result[..., :2])
    assert rms(result[..., 0] - scene(entry.shape)) < 1.05 * rms(alone - scene(entry.shape))


@pytest.mark.parametrize("change", [np.nan, 30])
def test_channels_that_differ_in_a_part_are_all_filtered_there(change):
    image = np.stack([noisy((90, 90))] * 3, axis=-1)
    image[5:17, 5:17, 0] += change
    result = denoise_bitonic(image, SIGMA, channel_axis=-1)
    assert rms((result[..., 1] - scene((90, 90)))[5:17, 5:17]) < 0.8 * SIGMA


def padded(shape, level):
    """A dim, round picture, and where it is."""
    inside = sum(axis**2 for axis in np.ogrid[tuple(slice(-1, 1, n * 1j) for n in shape)]) < 0.7
    return np.where(inside, noisy(shape) - 150.5, level), inside


@for_each(DENOISERS)
@pytest.mark.parametrize("level", [0, -20])
def test_constant_padding_stays_as_it_is(entry, level):
    image, inside = padded([2 * n for n in entry.shape], level)
    result = entry(image)
    assert_array_equal(result[~inside], level)
    assert rms((result - image)[inside]) > SIGMA / 4


def test_padding_in_tiles(monkeypatch):
    image = padded((300, 420), 0)[0]
    whole = denoise_bitonic(image)
    monkeypatch.setattr(tiles, "TILE_VALUES", 1)
    assert_array_equal(denoise_bitonic(image), whole)


def test_the_zeros_of_sparse_counts_are_no_padding():
    counts = np.random.default_rng(0).poisson(0.05, (200, 200)).astype(float)
    assert np.mean(denoise_bitonic(counts, 0.25) == 0) < 0.1


@pytest.mark.parametrize("shape", [(256, 256), (32, 96, 96)])
def test_the_noise_map_beside_padding(shape):
    inside = padded(shape, 0)[1]
    light = np.broadcast_to(np.linspace(30, 300, shape[-1]), shape)
    found = estimate_noise_map(np.random.default_rng(0).poisson(light) * inside)
    assert_allclose(found[inside], np.sqrt(light[inside]), rtol=0.15)


@pytest.mark.parametrize("shape", [(1, 4000), (4000, 1), (1, 1, 4000)])
def test_a_single_row_is_a_signal(shape):
    rng = np.random.default_rng(0)
    clean = np.repeat(rng.uniform(0, 100, 20), 200).reshape(shape)
    image = clean + rng.normal(0, 5, shape)
    for sigma in 5, None:
        assert rms(denoise_bitonic(image, sigma) - clean) < 1.2


@for_each(
    DENOISERS, lambda entry: entry.ndim == 2 and entry.function is not skbitonic.denoise_bayer
)
def test_every_denoiser_cleans_a_single_row(entry):
    assert rms(entry(noisy((1, 2000))) - scene((1, 2000))) < 0.7 * SIGMA


@for_each(
    ENTRIES,
    lambda entry: (
        entry.ndim == 2 and (entry.power == 1 or (entry.denoises and entry.takes("sigma")))
    ),
)
@pytest.mark.parametrize("factor", [3, 2.5])
def test_an_image_enlarged_by_copying(entry, factor):
    image = noisy((64, 64))
    if entry.function is skbitonic.denoise_bayer:
        factor = 6
    places = (np.arange(int(64 * factor)) / factor).astype(int)
    with pytest.warns(NoiseWarning, match="before enlarging"):
        entry(image[np.ix_(places, places)])
    entry(scene((64, 64))[np.ix_(places, places)])


@for_each(ENTRIES, lambda entry: "sigma" in entry.settings and entry.power is None)
def test_a_sigma_in_other_units(entry):
    with pytest.warns(UserWarning, match="many times the image's range"):
        entry(noisy(entry.shape) / 255)


def test_calibrate_denoiser_on_integers():
    image = noisy((48, 48)).astype(np.uint8)
    with pytest.warns(UserWarning, match="calibrate_denoiser"):
        restoration.calibrate_denoiser(image, denoise_bitonic, {"sigma": [10, 20]})
