"""The fixed and the structurally varying bitonic filters."""

import math
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import varying as reference
from skimage import data

from skbitonic import denoise_bitonic_fixed, denoise_bitonic_varying
from skbitonic._engine import tiles
from skbitonic._varying import passes
from skbitonic.morphology import ellipse_masks

single_level = partial(denoise_bitonic_varying, levels=1)
# With sigma 1 and this range, errors are limited to 4.5 and ranks to 9.
STRONG = {"sigma": 1, "data_range": 2}


def scene(shape, height, seed=0):
    """A step under unit noise, in whole units so that the filters' rounding changes nothing."""
    step = np.indices(shape).sum(axis=0) > sum(shape) * 0.6
    return np.rint(height * step + np.random.default_rng(seed).normal(0, 1.5, shape))


def noisy_photograph(sigma):
    clean = data.astronaut()[60:188, 160:288] / 255
    return clean, clean + np.random.default_rng(0).normal(0, sigma, clean.shape)


def psnr(result, clean):
    return -10 * np.log10(np.mean((result - clean) ** 2))


@pytest.mark.parametrize("threshold", [False, True])
@pytest.mark.parametrize("height", [12, 5000])  # 16-bit and 32-bit codes
@pytest.mark.parametrize(
    ("shape", "radius"),
    [((90,), 25), ((14, 19), 5), ((2, 3), 4), ((5, 6, 7), 2), ((3, 4, 2, 5), 1)],
)
@pytest.mark.usefixtures("ranking")
def test_fixed_matches_the_reference(instruction_set, shape, radius, height, threshold):
    image = scene(shape, height)
    limits = (6, 3.0003) if threshold else (math.inf, math.inf)  # those of faint noise
    expected = reference.bitonic_fixed(image, radius, 10, *limits)
    result = denoise_bitonic_fixed(image, 1, radius=radius, threshold=threshold, data_range=1e4)
    assert_allclose(result, expected, atol=1e-3 + 1e-5 * height)


@pytest.mark.parametrize("threshold", [False, True])
@pytest.mark.parametrize(("radius", "height"), [(2, 5000), (6, 12)])
@pytest.mark.usefixtures("ranking")
def test_varying_matches_the_reference(instruction_set, radius, height, threshold):
    channels = np.array([scene((15, 21), height, seed) for seed in range(2)])
    limits = (9, 4.50045) if threshold else (math.inf, math.inf)
    expected = reference.bitonic_varying(channels, ellipse_masks(radius), *limits)
    result = single_level(channels, radius=radius, threshold=threshold, channel_axis=0, **STRONG)
    assert_allclose(result, expected, atol=1e-3 + 2e-5 * height)  # the tensor is in float32


@pytest.mark.parametrize("refilter", [False, True])
def test_mv1_and_mv2_match_the_reference(instruction_set, monkeypatch, refilter):
    # With fine codes, rounding seldom tips the choice of a mask.
    monkeypatch.setattr(passes.Limits, "step", 2.0**-18)
    channels = scene((23, 26), 12)[np.newaxis] + np.random.default_rng(1).random((2, 23, 26))
    expected = reference.bitonic_mv(channels, ellipse_masks(2), 9, 4.50045, 3, refilter)
    result = denoise_bitonic_varying(
        channels, radius=2, refilter=refilter, channel_axis=0, **STRONG
    )
    assert np.sqrt(np.mean((result - expected) ** 2)) < 1e-3


@given(st.lists(st.tuples(st.integers(-999, 999), st.integers(9, 20)), min_size=1, max_size=6))
def test_clean_steps_wider_than_the_mask_are_kept(steps):
    signal = np.repeat(*zip(*steps, strict=True)).astype(float)
    result = denoise_bitonic_fixed(signal, 1, radius=4, percentile=0, threshold=False)
    assert_allclose(result, signal, atol=1e-3)


@pytest.mark.parametrize("denoise", [denoise_bitonic_fixed, denoise_bitonic_varying])
@given(seed=st.integers(0, 99), threshold=st.booleans())
def test_filters_are_self_dual(denoise, seed, threshold):
    run = partial(denoise, radius=2, threshold=threshold, **STRONG)
    image = scene((9, 12), 7, seed)
    assert_allclose(run(-image), -run(image), atol=1e-4)


@pytest.mark.parametrize("denoise", [denoise_bitonic_fixed, single_level])
def test_only_the_threshold_keeps_a_small_bright_feature(denoise):
    image = np.random.default_rng(0).normal(0, 1, (40, 40))
    image[20, 20] = 30
    assert denoise(image, 1, radius=4)[20, 20] > 27
    assert denoise(image, 1, radius=4, threshold=False)[20, 20] < 5


def test_each_refinement_of_the_paper_helps_under_strong_noise():
    clean, noisy = noisy_photograph(0.25)
    options = {"sigma": 0.25, "radius": 6, "channel_axis": -1}
    results = [
        denoise_bitonic_fixed(noisy, **options),
        single_level(noisy, **options),
        denoise_bitonic_varying(noisy, refilter=False, **options),
        denoise_bitonic_varying(noisy, **options),
    ]
    assert (np.diff([psnr(result, clean) for result in results]) > 0).all()


