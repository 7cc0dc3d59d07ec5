import io

import dask.array
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from reference import cleaning as reference
from scipy import ndimage
from skimage import data

from skbitonic import denoise_mic
from skbitonic._engine import tiles

seeds = st.integers(0, 2**32 - 1)


def with_noise(clean, sigma=4):
    return clean + np.random.default_rng(0).normal(0, sigma, clean.shape)


@pytest.fixture(scope="module")
def photo():
    return with_noise(data.camera()[100:260, 200:380])


@given(seeds, st.sampled_from([None, 1, 5]), st.sampled_from([0, 1.5]), st.sampled_from([1, 3]))
def test_matches_the_paper(instruction_set, seed, min_area, curvature, channels):
    rng = np.random.default_rng(seed)
    (top, left), (height, width) = rng.integers(400, size=2), rng.integers(1, 40, size=2)
    image = with_noise(data.astronaut()[top : top + height, left : left + width, :channels])
    factors, supports = rng.uniform(0.3, 2, (2, 2)), rng.integers(1, 7, (2, 2))
    if curvature:  # curved elements leave residuals of rounding alone, and thresholds to match
        image = np.pad(image, [(0, 6), (0, 6), (0, 0)]) + rng.normal(
            0, 20, (height + 6, width + 6, 1)
        )
    result = denoise_mic(
        image,
        (3, 7),
        factor=factors[:, 0],
        dark_factor=factors[:, 1],
        support=supports[:, 0],
        dark_support=supports[:, 1],
        min_area=min_area,
        curvature=curvature,
        channel_axis=-1,
    )
    planes = np.moveaxis(image, -1, 0)
    expected = reference.mic(planes, (3, 7), factors, supports, min_area, curvature)
    assert_allclose(np.moveaxis(result, -1, 0), expected, atol=1e-9)


def test_defaults_match_the_paper(photo):
    expected = reference.mic(photo[None], (5, 9, 17), [(1, 1)] * 3, [(3, 3)] * 3)[0]
    assert_allclose(denoise_mic(photo, workers=1), expected, atol=1e-9)
    assert_array_equal(denoise_mic(photo, workers=3), denoise_mic(photo, workers=1))


@given(seeds, st.sampled_from(["u1", "i4", "f4", "f8"]), st.sampled_from([0, 1]))
def test_with_nothing_discarded_the_output_is_the_input(seed, dtype, curvature):
    rng = np.random.default_rng(seed)
    image = rng.uniform(0, 255, rng.integers(1, 30, size=2)).astype(dtype)
    cleaned, bands = denoise_mic(
        image, factor=0, curvature=curvature, preserve_range=True, return_bands=True
    )
    assert_array_equal(cleaned, image)
    assert_allclose(bands.smooth + bands.kept.sum(0), image, atol=1e-4)


def test_bands_add_up():
    image = data.astronaut()[:60, 150:220]
    cleaned, bands = denoise_mic(image, factor=(0, 1.5, np.inf), channel_axis=2, return_bands=True)
    assert bands.residuals.shape == bands.kept.shape == (3, *image.shape)
    assert_allclose(bands.smooth + bands.residuals.sum(0), image / 255, atol=1e-12)
    assert_allclose(bands.smooth + bands.kept.sum(0), cleaned, atol=1e-12)
    assert_array_equal(bands.kept[0], bands.residuals[0])
    assert not bands.kept[2].any()
    tophat = 255 * bands.residuals.clip(0).sum(-1)
    assert_allclose(bands.rms[:, 0], np.sqrt(np.mean(tophat**2, axis=(1, 2))), rtol=1e-6)


def test_empty_images_have_empty_bands():
    cleaned, bands = denoise_mic(np.zeros((0, 7)), return_bands=True)
    assert (cleaned.shape, bands.kept.shape) == ((0, 7), (3, 0, 7))


