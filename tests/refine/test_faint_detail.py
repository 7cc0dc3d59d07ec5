"""What the whole call does to faint spots, flat ground and its borders."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenes import rms
from scipy import ndimage
from skimage import data

from skbitonic import denoise_bitonic
from skbitonic._core.image import check_image
from skbitonic._noise.model import model_noise
from skbitonic._noise.sigma import check_sigma
from skbitonic._refine import refiner
from skbitonic._refine.patch_wiener import PatchWiener


def spot_field(width, peak, shape):
    """The clean image, the noisy one, and each pixel's distance from the nearest spot."""
    rng = np.random.default_rng(0)
    squares, axes = np.full(shape, np.inf), np.ogrid[tuple(map(slice, shape))]
    for centre in itertools.product(*(range(12, n - 8, 20) for n in shape)):
        places = zip(axes, centre + rng.uniform(-3, 3, len(shape)), strict=True)
        squares = np.minimum(squares, sum((axis - place) ** 2 for axis, place in places))
    clean = peak * np.exp(-squares / (2 * width**2))
    return clean, clean + rng.normal(size=shape), np.sqrt(squares)


@pytest.mark.parametrize("refine", [1, 2])
@pytest.mark.parametrize(
    ("width", "peak", "shape", "light", "error"),
    [
        (0.6, 5, (250, 250), 0.5, 0.238),  # the errors in images are BM3D's
        (1.2, 5, (250, 250), 0.85, 0.155),
        (1.2, 2.5, (250, 250), 0.5, 0.186),
        (1.2, 2.5, (44, 64, 64), 0.7, 0.05),
    ],
)
def test_faint_spots_keep_their_light(refine, width, peak, shape, light, error):
    clean, noisy, distance = spot_field(width, peak, shape)
    result = denoise_bitonic(noisy, 1, refine=refine)
    assert light < result[distance <= 4].sum() / clean[distance <= 4].sum() < 1.15
    assert rms(result - clean) < error


@pytest.mark.parametrize(("radius", "photons"), [(3, 2.6), (4, 2.0), (6, 1.5)])
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (7, 100)])
def test_dim_cells_are_not_erased(radius, photons, gain, offset):
    cells = np.hypot(*(np.mgrid[:420, :420] % 30 - 15)) <= radius
    (labels, count), clean = ndimage.label(cells), np.where(cells, photons, 0.8)
    counts = np.random.default_rng(7).poisson(clean).astype(float)
    result = (denoise_bitonic(gain * counts + offset) - offset) / gain
    kept = (ndimage.mean(result, labels, range(1, count + 1)) - 0.8) / (photons - 0.8)
    assert np.mean(kept < 0.25) < 0.05
    assert rms(result - clean) < rms(ndimage.gaussian_filter(counts, radius / 2) - clean)


@pytest.mark.parametrize("photons", [0.1, 0.8, 3])
def test_no_cells_are_invented_in_the_dark(photons):
    result = denoise_bitonic(np.random.default_rng(0).poisson(photons, (500, 500)).astype(float))
    assert rms(result - photons) < 0.06 * photons**0.5
    assert ndimage.label(result > photons + 0.7 * photons**0.5)[1] <= 1


def test_a_spot_in_one_channel_stays_there():
    clean, noisy, distance = spot_field(1, 5, (130, 130))
    stack = np.array([noisy, *np.random.default_rng(1).normal(size=(2, 130, 130))])
    light = denoise_bitonic(stack, 1, channel_axis=0)[:, distance <= 4].sum(axis=1) / clean.sum()
    assert light[0] > 0.7
    assert np.abs(light[1:]).max() < 0.2


@pytest.mark.parametrize("blur", [0, 0.8])
def test_no_spots_are_invented(blur):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(500, 500)), blur)
    result = denoise_bitonic(noise / noise.std(), None if blur else 1)
    assert ndimage.label(np.abs(result) > 1.5)[1] < 4
    assert rms(result) < (0.12 if blur else 0.03)


