"""Pickled estimates of every released format load whole. The files in stored/ must never change."""

import copy
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest

import skbitonic
from skbitonic._noise import stored
from skbitonic._noise.correlation import Correlation
from skbitonic._noise.field import Field
from skbitonic._noise.intensity import ChannelNoise
from skbitonic._noise.measure import Noise

FOLDER = Path(__file__).parent.parent / "stored"
FREE = (-np.inf, np.inf)

# channel_sigma, gain, limits, correlated and sigma_at(100), as each was written
WRITTEN = {
    "version1_white": ([20.345552], [0], [FREE], False, 20.345552),
    "version1_photons": ([10.727749], [3], [FREE], False, 17.320508),
    "version1_clipped": (
        [49.491735, 49.567996, 49.480795],
        [0] * 3,
        [(0, 255)] * 3,
        False,
        49.491735,
    ),
    "version1_correlated": (
        [14.812381, 14.942774, 15.051513],
        [0] * 3,
        [FREE] * 3,
        True,
        14.812381,
    ),
    "version1_compressed": (
        [2.4736494, 1.8638723, 2.5831472],
        [0] * 3,
        [FREE] * 3,
        True,
        2.4736494,
    ),
}


def load(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", WRITTEN)
def test_a_stored_estimate_keeps_its_values_and_filters(name):
    sigmas, gains, limits, correlated, at_100 = WRITTEN[name]
    estimate = load(name)
    assert estimate.channel_sigma == pytest.approx(sigmas, rel=1e-6)
    assert estimate.gain == pytest.approx(gains, rel=1e-6)
    assert (list(estimate.limits), estimate.correlated) == (limits, correlated)
    assert estimate.sigma_at(100) == pytest.approx(at_100, rel=1e-6)
    noisy = np.random.default_rng(0).normal(120, estimate.sigma, (64, 64, len(sigmas)))
    assert skbitonic.denoise_bitonic(noisy, estimate, channel_axis=-1).std() < 0.9 * noisy.std()
    assert pickle.loads(pickle.dumps(estimate)) == copy.deepcopy(estimate) == estimate


@pytest.mark.parametrize("name", ["version1_correlated", "version1_compressed"])
def test_the_spectrum_of_version_1_is_kept(name):
    raw = (FOLDER / f"{name}.pickle").read_bytes()
    written = [value for code, value, _ in pickletools.genops(raw) if code.name == "BINFLOAT"]
    correlation = load(name)._noise.correlation
    assert (
        np.concatenate([correlation.basis, correlation.variances], None).tolist() == written[-201:]
    )


def with_every_part():
    channel = ChannelNoise(
        sigma=9.0,
        level=100.0,
        gain=0.5,
        floor=4.0,
        limits=(-np.inf, 255.0),
        nodes=(20.0, 100.0, 220.0),
        bends=(1.5, 1.0, 0.25),
        biases=(0.5, 0.0, -0.25),
        bounds=(0.0, 255.0),
    )
    variances = tuple(2 - index / 32 for index in range(64))
    correlation = Correlation(((1.0,),), (variances,), across=(1.5, 1.25, 1, 1, 1, 1, 0.75, 0.5))
    field = Field(((4.0,), (8.0, 24.0), (16.0,)), (0.75, 1.25), (range(9), range(32), range(33)))
    return skbitonic.NoiseEstimate(Noise((channel,), correlation, field))


def test_every_part_of_version_2_is_kept():
    estimate = load("version2_everything")
    assert estimate == with_every_part()
    noisy = np.random.default_rng(0).normal(100, 9, (9, 32, 33))
    assert skbitonic.denoise_bitonic(noisy, estimate).std() < 0.5 * noisy.std()


def test_every_part_of_version_3_is_kept():
    estimate, parts = load("version3_stains"), (with_every_part()._noise, Noise.white([3]))
    assert estimate._noise == Noise(parts[0].channels + parts[1].channels, parts=parts)
    assert (estimate.channel_sigma, estimate.correlated) == ((9, 3), True)
    noisy = np.random.default_rng(0).normal(100, 3, (2, 9, 32, 33))
    result = skbitonic.denoise_bitonic(noisy, estimate, axes="CZYX")
    np.testing.assert_array_equal(result[0], skbitonic.denoise_bitonic(noisy[0], with_every_part()))


def test_a_new_pickle_names_the_public_class_and_nothing_else():
    raw = pickle.dumps(load("version1_correlated"), protocol=2)
    names = [value for code, value, _ in pickletools.genops(raw) if code.name == "GLOBAL"]
    assert names == ["skbitonic NoiseEstimate"]


def test_a_later_format_is_refused(monkeypatch):
    estimate = load("version1_white")
    with monkeypatch.context() as patch:
        patch.setattr(stored, "pack", lambda _: {"version": stored.VERSION + 1})
        raw = pickle.dumps(estimate)
    with pytest.raises(ValueError, match="upgrade skbitonic"):
        pickle.loads(raw)
