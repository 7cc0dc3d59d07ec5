"""Many bands are filtered by their components, and what is rare in them survives."""

import itertools
import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scenes import rms
from scipy import ndimage
from skimage import data

from skbitonic import denoise_bitonic, estimate_noise
from skbitonic._stack.low_rank import filter as low_rank

SHARES = np.moveaxis(data.astronaut()[60:132, 170:242] / 255, -1, 0) ** [[[1]], [[2]], [[3]]]


def cube(bands):
    places = (np.arange(bands)[:, np.newaxis] + 0.5) / bands
    return np.tensordot(12 * np.exp(-(((places - [0.2, 0.5, 0.9]) / 0.3) ** 2)), SHARES, 1)


CLEAN = cube(60)


def noisy(clean, sigma=1, seed=0):
    return np.random.default_rng(seed).normal(clean, sigma)


def denoise(bands, sigma=None, **options):
    return denoise_bitonic(bands, sigma, channel_axis=0, preserve_range=True, **options)


def test_more_bands_never_do_worse():
    errors = [rms(denoise(noisy(x)) - x) for x in map(cube, (3, 6, 8, 9, 14, 40, 150))]
    assert all(later < earlier for earlier, later in itertools.pairwise(errors))
    assert errors[-1] < 0.8 * (3 / 150) ** 0.5  # a projection on the true subspace


def test_unrelated_channels_lose_nothing_by_being_many():
    stains = 100 * ndimage.gaussian_filter(noisy(np.zeros((16, 64, 64)), seed=1), (0, 2, 2)).clip(0)
    together, halves = (
        denoise(noisy(stains), 1),
        [denoise(x, 1) for x in np.split(noisy(stains), 2)],
    )
    assert rms(together - stains) < 1.03 * rms(np.concatenate(halves) - stains)


def test_bands_with_very_different_noise():
    sigma = np.random.default_rng(1).permutation(np.geomspace(0.03, 10, 60))
    bands = noisy(CLEAN, sigma[:, None, None])
    found = estimate_noise(bands, channel_axis=0)
    assert_allclose(found.channel_sigma, sigma, rtol=0.15, atol=0.015)
    result = denoise(bands)
    assert_array_equal(denoise(bands, pickle.loads(pickle.dumps(found))), result)
    assert rms((result - CLEAN)[sigma > 3]) < 0.3


def test_the_noise_is_what_other_bands_cannot_predict():
    """In one band, this texture cannot be told from noise."""
    texture = 30 * ndimage.gaussian_filter(noisy(np.zeros((72, 72)), seed=1), 0.7)
    bands = noisy(np.multiply.outer(np.linspace(1, 2, 20), texture))
    assert estimate_noise(bands, channel_axis=0).sigma == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("photons", [0.03, 3])
def test_counts_keep_their_light(photons):
    counts = np.random.default_rng(0).poisson(photons * CLEAN)
    result = denoise(counts)
    assert_allclose(result.sum(axis=(1, 2)), counts.sum(axis=(1, 2)), rtol=0.01, atol=15)
    assert rms(result - photons * CLEAN) < rms(counts - photons * CLEAN) / 6


@pytest.mark.parametrize("widths", [(0, 0.8, 0.8), (0.7, 0, 0), (999, 0, 0)])
def test_noise_that_pixels_or_bands_share(widths):
    shared = ndimage.gaussian_filter(noisy(0 * CLEAN, seed=1), widths, mode="wrap")
    bands = CLEAN + shared / shared.std() + noisy(0 * CLEAN, 0.5)
    assert rms(denoise(bands) - CLEAN) < rms(bands - CLEAN) / 2.3


def test_noise_that_neighbouring_bands_share_a_little():
    """It gathers in the first components, and must not pass for picture there."""
    white = noisy(0 * CLEAN)
    shared = (white + 0.7 * np.roll(white, 1, axis=0)) / 1.49**0.5
    plain, found = (rms(denoise(CLEAN + x) - CLEAN) for x in (white, shared))
    assert found < 1.5 * plain


@pytest.mark.parametrize("width", [0.1, 1.5])
def test_a_line_in_one_pixel_keeps_its_height(width):
    rows, columns = np.mgrid[8:72:18, 8:72:18]
    peaks, lines = 4 + 3 * np.arange(16).reshape(4, 4), 0 * CLEAN
    lines[:, rows, columns] = np.exp(-0.5 * (np.subtract.outer(np.arange(60), peaks) / width) ** 2)
    found = denoise(noisy(CLEAN + 10 * lines)) - CLEAN
    assert found[peaks, rows, columns].mean() > 8
    assert rms(found[lines < 1e-3]) < 0.25


def test_one_odd_spectrum_and_a_faint_object_in_one_band():
    wide, odd = cube(200), np.zeros((200, 72, 72))
    odd[:, 30, 30] = 2 * np.sin(np.arange(200) / 6)
    odd[77, 50:55, 10:15] = 2.5
    found = denoise(noisy(wide + odd)) - wide
    assert rms(found[:, 30, 30] - odd[:, 30, 30]) < 0.7
    assert found[77, 50:55, 10:15].mean() > 1.7


def test_dead_bands_and_missing_pixels():
    bands, valid = noisy(CLEAN), np.random.default_rng(1).random(CLEAN.shape) > 0.1
    valid[:, :6] = valid[10:20, 30:, 30:] = False
    bands[3], bands[4], bands[5] = 0, 7, np.nan
    first, second = (denoise(np.where(valid, bands, x), mask=valid) for x in (1e3, np.inf))
    assert_array_equal(first[valid], second[valid])
    valid[3:6] = False
    assert_array_equal(first[3:6, 6:][np.isfinite(first[3:6, 6:])] % 1, 0)
    assert (first[6:][~valid[6:]] == 1e3).all()
    assert rms((first - CLEAN)[valid]) < 1.25 * rms(denoise(noisy(CLEAN)) - CLEAN)


@pytest.mark.parametrize("side", [3, 10, 30])
def test_more_bands_than_pixels(side):
    clean = cube(1000)[:, :side, :side]
    assert rms(denoise(noisy(clean)) - clean) < 1.2 / side**0.5


def test_a_series_of_cubes():
    clean = np.array([cube(12)] * 10)
    errors = [
        rms(denoise_bitonic(noisy(x), axes="TSYX") - x) for x in (clean[:1], clean[:4], clean)
    ]
    assert errors[2] < errors[1] / 1.2 < errors[0] / 1.7


def test_tiles_chunks_workers_and_axes(monkeypatch):
    bands = noisy(CLEAN)
    whole = denoise(bands)
    monkeypatch.setattr(low_rank, "_TILE_VALUES", 60 * 40 * 40)
    expected = denoise(bands, workers=1)
    assert 0 < rms(expected - whole) < rms(expected - CLEAN) < 1.15 * rms(whole - CLEAN)
    assert_array_equal(denoise(bands, workers=5), expected)
    assert_array_equal(denoise(da.from_array(bands, (7, 30, 64))).compute(), expected)
    assert_array_equal(
        denoise_bitonic(bands.transpose(1, 2, 0), axes="YXS").transpose(2, 0, 1), expected
    )