def test_outliers_do_not_grow_into_spots():
    image = np.random.default_rng(0).normal(size=(200, 200))
    image[10::20, 10::20] = -6
    assert denoise_bitonic(image, 1)[11::20, 10::20].mean() > -0.3


def test_the_border_of_flat_ground_is_nearly_as_calm_as_the_rest():
    fields = np.random.default_rng(0).normal(size=(8, 128, 128))
    results = np.array([denoise_bitonic(field, 1) for field in fields])
    rim = np.pad(np.zeros((124, 124), bool), 2, constant_values=True)
    assert rms(results[:, rim]) < 2 * rms(results[:, 16:-16, 16:-16])


def test_a_sigma_that_is_too_low_leaves_no_worms():
    truth = data.camera()[:256, 100:356] / 255
    noisy = truth + np.random.default_rng(0).normal(0, 0.2, truth.shape)
    right, low = (denoise_bitonic(noisy, sigma) - truth for sigma in (0.2, 0.14))
    assert low.std() < 1.35 * right.std()
    assert_allclose(denoise_bitonic(noisy, 0.2, strength=0.7) - truth, low, atol=0.01)


@pytest.mark.parametrize("picture", [data.grass, data.gravel, data.camera])
@pytest.mark.parametrize("sigma", [0.04, 0.2])
def test_texture_does_not_cast_doubt_on_a_true_sigma(picture, sigma):
    noisy = picture()[:256, :256] / 255 + np.random.default_rng(0).normal(0, sigma, (256, 256))
    image = check_image(noisy, None)
    assert model_noise(image, check_sigma(sigma, image)).understated < 1.03


@pytest.mark.parametrize(("photograph", "sigma"), [(True, 0.01), (False, 0.04)])
def test_only_a_photograph_is_expected_to_have_grey_detail(photograph, sigma, monkeypatch):
    unrelated = np.dstack([data.grass(), data.camera(), data.gravel()])
    clean = (data.immunohistochemistry() if photograph else unrelated)[100:292, 100:292] / 255
    noisy = np.random.default_rng(0).normal(clean, sigma)
    error = rms(denoise_bitonic(noisy, sigma, channel_axis=-1) - clean)
    monkeypatch.setattr(refiner, "is_photograph", lambda _: not photograph)
    assert rms(denoise_bitonic(noisy, sigma, channel_axis=-1) - clean) > 1.01 * error


@pytest.mark.parametrize(("refine", "gain"), [(1, 0.7), (2, 2)])
def test_groups_find_a_motif_that_repeats(refine, gain, monkeypatch):
    rng = np.random.default_rng(0)
    motif = np.kron(rng.random((4, 4)), np.ones((3, 3)))
    clean = ndimage.rotate(np.tile(motif, (20, 20)), 17, reshape=False, order=1)[40:200, 40:200]
    noisy = rng.normal(clean, 0.1)
    error = rms(denoise_bitonic(noisy, 0.1, refine=refine) - clean)
    monkeypatch.setattr(PatchWiener, "improve", lambda *_: None)
    assert 20 * np.log10(rms(denoise_bitonic(noisy, 0.1) - clean) / error) > gain


@pytest.mark.parametrize(("refine", "gain"), [(1, 1.2), (2, 1.8)])
def test_groups_of_cubes_improve_a_volume(refine, gain, monkeypatch):
    rng = np.random.default_rng(0)
    field = ndimage.gaussian_filter(rng.normal(size=(40, 40, 40)), 4)
    clean = ndimage.gaussian_filter(1.0 * (field > 0), 1)
    noisy = rng.normal(clean, 0.15)
    error = rms(denoise_bitonic(noisy, 0.15, refine=refine) - clean)
    monkeypatch.setattr(PatchWiener, "improve", lambda *_: None)
    assert 20 * np.log10(rms(denoise_bitonic(noisy, 0.15) - clean) / error) > gain
