"""noise="rician": dark tissue comes back at its own level."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, stats

from skbitonic import denoise_bitonic, estimate_noise
from skbitonic._core.image import Image
from skbitonic._engine.sampling import take_sample
from skbitonic._noise.rician import Floor, complex_deviations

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


def small_scan(side):
    """Slices of a cord, (slice, row, column): no 8 x 8 pixels of it are flat."""
    radii = np.hypot(*np.ogrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j])
    return np.array([np.select([radii < 0.3, radii < 0.65, radii < 0.97], [40.0, 90, 55], 0)] * 8)


@pytest.mark.filterwarnings("ignore::skbitonic.NoiseWarning")
@pytest.mark.parametrize("around", ["air", "tissue", "mask"])
@pytest.mark.parametrize(
    ("side", "sigma", "blur"), [(20, 2, 0), (28, 6, 0), (28, 18, 0), (32, 6, 0.6), (36, 15, 0.6)]
)
def test_a_tight_field(side, sigma, blur, around):
    clean = small_scan(side)
    clean[clean == 0] = 120 if around == "tissue" else 0
    image = magnitude(clean, sigma, blur) * (clean > 0 if around == "mask" else 1)
    result = denoise_bitonic(image, noise="rician", axes="ZYX")
    assert result[clean > 0].mean() == pytest.approx(clean[clean > 0].mean(), rel=0.035)
    # Where correlated noise is taken for texture, undoing the floor stretches what is left of it.
    assert np.std(result - clean) < (1.1 if blur else 1) * np.std(image - clean)


def fitted(image, white=True):
    return complex_deviations(take_sample(Image(image[np.newaxis], 0)), np.arange(1), white).item()


@pytest.mark.parametrize("signal", [0, 30, 60, 2000])
@pytest.mark.parametrize("shape", [(256, 256), (600, 600), (40, 40, 40), (9000, 3), (50_000,)])
def test_the_deviation_at_any_signal_and_shape(shape, signal):
    image = np.abs(np.random.default_rng(0).normal(0, 20, (*shape, 2)) @ [1, 1j] + signal)
    assert fitted(image) == pytest.approx(20, rel=0.03 if signal else 0.1)


def test_correlated_noise_is_measured_between_pixels_that_lie_apart():
    image = magnitude(np.full_like(HEAD, 60), blur=0.6)
    assert fitted(image, white=False) == pytest.approx(20, rel=0.04)


@pytest.mark.parametrize("white", [True, False])
def test_edges_all_over_do_not_pass_for_noise(white):
    assert fitted(magnitude(small_scan(28), 6), white) == pytest.approx(6, rel=0.07)


def test_air_shows_the_deviation_where_all_tissue_is_textured():
    clean = np.random.default_rng(1).uniform(50, 200, HEAD.shape) * (HEAD > 0)
    assert fitted(magnitude(clean)) == pytest.approx(20, rel=0.03)


@pytest.mark.parametrize("fault", [0, np.nan, 1000, 3e38])
def test_scattered_faults_do_not_move_the_deviation(fault):
    image = magnitude(np.full_like(HEAD, 60))
    image[np.random.default_rng(1).random(HEAD.shape) < 0.02] = fault
    assert fitted(image) == pytest.approx(20, rel=0.02)


@pytest.mark.parametrize("image", [np.zeros((9, 9)), np.ones((9, 9)), np.eye(3), -RADII])
def test_no_deviation_is_found_where_nothing_shows_one(image):
    assert fitted(image) == 0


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
