import io

import dask.array as da
import numpy as np
import pytest
from PIL import Image
from reference import noise as reference
from scipy import ndimage
from skimage import data

from skbitonic import denoise_bitonic, estimate_noise
from skbitonic._bitonic.linear_light import LinearLight
from skbitonic._core.grid import Grid
from skbitonic._engine.scaling import Curve
from skbitonic._noise.curves import curve_unit, make_curve
from skbitonic._noise.intensity import ChannelNoise

PHOTO = data.astronaut()[:256, 128:384] / 255


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def psnr(result, clean=PHOTO):
    return -10 * np.log10(np.mean((np.clip(result, 0, 1) - clean) ** 2))


def denoise(image, sigma=None, **options):
    return denoise_bitonic(image, sigma, channel_axis=-1, **options)


def blurred(rng, sigma):
    noise = ndimage.gaussian_filter(rng.normal(size=PHOTO.shape), 0.8, axes=(0, 1))
    return sigma * noise / noise.std()


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("width", [1, 8, 21])
@pytest.mark.parametrize("slope", [0.3, -0.3, 1e-7])
def test_the_curve_matches_its_integral(instruction_set, rng, slope, width, workers):
    values = rng.uniform(-20, 20, (2, 3, width)).astype(np.float32)
    values[0, 0, 0] = np.nan
    curve = Curve(slope, 0.2, np.float32([1, 3, 3]), -1, 0.5, (-np.inf, np.inf))
    changed = values.copy()
    curve.apply(changed, workers)
    np.testing.assert_allclose(changed, reference.stabilised(values, slope, 0.2), atol=1e-4)
    bias = np.interp(changed, [-1, 1], [1, 3])
    curve.undo(changed, workers)
    np.testing.assert_allclose(changed, values + bias, atol=1e-4)


@pytest.mark.parametrize("photons", [0.2, 1, 4, 19, 21, 300])
@pytest.mark.parametrize(("read", "top"), [(0, np.inf), (1.5, np.inf), (1.5, 305)])
def test_the_inverse_curve_is_unbiased(rng, photons, read, top):
    noise = ChannelNoise(np.sqrt(10 + read**2), 10, 1, read**2, (-np.inf, top))
    unit = curve_unit(noise)
    curve = make_curve(noise, 10, unit)
    seen = np.minimum(rng.poisson(photons, 200_000) + rng.normal(0, read, 200_000), top)
    mean = np.float32([[[curve.of((seen - 10) / unit).mean()]]])
    curve.undo(mean, 1)
    assert 10 + unit * mean.item() == pytest.approx(photons, abs=0.012 * np.sqrt(photons + read**2))


@pytest.mark.parametrize("refine", [0, 1])
def test_blind_is_as_good_as_told(rng, refine):
    noisy = PHOTO + rng.normal(0, 0.1, PHOTO.shape)
    assert psnr(denoise(noisy, refine=refine)) > psnr(denoise(noisy, 0.1, refine=refine)) - 0.05


@pytest.mark.parametrize(
    "name", ["astronaut", "coffee", "immunohistochemistry", "camera", "gravel"]
)
@pytest.mark.filterwarnings("ignore::skbitonic.NoiseWarning")  # gravel is much like noise
def test_clean_photographs_are_left_alone(name):
    photo = getattr(data, name)()
    result = denoise_bitonic(photo, channel_axis=-1 if photo.ndim == 3 else None)
    assert psnr(result, photo / 255) > 40


@pytest.mark.parametrize("refine", [0, 1, 2])
def test_correlated_noise_beats_its_white_equivalent(rng, refine):
    noisy = PHOTO + blurred(rng, 0.05)
    gain = psnr(denoise(noisy, refine=refine)) - psnr(denoise(noisy, 0.05, refine=refine))
    assert gain > (2 if refine else 0.5)


def test_a_soft_noisy_jpeg(rng):
    soft = ndimage.gaussian_filter(PHOTO, 2, axes=(0, 1))
    file = io.BytesIO()
    exposure = np.clip(soft + blurred(rng, 0.02), 0, 1)
    Image.fromarray((255 * exposure).round().astype(np.uint8)).save(file, "JPEG", quality=85)
    noisy = np.asarray(Image.open(file))
    result = denoise(noisy)
    assert psnr(result, soft) > psnr(noisy / 255, soft) + 3
    for same in (noisy.astype(np.uint16) * 257, noisy / np.float32(255)):
        difference = np.abs(denoise(same).clip(0, 1) - result)
        assert np.quantile(difference, 0.999) < 2e-3
        assert difference.max() < 6e-3  # rounding may change a member of a group of patches


def test_grey_noise_in_three_channels(rng):
    grey = PHOTO.mean(axis=-1)
    noisy = grey + rng.normal(0, 0.1, grey.shape)
    result = denoise(np.dstack([noisy] * 3))[..., 0]
    assert psnr(result, grey) > psnr(denoise_bitonic(noisy), grey) - 0.2


