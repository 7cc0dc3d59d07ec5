"""outliers="remove": faults go, and lines, corners and stars stay."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference.outliers import WAYS, excess_and_roughness
from scenes import rms
from skimage import data

from skbitonic import denoise_bayer, denoise_bitonic
from skbitonic._core.grid import Grid
from skbitonic._engine import chunks, tiles
from skbitonic._noise import kernels, outliers

PHOTO = data.camera()[60:316, 130:386] / 255


def with_faults(image, hot, dead=0, seed=1):
    chance = np.random.default_rng(seed).random(image.shape)
    return np.where(chance < 0.005, dead, np.where(chance > 0.995, hot, image)).astype(image.dtype)


def noisy(clean, sigma):
    return clean + np.random.default_rng(0).normal(0, sigma, clean.shape)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("shape", [(3, 3), (4, 17), (19, 33)])
@pytest.mark.parametrize("workers", [1, 3])
def test_the_kernel_against_its_definition(shape, workers):
    image = np.random.default_rng(0).integers(0, 9, shape) ** 2.0
    grid = Grid(shape, 2, workers)
    planes, found = grid.fold(grid.load(image[np.newaxis])), grid.empty(2)
    ways, batch = grid.offsets(np.array(WAYS, np.intp)), (grid.rows, grid.width, workers)
    kernels.excess_of_outliers(planes, ways, outliers._PEAK, found[:1], found[1:], *batch)
    assert_allclose(grid.view(found), excess_and_roughness(image), atol=1e-3)


@pytest.mark.parametrize("hot", [1, 1e6])
@pytest.mark.parametrize("sigma", [None, 0.05])
def test_one_percent_of_faults_costs_under_a_tenth(hot, sigma):
    image = noisy(PHOTO, 0.05)
    plain = rms(denoise_bitonic(image, sigma) - PHOTO)
    faulty = with_faults(image, hot)
    assert rms(denoise_bitonic(faulty, sigma, outliers="remove") - PHOTO) < 1.1 * plain
    assert rms(denoise_bitonic(faulty, sigma) - PHOTO) > 1.5 * plain


def test_photons_in_a_volume_a_series_and_a_mosaic():
    light = 20 + 200 * PHOTO[:96, :96]
    counts = np.random.default_rng(0).poisson(light, (8, 96, 96)).astype(np.uint16)
    faulty = np.where(with_faults(light, -1, -1) < 0, 4095, counts).astype(np.uint16)
    for call in (
        lambda x, **k: denoise_bitonic(x, **k),
        lambda x, **k: denoise_bitonic(x[:4], axes="TYX", **k),
        lambda x, **k: denoise_bayer(x[0], **k),
    ):
        plain = rms(call(counts, preserve_range=True) - light)
        assert rms(call(faulty, outliers="remove", preserve_range=True) - light) < 1.2 * plain


@given(st.floats(0.8, 3), st.floats(-0.5, 0.5), st.floats(-0.5, 0.5), st.sampled_from([1, -1]))
def test_a_bright_star_is_untouched_wherever_it_lies(width, down, along, sign):
    rows, columns = np.ogrid[-16:16, -16:16]
    star = 1e3 * np.exp(-((rows - down) ** 2 + (columns - along) ** 2) / (2 * width**2))
    image = sign * noisy(star, 1)
    repaired = denoise_bitonic(image, 0, outliers="remove")
    assert_array_equal(repaired[star > 30], image[star > 30])


def test_faint_stars_keep_their_height():
    rows, columns = np.ogrid[:250, :250]
    stars = 10 * np.exp(-((rows % 12.3 - 6) ** 2 + (columns % 12.7 - 6) ** 2) / (2 * 0.8**2))
    kept, removed = (denoise_bitonic(noisy(stars, 1), 1, outliers=x) for x in ("keep", "remove"))
    assert np.sum(removed * stars) > 0.98 * np.sum(kept * stars)


def test_lines_and_corners_stay_where_faults_go():
    drawing = np.full((40, 40), 0.5)
    drawing[5], drawing[20:30, 8:15] = 0.9, 0.1
    drawing[np.arange(20, 40), np.arange(20, 40)] = 0.8
    faulty = drawing.copy()
    faulty[0, 0] = faulty[12, 20] = faulty[12, 21] = faulty[25, 11] = 1
    faulty[39, 3] = faulty[14, 30] = 0
    wrong = np.abs(denoise_bitonic(faulty, 0.01, outliers="remove") - drawing) > 0.02
    wrong[20:23, 20:23] = wrong[38:, 38:] = False  # a line's end counts as a fault
    assert not wrong.any()


def test_sparse_photons_are_no_faults():
    counts = np.random.default_rng(0).poisson(0.1, (256, 256)).astype(float)
    assert denoise_bitonic(counts, outliers="remove").mean() == pytest.approx(0.1, rel=0.05)


def test_tiles_chunks_and_masks(monkeypatch):
    image = with_faults(noisy(np.tile(PHOTO, (1, 2))[:150], 0.05), 9)
    masked = np.ma.masked_array(image, np.random.default_rng(2).random(image.shape) < 0.05)
    whole = denoise_bitonic(masked, outliers="remove")
    assert_array_equal(whole[masked.mask], image[masked.mask])
    monkeypatch.setattr(chunks, "_HALOS_PER_TILE", {2: 2})
    lazy = da.from_array(masked, 64, asarray=False)
    assert_array_equal(denoise_bitonic(lazy, outliers="remove").compute(), whole)
    monkeypatch.setattr(tiles, "TILE_VALUES", 1)
    assert_array_equal(denoise_bitonic(masked, outliers="remove"), whole)


@pytest.mark.parametrize("height", [8, 100])
@pytest.mark.parametrize("shape", [(200, 40), (200, 40, 1)])
def test_a_thin_line_in_noise_gets_no_gaps(height, shape):
    image = noisy(np.where(np.arange(40) == 20, height, 0) * np.ones((200, 1)), 1)
    result = denoise_bitonic(image.reshape(shape), 1, outliers="remove")
    assert result[:, 20].min() > height / 2
