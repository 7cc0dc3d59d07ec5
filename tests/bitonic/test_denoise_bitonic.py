"""The main denoiser as a whole, given the noise level."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import adaptive_bitonic as reference
from scenes import noise_map, rms, scene
from scipy import ndimage
from skimage import data, restoration

from skbitonic import denoise_bitonic
from skbitonic._bitonic import masks
from skbitonic._bitonic.settings import check_settings, make_plan
from skbitonic._core.image import check_image
from skbitonic._engine.output import Output
from skbitonic._noise.model import model_noise
from skbitonic._noise.sigma import check_sigma


def noisy_copy(clean, sigma):
    return clean + np.random.default_rng(0).normal(size=clean.shape) * sigma


def decibels(better, worse):
    return 20 * np.log10(rms(worse) / rms(better))


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize(
    ("shape", "levels", "radius", "share"),
    [
        ((45, 50), 1, None, 0.1),
        ((45, 50), 5, 3, 0.25),
        ((45, 50), 2, None, 0.12),
        ((45, 50), 3, None, 0.03),  # a lower threshold
        ((45, 50), 3, 3, 0.015),  # and no local factor
        ((17, 18, 19), 2, 3, 0.25),
    ],
)
def test_unrefined_is_the_papers_recipe(monkeypatch, shape, levels, radius, share):
    # With fine codes, rounding seldom moves a pixel in or out of a later pass's mask.
    monkeypatch.setattr(masks, "_CODES_PER_THRESHOLD", 1024)
    noisy = scene(shape, 3)[1]
    found = denoise_bitonic(
        noisy, 1, radius=radius, levels=levels, refine=0, data_range=1 / share, channel_axis=0
    )
    assert rms(found - reference.bitonic_mx(noisy, share, levels, radius)) < 0.03


def thresholds(ndim, refine, coarse=1.0):
    """Of each level's first pass, for noise that averages out like white noise of `coarse`."""
    image = check_image(scene((16,) * ndim)[1][0], None, ndim=(2, 3))
    noise = model_noise(image, check_sigma(1, image))
    noise = replace(noise, spectrum=replace(noise.spectrum, coarse=coarse))
    settings = check_settings(ndim, None, 4, 8, refine, None)
    plan = make_plan((1024,) * ndim, noise, settings, Output.of(image, False))
    return np.array([level.first.rule.threshold for level in plan.levels])


@pytest.mark.parametrize("refine", [0, 1])
@pytest.mark.parametrize("ndim", [2, 3])
def test_coarse_thresholds_fall_as_the_noise_of_a_mean_does(ndim, refine):
    _, second, third, fourth = thresholds(ndim, refine)
    assert_allclose([second / third, third / fourth], np.sqrt(2**ndim))


@pytest.mark.parametrize("refine", [0, 1])
def test_coarse_thresholds_outgrow_noise_that_does_not_average_out(refine):
    """What the first pass takes for detail is left too, so they grow more than in proportion."""
    growth = thresholds(2, refine, coarse=3.0) / thresholds(2, refine)
    assert (growth[1:] > 3.01).all()
    assert (growth[0] > 1) == (refine == 0)


def test_rank_codes_cost_no_quality(monkeypatch):
    clean, noisy = scene((128, 128), 3)
    coarse = denoise_bitonic(noisy, 1, refine=0, channel_axis=0)
    monkeypatch.setattr(masks, "_CODES_PER_THRESHOLD", 1024)
    fine = denoise_bitonic(noisy, 1, refine=0, channel_axis=0)
    assert rms(fine - coarse) > 0
    assert decibels(fine - clean, coarse - clean) < 0.02


@pytest.mark.parametrize("channel_axis", [None, -1])
def test_each_refinement_improves_a_photograph(channel_axis):
    clean = data.astronaut()[20:220, 120:320] / 255
    clean = clean if channel_axis else clean.mean(axis=-1)
    noisy = noisy_copy(clean, 0.1)
    peer = restoration.denoise_nl_means(noisy, 5, 6, 0.06, sigma=0.1, channel_axis=channel_axis)
    errors = [
        denoise_bitonic(noisy, 0.1, refine=r, channel_axis=channel_axis) - clean for r in range(3)
    ]
    assert decibels(errors[1], peer - clean) > 0.5
    assert decibels(errors[1], errors[0]) > 0.3
    assert decibels(errors[2], errors[1]) > 0.1


@pytest.mark.parametrize("refine", [1, 2])
@pytest.mark.parametrize("sigma", [0.04, 0.15])
def test_clean_edges_stay_clean(refine, sigma):
    rows, columns = np.indices((160, 160))
    labels = np.where(rows > 110, 2, columns > 60)
    labels[np.hypot(rows - 55, columns - 110) < 25] = 3
    clean = np.array([[0.2, 0.25, 0.3], [0.7, 0.6, 0.65], [0, 0, 0], [0.1, 0.2, 0.5]])[labels]
    clean[labels == 2] = 0.15 + columns[labels == 2, np.newaxis] / 220
    distance = ndimage.distance_transform_edt(ndimage.morphological_gradient(labels, 3) == 0)
    noisy = noisy_copy(clean, sigma)
    plain, refined = (
        denoise_bitonic(noisy, sigma, refine=r, channel_axis=-1) - clean for r in (0, refine)
    )
    for zone in ((distance > 0) & (distance <= 4), distance > 8):
        assert rms(refined[zone]) < rms(plain[zone])
    assert rms(refined[distance == 0]) < 1.05 * rms(plain[distance == 0])


