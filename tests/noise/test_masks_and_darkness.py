"""Measuring a part of an image, and noise that vanishes in the dark."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skbitonic import estimate_noise, estimate_noise_map
from skbitonic._noise.curves import make_curve
from skbitonic._noise.intensity import ChannelNoise

LEFT = np.tile(np.arange(192) < 80, (160, 1))
HALVES = 100 + np.random.default_rng(0).normal(0, np.where(LEFT, 2, 9), (3, 160, 192))


@pytest.mark.parametrize(("mask", "sigma"), [(LEFT, 2), (~LEFT, 9)])
def test_only_the_masked_part_is_measured(mask, sigma):
    found = [
        estimate_noise(HALVES[0], mask=mask),
        estimate_noise(HALVES, channel_axis=0, mask=mask),
        estimate_noise(HALVES, axes="TYX", mask=mask),
        estimate_noise(HALVES[0], bayer=True, mask=mask),
        estimate_noise(HALVES, axes="NYX", bayer=True, mask=np.array([mask] * 3)),
    ]
    assert_allclose([noise.sigma for noise in found], sigma, rtol=0.06)
    assert_allclose(estimate_noise_map(HALVES[0], mask=mask), sigma, rtol=0.06)


def test_hidden_pixels_do_not_change_the_map_beside_them():
    light = np.tile(np.geomspace(20, 400, 160)[:, np.newaxis], 192)
    counts = np.where(LEFT, np.random.default_rng(0).poisson(light), 60_000)
    found = estimate_noise_map(counts, mask=LEFT)
    assert_allclose(found[:, 70:82], np.sqrt(light)[:, 70:82], rtol=0.15)


@pytest.mark.parametrize("function", [estimate_noise, estimate_noise_map])
def test_a_mask_of_another_shape_is_refused(function):
    with pytest.raises(ValueError, match="mask must have the image's shape"):
        function(HALVES[0], mask=LEFT.T)


@pytest.mark.parametrize("darkest", [0, 0.5])
def test_darkness_without_noise_has_no_bias(darkest):
    bent = {"nodes": (darkest, 4, 8), "bends": (1.2, 1, 0.9), "biases": (0.1, 0.1, 0.1)}
    curve = make_curve(ChannelNoise(2, level=4, gain=1, bounds=(0, np.inf), **bent), 4, 2)
    assert np.isfinite(curve.bias).all()
    dark = curve.of(np.array([-2.0])).astype(np.float32).reshape(1, 1, 1)
    curve.undo(dark, 1)
    assert dark.item() == pytest.approx(-2, abs=0.02)