def test_jpeg_is_smaller_and_laplacian_error_below_a_medians():
    clean = data.camera()
    noisy = with_noise(clean).round().clip(0, 255)
    cleaned = denoise_mic(noisy, factor=1.5)

    def jpeg_size(image):
        file = io.BytesIO()
        Image.fromarray(image.round().clip(0, 255).astype(np.uint8)).save(file, "JPEG", quality=75)
        return file.tell()

    def error(image):
        return np.linalg.norm(ndimage.laplace(image - clean))

    assert jpeg_size(cleaned) < 0.9 * jpeg_size(noisy)
    assert error(cleaned) < error(ndimage.median_filter(noisy, 3))


def test_a_high_factor_in_one_band_removes_moire():
    clean = np.full((96, 144), 128.0)
    clean[48] = 40
    stripes = np.where(np.arange(144) % 24 < 12, 5, -5)
    image = with_noise(clean + stripes, 1)

    def amplitude(factor):
        return np.mean(denoise_mic(image, factor=factor)[:, 24:-24] * np.sign(stripes[24:-24]))

    assert amplitude(1.25) > 3 > 1 > amplitude((1.25, 1.25, 2.5))
    assert (denoise_mic(image, factor=(1.25, 1.25, 2.5))[48] < 50).all()


def test_channels_share_their_support(photo):
    image = np.stack([photo, photo / 4, np.full_like(photo, 255)])
    grey = denoise_mic(photo)
    assert_allclose(denoise_mic(image, channel_axis=0), [grey, grey / 4, image[2]], atol=1e-9)


def test_hot_pixels_do_not_set_the_thresholds(photo):
    hot = photo.copy()
    hot[[20, 80, 140], [30, 90, 150]] = 4e6
    (plain, expected), (cleaned, bands) = (denoise_mic(x, return_bands=True) for x in (photo, hot))
    assert_allclose(bands.rms, expected.rms, rtol=0.01)
    assert np.abs(cleaned - plain)[hot == photo].mean() < 0.05


def test_features_on_under_one_percent_of_clean_ground_are_no_outliers():
    image = np.zeros((64, 64))
    image[20, 20:36] = 8
    bands = denoise_mic(image, 3, return_bands=True)[1]
    assert_allclose(bands.rms, [[np.sqrt(np.mean(image**2)), 0]])


def test_a_line_of_min_area_is_kept_across_tiles(monkeypatch):
    image = with_noise(np.zeros((20, 200)), 0.01)
    image[10, 45:105] += 8
    monkeypatch.setattr(tiles, "TILE_VALUES", 1)
    monkeypatch.setattr(tiles, "shape_for_halo", lambda *_: (20, 50))
    for area, height in (60, 8), (61, 0):
        result = denoise_mic(image, 3, min_area=area, band_rms=[[1, 1]])
        assert_allclose(result[10, 45:105], height, atol=0.1)


@pytest.mark.parametrize("min_area", [None, 12])
def test_chunks_and_tiles_equal_the_whole(monkeypatch, min_area):
    image = with_noise(data.camera()[:300, 100:400])
    options = {"diameters": (3, 5), "min_area": min_area}
    expected, bands = denoise_mic(image, return_bands=True, **options)
    depth = 2 * (2 + 4) + 5 + (min_area or 24)
    chunks = dask.array.from_array(image, 100)
    result = chunks.map_overlap(denoise_mic, depth, "none", band_rms=bands.rms, **options)
    assert_array_equal(result.compute(), expected)

    monkeypatch.setattr(tiles, "TILE_VALUES", 30_000)
    result, tiled = denoise_mic(image, band_rms=bands.rms, return_bands=True, **options)
    assert_array_equal(result, expected)
    assert_array_equal(tiled.kept, bands.kept)
    assert_allclose(denoise_mic(image, return_bands=True, **options)[1].rms, bands.rms, rtol=0.15)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("diameters", value) for value in [(), (9, 5), (4,), 1, 2.5, 10**6]],
        *[("factor", value) for value in [-1, np.nan, (1, 2), "high"]],
        ("dark_factor", -1),
        ("support", 10),
        ("dark_support", (3, 3)),
        ("min_area", 0),
        ("curvature", -1),
        ("band_rms", [1, 2, 3]),
        ("return_bands", "yes"),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        denoise_mic(np.zeros((8, 8)), **{name: value})