def test_many_channels_share_their_structure():
    clean, noisy = scene((64, 64), 12)
    together = denoise_bitonic(noisy, 1, channel_axis=0)
    apart = np.array([denoise_bitonic(channel, 1) for channel in noisy])
    assert decibels(together - clean, apart - clean) > 4


def test_volume_beats_its_slices():
    clean = ndimage.gaussian_filter(data.binary_blobs(48, 0.25, 3, rng=0).astype(float), 1.5)
    noisy = noisy_copy(clean, 0.25)
    slices = np.array([denoise_bitonic(plane, 0.25) for plane in noisy])
    assert decibels(denoise_bitonic(noisy, 0.25) - clean, slices - clean) > 1.5


@pytest.mark.parametrize("refine", [0, 1, 2])
def test_single_slice_is_as_good_as_an_image(refine):
    clean, noisy = scene((96, 96))
    volume, image = (denoise_bitonic(x, 1, refine=refine) - clean for x in (noisy, noisy[0]))
    assert decibels(image, volume) < (0.4 if refine == 2 else 0.2)  # its patches are 3 x 3


def test_spacing_follows_thick_slices():
    clean = ndimage.gaussian_filter(data.binary_blobs(64, 0.2, 3, rng=0).astype(float), 1.5)[::4]
    noisy = noisy_copy(clean, 0.25)
    spaced = denoise_bitonic(noisy, 0.25, spacing=(4, 1, 1))
    assert decibels(spaced - clean, denoise_bitonic(noisy, 0.25) - clean) > 0.1
    assert_array_equal(denoise_bitonic(noisy, 0.25, spacing=(1.2e-6, 3e-7, 3e-7)), spaced)


@pytest.mark.parametrize("refine", [0, 1, 2])
def test_sigma_map_sets_the_strength_locally(refine):
    clean = scene((64, 96))[0][0]
    sigma = noise_map(clean.shape) ** 3
    sigma[:4] = 0
    noisy = noisy_copy(clean, sigma)
    mapped = denoise_bitonic(noisy, sigma, refine=refine)
    assert_array_equal(mapped[:4], noisy[:4])
    assert decibels(mapped - clean, denoise_bitonic(noisy, rms(sigma), refine=refine) - clean) > 1


@pytest.mark.parametrize("refine", [0, 1, 2])
def test_holes_cost_their_neighbours_little(refine):
    clean, noisy = (image[0] for image in scene((96, 96)))
    valid = np.random.default_rng(0).random(clean.shape) > 0.05
    valid[30:60, 30:70] = False
    rim = ndimage.binary_dilation(~valid) & valid
    whole, holed = (denoise_bitonic(noisy, 1, mask=m, refine=refine) - clean for m in (None, valid))
    assert decibels(whole[rim], holed[rim]) < 1


@given(
    shape=st.tuples(st.integers(1, 40), st.integers(1, 40)),
    channels=st.integers(1, 4),
    refine=st.integers(0, 2),
    seed=st.integers(0, 99),
)
def test_laws(shape, channels, refine, seed):
    """It treats dark as it does bright, and scaling by a power of two or threads change nothing."""
    noisy = scene(shape, channels, seed)[1]
    options = {"refine": refine, "channel_axis": 0}
    result = denoise_bitonic(noisy, 1, workers=1, **options)
    assert_array_equal(
        denoise_bitonic(noisy * 2.0**-30, 2.0**-30, workers=3, **options), result * 2.0**-30
    )
    # The blend rounds the two signs differently, which may tip a rank code of a later pass.
    difference = denoise_bitonic(-noisy, 1, **options) + result
    assert rms(difference) < 3e-4
    assert np.abs(difference).max() < 0.02


@pytest.mark.parametrize("sigma", [1, None])
@pytest.mark.parametrize("no_data", [-9999, -1e10, -3.4e38, np.finfo(float).min])
@pytest.mark.parametrize("rows", [20, 90])
def test_no_data_values_do_not_stop_the_filter(sigma, no_data, rows):
    image = np.random.default_rng(0).normal(size=(128, 96))
    image[:rows], image[-9:] = no_data, -no_data
    result = denoise_bitonic(image, sigma)
    assert rms(result[rows + 8 : -17]) < 0.15
    assert rms(result[rows:-9]) < 0.4
    assert_allclose(result[:rows], no_data, rtol=1e-3)


@pytest.mark.parametrize("spare", [(3,), (0, 1), (1, 4)])
@pytest.mark.parametrize("sigma", [0, 1])
def test_further_axes_of_length_1_change_nothing(spare, sigma):
    volume = np.random.default_rng(0).normal(size=(9, 20, 22, 2))
    mask, stack = volume[..., 0] < 2, np.expand_dims(volume, spare)
    expected = np.expand_dims(denoise_bitonic(volume, sigma, mask=mask, channel_axis=-1), spare)
    found = denoise_bitonic(stack, sigma, mask=np.expand_dims(mask, spare), channel_axis=-1)
    np.testing.assert_array_equal(found, expected, strict=True)
