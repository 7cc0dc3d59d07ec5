import warnings

import numpy as np
import pytest
from scipy import ndimage
from skimage import data, transform

import skbitonic
from skbitonic._core.image import Image
from skbitonic._engine.sampling import take_sample
from skbitonic._noise.intensity import ChannelNoise
from skbitonic._noise.mosaic import split_sites
from skbitonic._noise.shadows import unclipped_shadows

RGGB = [[0, 1], [1, 2]]
QUAD = np.kron(RGGB, np.ones((2, 2), int))
X_TRANS = [
    [1, 1, 0, 1, 1, 2],
    [1, 1, 2, 1, 1, 0],
    [2, 0, 1, 0, 2, 1],
    [1, 1, 2, 1, 1, 0],
    [1, 1, 0, 1, 1, 2],
    [0, 2, 1, 2, 0, 1],
]
GAIN, BLACK = 40, 512


def expose(pattern=RGGB):
    """A mosaic with 100 photons at white and 2 of read noise, and its true values."""
    rng = np.random.default_rng(0)
    scene = (data.astronaut()[100:420, 60:380] / 255) ** 2.2 * [60, 100, 70]
    rows, columns = np.indices(scene.shape[:2])
    light = scene[rows, columns, np.array(pattern)[rows % len(pattern), columns % len(pattern)]]
    raw = BLACK + GAIN * (rng.poisson(light) + rng.normal(0, 2, light.shape))
    return raw.round().astype(np.uint16), BLACK + GAIN * light


RAW, TRUE = expose()


def denoise(raw, sigma=None, **options):
    return skbitonic.denoise_bayer(raw, sigma, preserve_range=True, **options)


@pytest.mark.parametrize("black_level", [None, BLACK, [BLACK] * 4])
@pytest.mark.parametrize("part", [np.s_[:, :], np.s_[1:, :], np.s_[1:-1, 1:]])
def test_any_phase_and_size_gains_and_keeps_the_shadows(part, black_level):
    raw, true = RAW[part], TRUE[part]
    error = denoise(raw, black_level=black_level) - true
    assert 20 * np.log10(np.std(raw - true) / np.std(error)) > 6
    shadows = ndimage.uniform_filter(true, 10) < BLACK + 5 * GAIN
    assert abs(error[shadows].mean()) < 0.001 * 100 * GAIN


def chart(white):
    """Photons in stripes, dark beside bright, and each dark stripe without its edges."""
    stripes = np.repeat([0, white, 1, white / 2, 3, white / 4], 64)
    light = np.tile(stripes, (320, 1)) * np.tile([[0.6, 1], [1, 0.7]], (160, 192))
    return light, [np.s_[:, start + 8 : start + 56] for start in (0, 128, 256)]


def worst_bias(result, light, darks, read):
    """Over the dark stripes and the sites, in deviations of the noise there."""
    errors = (result - light) / np.sqrt(light + read**2)
    return max(abs(errors[dark][y::2, x::2].mean()) for dark in darks for y, x in np.ndindex(2, 2))


@pytest.mark.parametrize("told", [False, True])
@pytest.mark.parametrize("room", [0, 0.5, 10])
@pytest.mark.parametrize(("white", "read"), [(30, 1), (30, 6), (300, 3), (3000, 1.5)])
def test_shadows_keep_their_level_though_clipped(white, read, room, told):
    (light, darks), rng, black = chart(white), np.random.default_rng(0), round(8 * read * room)
    seen = rng.poisson(light) + rng.normal(0, read, light.shape)
    raw = np.maximum(black + 8 * seen, 0).round().astype(np.uint16)
    result = (denoise(raw, black_level=black if told else None) - black) / 8
    assert worst_bias(result, light, darks, read) < 0.1
    assert np.std(result - light) < np.std(seen - light) / 2


@pytest.mark.parametrize("gain", [1, 16])
def test_zeros_among_plain_counts_are_no_clipping(gain):
    light, darks = chart(100)
    light += 0.5
    result = denoise(gain * np.random.default_rng(0).poisson(light).astype(np.uint16)) / gain
    assert worst_bias(result, light, darks, 0) < 0.1
    assert np.std((result - light)[darks[0]]) < 0.2


def test_dead_pixels_far_below_the_shadows_are_no_clipping():
    (light, _), rng = chart(100), np.random.default_rng(0)
    raw = np.round(24 + 2 * (rng.poisson(light) + rng.normal(0, 3, light.shape))).clip(1)
    raw[rng.random(raw.shape) < 0.01] = 0
    sample = take_sample(Image(split_sites(raw), 0))
    sites = (ChannelNoise(6, 24, 2, 36, bounds=(0, np.inf)),) * 4
    assert unclipped_shadows(sites, sample) == sites


def test_clipped_shadows_in_a_burst_and_with_an_estimate():
    (light, darks), rng = chart(100), np.random.default_rng(0)
    raw = np.maximum(rng.poisson(light, (2, *light.shape)) + rng.normal(0, 3, (2, *light.shape)), 0)
    assert worst_bias(denoise(raw, axes="TYX")[1], light, darks, 3) < 0.1
    found = skbitonic.estimate_noise(raw[0], bayer=True)
    assert worst_bias(denoise(raw[1], found), light, darks, 3) < 0.1