@pytest.mark.parametrize("read", [0, 0.7])
def test_a_few_photons_keep_their_mean(rng, read):
    light = np.kron([[1, 3], [10, 30]], np.ones((128, 128)))
    noisy = rng.poisson(light) + rng.normal(0, read, light.shape)
    result, white = denoise_bitonic(noisy), denoise_bitonic(noisy, noise="white")
    means = [x.reshape(2, 128, 2, 128)[:, 8:-8, :, 8:-8].mean(axis=(1, 3)) for x in (result, noisy)]
    np.testing.assert_allclose(*means, rtol=0.02)
    assert np.std(result - light) < np.std(white - light) / 1.5


@pytest.mark.parametrize("sigma", [None, 51])
def test_clipping_is_undone(rng, sigma):
    noisy = PHOTO + rng.normal(0, 0.2, PHOTO.shape)
    clipped = (255 * np.clip(noisy, 0, 1)).round().astype(np.uint8)
    result = denoise(clipped, sigma)
    assert psnr(result) > psnr(denoise(noisy, 0.2)) - 0.5
    assert psnr(result) > psnr(denoise(clipped, sigma, noise="white")) + 0.5
    assert 0 <= result.min() < result.max() <= 1


@pytest.mark.parametrize("kind", ["photons", "clipped", "correlated"])
def test_every_model_follows_the_units_and_ignores_missing_pixels(rng, kind):
    noisy = {
        "photons": rng.poisson(20 * PHOTO) / 20,
        "clipped": np.clip(PHOTO + rng.normal(0, 0.2, PHOTO.shape), 0, 1),
        "correlated": PHOTO + blurred(rng, 0.05),
    }[kind][:128, :128]
    result = denoise(noisy)
    for scale, offset in ((4095, 8000), (1e-12, 0), (-1, 1)):
        assert np.std((denoise(scale * noisy + offset) - offset) / scale - result) < 2e-3

    mask = rng.random(noisy.shape[:2]) > 0.002
    low, high = (denoise(np.where(mask[..., None], noisy, x), mask=mask) for x in (-5, 1e6))
    np.testing.assert_array_equal(low[mask], high[mask])
    assert np.all(high[~mask] == 1e6)

    lazy = denoise(da.from_array(noisy, chunks=(64, 64, 3)))
    np.testing.assert_allclose(lazy.compute(), result, atol=1e-5)


def test_one_estimate_serves_a_series(rng):
    first = estimate_noise(rng.poisson(30 * PHOTO), channel_axis=-1)
    bleached = rng.poisson(10 * PHOTO)
    told, blind = (denoise(bleached, x, preserve_range=True) / 10 for x in (first, None))
    assert psnr(told) > psnr(blind) - 0.1


def test_position_is_followed_without_a_map(rng):
    sigma = np.broadcast_to(np.linspace(0.02, 0.2, 256), (256, 256))
    noisy = PHOTO + rng.normal(size=PHOTO.shape) * sigma[..., None]
    assert psnr(denoise(noisy)) > psnr(denoise(noisy, sigma)) - 0.5
    assert psnr(denoise(noisy)) > psnr(denoise(noisy, noise="white")) + 0.5


def test_position_is_not_used_for_another_shape(rng):
    found = estimate_noise(rng.normal(size=(256, 256)) * np.linspace(1, 5, 256))
    same, other = (denoise_bitonic(rng.normal(0, 5, (n, 256)), found) for n in (256, 255))
    assert same[:, :60].std() > 5 * same[:, -60:].std()
    assert other[:, :60].std() == pytest.approx(other[:, -60:].std(), rel=0.3)


def phone_like(rng, light):
    """Shot noise on a mosaic, spread by interpolation and a colour matrix, in 8-bit sRGB."""
    rows, columns = np.indices(light.shape[:2])
    sites = np.eye(3)[rows % 2 + columns % 2]
    counts = np.stack([rng.poisson(60 * light) / 60, light]) * sites
    spread = ndimage.gaussian_filter(counts, 0.7, axes=(1, 2))
    linear = spread / ndimage.gaussian_filter(sites, 0.7, axes=(0, 1)) @ (1.6 * np.eye(3) - 0.2)
    noisy, clean = linear.clip(0, 1) ** (1 / 2.2)
    return (255 * noisy).round().astype(np.uint8), clean


def test_coarse_colour_noise_goes(rng):
    noisy, clean = phone_like(rng, np.full((256, 256, 3), [0.3, 0.2, 0.15]))

    def mottling(image):
        colour = image - image.mean(axis=-1, keepdims=True)
        return (
            ndimage.gaussian_filter(colour, 3, axes=(0, 1))[16:-16, 16:-16].std(axis=(0, 1)).sum()
        )

    assert mottling(denoise(noisy) - clean) < mottling(noisy / 255 - clean) / 3


def test_each_refinement_gains_on_camera_noise(rng):
    noisy, clean = phone_like(rng, 0.02 + 0.6 * PHOTO**2.2)
    scores = [psnr(denoise(noisy, refine=refine), clean) for refine in (0, 1, 2)]
    assert scores == sorted(scores)
    assert scores[1] > max(psnr(denoise(noisy, x, noise="white"), clean) for x in (15, 20, 28, 40))