@pytest.mark.parametrize("denoise", [denoise_bitonic_fixed, single_level, denoise_bitonic_varying])
@pytest.mark.parametrize("sigma", [0.04, 0.16])
def test_automatic_settings_are_near_the_best(denoise, sigma):
    clean, noisy = noisy_photograph(sigma)
    best = max(psnr(denoise(noisy, sigma, radius=r, channel_axis=-1), clean) for r in range(1, 9))
    assert psnr(denoise(noisy, channel_axis=-1), clean) > best - 0.3


@pytest.mark.parametrize("denoise", [denoise_bitonic_fixed, denoise_bitonic_varying])
def test_a_noise_map_scales_the_thresholds(denoise):
    sigma = np.tile(np.repeat([1.0, 20.0], 40), (60, 1))
    clean = np.zeros(sigma.shape)
    clean[30, 20] = 25  # detail on the quiet side, but noise on the other
    result = denoise(clean + sigma * np.random.default_rng(0).normal(size=sigma.shape), sigma)
    assert result[30, 20] > 21
    assert result[:, 50:].std() < 8


@pytest.mark.parametrize("denoise", [denoise_bitonic_fixed, denoise_bitonic_varying])
@pytest.mark.parametrize("threshold", [False, True])
def test_the_rim_of_a_hole_is_cleaned_too(denoise, threshold):
    image = np.random.default_rng(0).normal(0, 1, (70, 70))
    image[20:50, 20:50] = np.nan
    assert np.nanstd(denoise(image, 1, radius=5, threshold=threshold)[18:52, 18:52]) < 0.3


@pytest.mark.parametrize("denoise", [denoise_bitonic_fixed, denoise_bitonic_varying])
@pytest.mark.usefixtures("ranking")
def test_tiles_and_workers_change_nothing(denoise, monkeypatch):
    image = np.random.default_rng(0).normal(0, 1, (190, 230))
    image[:60, :50] += 9000  # so that some tiles have 32-bit codes
    image[90:115, 100:130] = np.nan
    whole = denoise(image, 1, radius=3, workers=1)
    assert_array_equal(np.isnan(whole), np.isnan(image))
    monkeypatch.setattr(tiles, "TILE_VALUES", 8000)
    assert_array_equal(denoise(image, 1, radius=3, workers=3), whole)


@pytest.mark.parametrize(("denoise", "depth"), [(denoise_bitonic_fixed, 18), (single_level, 22)])
def test_a_chunk_with_the_stated_depth_agrees_with_the_whole(denoise, depth):
    _, noisy = noisy_photograph(0.1)
    run = partial(denoise, sigma=0.1, radius=3, data_range=1, channel_axis=-1)
    difference = np.abs(run(noisy[:, 60 - depth :])[:, depth:] - run(noisy)[:, 60:])
    for part in (difference[:, :3], difference):
        assert np.sqrt(np.mean(part**2)) < 0.1 / 16


@pytest.mark.parametrize("denoise", [denoise_bitonic_fixed, single_level])
def test_integers_that_land_on_the_limits_give_the_same_picture_as_floats(denoise):
    pixels = (noisy_photograph(0.06)[1].clip(0, 1) * 255).astype(np.uint8)
    for sigma in (16, 32):
        as_floats = denoise(pixels / np.float32(255), sigma / 255, channel_axis=-1)
        assert_allclose(denoise(pixels, sigma, channel_axis=-1), as_floats.clip(0, 1), atol=1e-3)


@pytest.mark.usefixtures("ranking")
def test_a_long_signal_is_right_to_its_end():
    signal = scene((200_000,), 12)
    run = partial(denoise_bitonic_fixed, radius=20, **STRONG)
    assert_allclose(run(signal, workers=2)[-100:], run(signal[-200:])[-100:], atol=1e-4)


def test_four_axes_take_channels_and_masked_pixels():
    image = np.ma.masked_equal(scene((4, 5, 3, 6, 2), 0), 2)
    result = denoise_bitonic_fixed(image, channel_axis=-1, **STRONG)
    assert_allclose(result[..., 1][image.mask[..., 1]], 2)
    assert result[~image.mask].std() < 0.5 * image.std()


@pytest.mark.parametrize(
    ("denoise", "name", "value"),
    [
        (denoise_bitonic_fixed, "radius", 129),
        (denoise_bitonic_fixed, "threshold", 0.3),
        (denoise_bitonic_fixed, "percentile", 60),
        (denoise_bitonic_varying, "radius", 2.5),
        (denoise_bitonic_varying, "levels", 0),
        (denoise_bitonic_varying, "refilter", "no"),
        (denoise_bitonic_varying, "data_range", 0),
    ],
)
def test_bad_arguments_are_named(denoise, name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        denoise(np.ones((4, 4)), **{name: value})