@pytest.mark.parametrize("photons", [100, 3000])
@pytest.mark.parametrize("name", ["gravel", "grass", "page", "coffee"])
def test_sharp_texture_comes_back_no_worse(name, photons):
    picture = np.atleast_3d(getattr(data, name)() / 255) * [0.6, 1, 0.7]
    picture = transform.downscale_local_mean(picture, (2, 2, 1)) ** 2.2
    rows, columns = np.indices(picture.shape[:2])
    light = photons * picture[rows, columns, rows % 2 + columns % 2]
    rng = np.random.default_rng(0)
    raw = rng.poisson(light) + rng.normal(0, 2, light.shape)
    with warnings.catch_warnings(action="ignore", category=skbitonic.NoiseWarning):
        assert 20 * np.log10(np.std(denoise(raw) - light) / np.std(raw - light)) < 0.3


def test_sites_keep_their_own_deviations():
    sigmas = np.tile([[8, 2], [2, 5]], (100, 100))
    found = skbitonic.estimate_noise(np.random.default_rng(0).normal(100, sigmas), bayer=True)
    assert found.channel_sigma == pytest.approx((8, 2, 2, 5), rel=0.1)


def test_the_sites_are_the_channels_of_one_image():
    sites = np.stack([RAW[y::2, x::2] for y, x in np.ndindex(2, 2)])
    sigmas = [150, 200, 200, 170]
    expected = skbitonic.denoise_bitonic(sites, sigmas, refine=0, channel_axis=0)
    np.testing.assert_array_equal(
        skbitonic.denoise_bayer(RAW, sigmas, refine=0)[1::2, ::2], expected[2]
    )


def test_an_estimate_gives_the_blind_result():
    found = skbitonic.estimate_noise(RAW, bayer=True)
    assert found.gain == pytest.approx((GAIN,) * 4, rel=0.2)
    np.testing.assert_array_equal(denoise(RAW, found), denoise(RAW))


def test_a_map_and_a_mask():
    sigma = np.sqrt(GAIN * (TRUE - BLACK) + (2 * GAIN) ** 2)
    raw = RAW.copy()
    raw[::31, ::17] = 65535
    mask = raw < 65535
    result = denoise(raw, sigma, mask=mask)
    assert np.all(result[~mask] == 65535)
    assert np.std((result - TRUE)[mask]) < np.std(RAW - TRUE) / 2


@pytest.mark.parametrize("shape", [(0, 4), (2, 2), (3, 2), (5, 7)])
def test_tiny_mosaics(shape):
    raw = RAW[: shape[0], : shape[1]]
    result = denoise(raw, 1000, refine=0)
    assert result.shape == denoise(raw).shape == shape
    for site in (np.s_[y::2, x::2] for y, x in np.ndindex(2, 2) if raw.size):
        # Colours do not mix, so a lone value of its colour stays and several draw together.
        assert raw[site].min() - 1 < result[site].mean() < raw[site].max() + 1
        assert np.ptp(result[site]) <= (0.9 if raw[site].size > 2 else 1) * np.ptp(raw[site])
    np.testing.assert_array_equal(denoise(raw, 0), raw)


def test_flat_colour_is_unchanged():
    raw = np.tile(np.uint16([[600, 900], [901, 512]]), (20, 20))[:-1]
    np.testing.assert_array_equal(denoise(raw), raw)


@pytest.mark.parametrize(
    ("mosaic", "options", "message"),
    [
        (expose(X_TRANS)[0], {}, "like X-Trans"),
        (expose(QUAD)[0], {}, "like a quad Bayer"),
        (np.zeros((8, 8, 3)), {}, "for a demosaiced image use denoise_bitonic"),
        (np.zeros((8, 8, 3)), {"channel_axis": -1}, "no channels"),
        (RAW, {"black_level": [1, 2, 3]}, "black_level must be"),
        (RAW, {"black_level": np.nan}, "black_level must be"),
        (RAW, {"sigma": [1, 2, 3]}, "each of the 4 sites"),
        (RAW, {"sigma": -1}, "sigma must be finite"),
        (RAW, {"noise": "sensor"}, "noise must be"),
    ],
)
def test_refusals(mosaic, options, message):
    with pytest.raises(ValueError, match=message):
        skbitonic.denoise_bayer(mosaic, **options)


def test_the_round_trip_with_rawpy(tmp_path):
    rawpy, tifffile = pytest.importorskip("rawpy"), pytest.importorskip("tifffile")

    def write_dng(name, values):
        tags = [
            (33421, "H", 2, (2, 2)),  # CFARepeatPatternDim
            (33422, "B", 4, (0, 1, 1, 2)),  # CFAPattern
            (50706, "B", 4, (1, 4, 0, 0)),  # DNGVersion
            (50714, "H", 1, BLACK),  # BlackLevel
            (50717, "H", 1, BLACK + 100 * GAIN),  # WhiteLevel
        ]
        tifffile.imwrite(tmp_path / name, values, photometric="cfa", extratags=tags, metadata=None)
        return str(tmp_path / name)

    def develop(path, clean_first):
        with rawpy.imread(path) as raw:
            if clean_first:  # the recipe in doc/noise.md
                mosaic = raw.raw_image_visible
                black = np.take(raw.black_level_per_channel, raw.raw_colors_visible[:2, :2])
                clean = skbitonic.denoise_bayer(mosaic, black_level=black, preserve_range=True)
                mosaic[...] = np.clip(np.rint(clean), 0, raw.white_level)
            return raw.postprocess(no_auto_bright=True).astype(float)

    true = develop(write_dng("true.dng", TRUE.round().astype(np.uint16)), False)
    noisy, clean = (develop(write_dng("noisy.dng", RAW), first) for first in (False, True))
    assert np.std(clean - true) < np.std(noisy - true) / 1.5