@pytest.mark.parametrize("photons", [0.02, 0.1, 0.5])
@pytest.mark.parametrize("pulses", [False, True])
def test_a_mostly_zero_image_keeps_its_mean(rng, photons, pulses):
    fibres = ndimage.gaussian_filter(1.0 * (rng.random((256, 256)) < 0.002), (6, 1))
    counts = rng.poisson(photons * (0.3 + 0.7 * fibres / fibres.mean()))
    noisy = np.minimum(40.0 * (rng.gamma(2 * counts) / 2 if pulses else counts), 255).round()
    assert denoise_bitonic(noisy).mean() == pytest.approx(noisy.mean(), rel=0.03)


def test_linear_light_matches_the_standard(rng):
    grid, light = Grid((5, 7), 1, 1), LinearLight(np.float32([0.4]), np.float32([0.1]))
    values, errors = rng.uniform(-5, 5, (1, 5, 7)), rng.uniform(-1, 1, (2, 5, 7))
    linear, changed, _ = light.decode(grid, grid.load(values), grid.load(errors), None)
    expected = [reference.srgb_to_linear(0.4 + 0.1 * x) / 0.1 for x in (values, values + errors)]
    np.testing.assert_allclose(grid.view(linear), expected[0], atol=1e-4)
    np.testing.assert_allclose(grid.view(changed), expected[1] - expected[0], atol=1e-4)
    np.testing.assert_allclose(grid.view(light.encode(grid, linear)), values, atol=1e-4)


def test_the_sensor_path_keeps_the_mean_light(rng):
    light = rng.normal(0.05, 0.015, (128, 128)).clip(0.004)
    srgb = 1.055 * light ** (1 / 2.4) - 0.055
    errors = {}
    for noise in ("white", "sensor"):
        result = denoise_bitonic(srgb, srgb.std(), noise=noise, data_range=1, refine=0)
        errors[noise] = abs(reference.srgb_to_linear(result).mean() - light.mean())
    assert errors["sensor"] < errors["white"] / 2


def test_an_unknown_kind_of_noise():
    with pytest.raises(ValueError, match="noise must be one of 'auto', 'white', 'sensor'"):
        denoise(PHOTO, noise="pink")


def gain_in_decibels(noisy, clean, where=..., **options):
    result = denoise_bitonic(noisy, preserve_range=True, **options)
    return 10 * np.log10(
        np.mean((noisy - clean)[where] ** 2) / np.mean((result - clean)[where] ** 2)
    )


@pytest.mark.parametrize("padding", [np.nan, -3024, -32768])
def test_padding_does_not_pass_correlated_noise_for_compression(rng, padding):
    clean = 1000 * ndimage.gaussian_filter(data.camera()[50:306, 150:406] / 255, 2)
    noise = ndimage.gaussian_filter(rng.normal(size=clean.shape), 0.8)
    inside = np.hypot(*(np.indices(clean.shape) - 128)) < 125
    assert (
        gain_in_decibels(np.where(inside, clean + 5 * noise / noise.std(), padding), clean, inside)
        > 2
    )


@pytest.mark.parametrize(("gain", "read_noise"), [(10, 2), (30, 3), (100, 8)])
def test_fluorescence_on_a_dark_background(rng, gain, read_noise):
    cells = ndimage.gaussian_filter(rng.normal(size=(256, 256)), 6) > 0.05
    light = 20 * ndimage.gaussian_filter(cells.astype(float), 1.5)
    counts = 100 + gain * rng.poisson(light) + rng.normal(0, read_noise, light.shape)
    assert gain_in_decibels(np.rint(counts).astype(np.uint16), 100 + gain * light) > 6


def test_limits_of_an_earlier_estimate_do_not_clip_other_values(rng):
    noisy = np.clip(PHOTO[..., 1] + rng.normal(0, 0.15, PHOTO.shape[:2]), 0, 1)
    estimate = estimate_noise(noisy)
    assert estimate.limits == ((0, 1),)
    assert gain_in_decibels(noisy - 0.4, PHOTO[..., 1] - 0.4, sigma=estimate) > 6
    noisy[100:103, 100:103] = 3
    assert denoise_bitonic(noisy, estimate)[101, 101] > 2.5


@pytest.mark.parametrize("padding", [0, np.nan])
def test_data_between_the_sampled_windows_is_found(rng, padding):
    image, part = np.full((2048, 2048), padding, np.float32), np.s_[200:290, 200:290]
    image[part] = rng.normal(50, 2, (90, 90))
    assert estimate_noise(image).sigma == pytest.approx(2, rel=0.1)


def test_sigma_map_may_be_missing_where_the_image_is(rng):
    counts = rng.poisson(100, (64, 64)).astype(float)
    counts[:10] = np.nan
    sigma = np.sqrt(counts)
    assert gain_in_decibels(counts, 100, np.s_[10:], sigma=sigma) > 10
    sigma[30, 30] = np.nan
    with pytest.raises(ValueError, match="sigma must be finite"):
        denoise_bitonic(counts, sigma)
