"""With no sigma, pictures that mislead an estimate come out nearly as with the true noise given.

They are drawn here in other ways, and in other fonts, than the networks' simulations.
"""

import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image, ImageDraw, ImageFont
from scenes import rms
from scipy import ndimage
from skimage import data, transform

import skbitonic

# A warning is allowed here, and excuses nothing unless a test asks for it.
pytestmark = pytest.mark.filterwarnings("ignore::skbitonic.NoiseWarning")

Y, X = np.indices((224, 256))


def random(shape=X.shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def page(font, size):
    face = ImageFont.truetype(f"{matplotlib.get_data_path()}/fonts/ttf/{font}.ttf", size)
    words = ["noise", "quick", "Fig.", "brown", "1984", "jumps", "with", "of", "a", "lazy", "is"]
    picture, rng = Image.new("L", X.shape[::-1], 245), np.random.default_rng(0)
    for top in range(0, len(X), round(1.25 * size)):
        ImageDraw.Draw(picture).text((0, top), " ".join(rng.choice(words, 20)), 20, face)
    return np.asarray(picture, float)


def barcode():
    widths = np.random.default_rng(0).integers(1, 5, 400)
    bars = np.tile(np.repeat(np.arange(400) % 2, widths)[:400], (400, 1))
    return 30 + 200 * ndimage.rotate(1.0 * bars, 7, order=1)[100:324, 100:356]


def matrix_code():
    return 255 * ndimage.gaussian_filter(np.kron(random((75, 86)) > 0, np.ones((3, 3))), 0.5)


def cloth():
    over = np.sin(0.9 * X) * np.sin(0.9 * Y) > 0
    threads = np.where(
        over, np.cos(1.8 * X) + random(256) / 3, np.cos(1.8 * Y) + random((224, 1)) / 3
    )
    return 120 + 40 * threads


def foam():
    distances = ndimage.distance_transform_edt(random() < 2.3)
    return 40 + 170 * np.exp(-((distances / 4) ** 4))


def hexagons():
    angles = 0.2 + np.arange(3) * np.pi / 3
    return 20 + 8 * np.exp(sum(np.cos(1.3 * (X * np.cos(a) + Y * np.sin(a))) for a in angles))


TEXTURES = {
    "serif": lambda: page("DejaVuSerif", 12),
    "monospace": lambda: page("DejaVuSansMono", 10),
    "italic": lambda: page("STIXGeneralItalic", 16),
    "typewriter": lambda: page("cmtt10", 20),
    "barcode": barcode,
    "matrix code": matrix_code,
    "fringes": lambda: 128 + 90 * np.cos(1.1 * X + 0.3 * Y + 6 * np.sin(Y / 40)),
    "rings": lambda: 128 + 90 * np.cos(((X - 100) ** 2 + (Y - 90) ** 2) / 220),
    "cloth": cloth,
    "foam": foam,
    "hexagons": hexagons,
    "gravel": lambda: transform.downscale_local_mean(data.gravel(), 2),
    "coarse gravel": lambda: data.gravel()[:256, 256:] * 1.0,
}


def errors(truth, sigma, region=..., noisy=None):
    """Of the input, of the result with `sigma` given, and of that without."""
    noisy = truth + sigma * random(truth.shape, 1) if noisy is None else noisy
    results = (skbitonic.denoise_bitonic(noisy, given) for given in (sigma, None))
    return [rms((x - truth)[region]) for x in (noisy, *results)]


def assert_nearly_as_told(*arguments, **options):
    """It gains at least a third as many dB, and loses under 3. The input itself would fail."""
    before, told, blind = errors(*arguments, **options)
    assert told < before
    assert blind < min(np.cbrt(before**2 * told), 1.4 * told)


@pytest.mark.parametrize("sigma", [0, 3])
@pytest.mark.parametrize("name", TEXTURES)
def test_texture_is_not_taken_for_noise(name, sigma):
    truth = TEXTURES[name]()
    assert errors(truth, sigma)[2] < np.hypot(1.05 * sigma, 0.035 * truth.std())


@pytest.mark.parametrize("name", [name for name in TEXTURES if name != "matrix code"])
def test_noise_is_removed_from_texture(name):
    assert_nearly_as_told(TEXTURES[name](), 15)


@pytest.mark.parametrize(("name", "sigma"), [("matrix code", 15), ("hexagons", 4), ("hexagons", 8)])
def test_noise_that_a_fine_pattern_hides_is_warned_of(name, sigma):
    """It is underestimated, so the picture gains little, and loses nothing."""
    with pytest.warns(skbitonic.NoiseWarning):
        before, _, blind = errors(TEXTURES[name](), sigma)
    assert blind < 0.99 * before


@pytest.mark.parametrize("name", ["rings", "foam", "fringes"])
def test_texture_under_photon_noise(name):
    truth = TEXTURES[name]()
    assert_nearly_as_told(
        truth, np.sqrt(truth), noisy=1.0 * np.random.default_rng(0).poisson(truth)
    )


@pytest.mark.parametrize(("density", "width", "slope"), [(0.03, 2, 1), (0.1, 2, 1), (0.3, 1.3, 2)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_crowded_star_field(density, width, slope, sign):
    rng = np.random.default_rng(0)
    stars = (rng.random((768, 768)) < density / 9) * rng.pareto(slope, (768, 768)).clip(0, 300)
    sky = transform.downscale_local_mean(ndimage.gaussian_filter(900 * stars, width), 3)
    assert errors(sign * (500 + sky), 1)[2] < 1.06
    assert_nearly_as_told(sign * (500 + sky), 8)


@pytest.mark.parametrize("width", [0.9, 1.5])
def test_a_volume_that_is_all_texture(width):
    field = ndimage.gaussian_filter(random((16, 72, 56)), width)
    assert_nearly_as_told(100 * np.arctan(field / field.std()), 9)


def test_one_tile_with_less_light():
    truth, tile = data.moon()[:384, :384] / 255 + 0.1, np.s_[140:270, 250:]
    light = np.full(truth.shape, 4000)
    light[tile] = 500
    noisy = np.random.default_rng(0).poisson(truth * light) / light
    assert_nearly_as_told(truth, np.sqrt(truth / light), tile, noisy)


def test_grey_grain_on_a_colour_picture():
    truth = data.coffee()[100:324, 100:356] / 255
    noisy = truth + 0.05 * random()[..., np.newaxis]
    blind = skbitonic.denoise_bitonic(noisy, channel_axis=-1)
    assert (
        rms(blind - truth) < rms(skbitonic.denoise_bitonic(noisy, 0.05, axes="YXC") - truth) * 1.1
    )


def test_holes_in_a_depth_map_count_as_masked():
    depth = np.where(np.hypot(X - 100, Y - 100) < 60, 900 + X, 2400 - 3 * Y)
    read = ndimage.gaussian_filter(random(seed=2), 1) < 0.5
    noisy = np.rint(read * depth * (1 + 0.005 * random())).astype(np.uint16)
    result = skbitonic.denoise_bitonic(noisy, preserve_range=True)
    assert_allclose(result, skbitonic.denoise_bitonic(noisy, mask=read, preserve_range=True))
    assert not result[~read].any()
    assert rms((result - depth)[read]) < rms((noisy - depth)[read]) / 3


@pytest.mark.parametrize("gain", [1, 40])
def test_zeros_among_counts_are_no_holes(gain):
    counts = gain * np.random.default_rng(0).poisson(3, X.shape)
    assert skbitonic.denoise_bitonic(1.0 * counts)[counts == 0].min() > 2 * gain


def test_a_porous_volume():
    solid = ndimage.gaussian_filter(random((20, 80, 80)), 1.3) > 0.02
    assert_nearly_as_told(300 * ndimage.gaussian_filter(1.0 * solid, 0.6), 8)


@pytest.mark.parametrize(
    "sigma",
    [np.where(Y > 180, 1.5, 12), 3 + np.hypot(X - 128, Y - 112) / 7, 30 - X / 10],
    ids=["a quiet strip", "corners", "a slope"],
)
def test_noise_that_depends_on_position(sigma):
    assert_nearly_as_told(data.camera()[100:324, 150:406] * 1.0, sigma, sigma > 2)


def test_noise_that_grows_with_depth():
    cells = ndimage.gaussian_filter(random((40, 80, 80)), 4) > 0
    sigma = np.broadcast_to(np.linspace(25, 3, 40)[:, None, None], cells.shape)
    assert_nearly_as_told(80 * ndimage.gaussian_filter(1.0 * cells, 1.5), sigma)


def test_a_body_in_quiet_air():
    radius = np.hypot(X - 128, 1.2 * (Y - 112))
    body = np.select(
        [np.hypot(X - 150, Y - 100) < 20, radius < 75, radius < 82], [90, 30, 700], -1000
    )
    assert_nearly_as_told(1.0 * body, np.where(radius < 82, 18, 5), radius < 72)


@pytest.mark.parametrize(
    "name",
    [
        "denoise_bitonic_fixed",
        "denoise_bitonic_varying",
        "denoise_adaptive_median",
        "denoise_structure_adaptive",
    ],
)
@pytest.mark.parametrize("texture", ["serif", "rings"])
def test_the_other_denoisers_spare_texture(name, texture):
    truth, denoise = TEXTURES[texture](), getattr(skbitonic, name)
    noisy = truth + 4 * random()
    told, blind = (denoise(noisy, sigma=given) for given in (4, None))
    assert rms(blind - told) < 0.6 * rms(noisy - told)


@pytest.mark.parametrize("texture", ["serif", "rings", "cloth"])
def test_the_noise_map_spares_texture(texture):
    truth = TEXTURES[texture]()
    assert 2.5 < skbitonic.estimate_noise_map(truth + 4 * random()).mean() < 6


def test_white_noise_on_a_fine_texture_is_seldom_taken_for_correlated():
    truth = transform.rescale(data.gravel() * 1.0, 0.33)
    noisy = (
        np.random.default_rng(seed).normal(truth, s) for s in (25, 40, 60) for seed in range(6)
    )
    assert sum(skbitonic.estimate_noise(image).correlated for image in noisy) < 6
