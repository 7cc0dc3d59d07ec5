"""T: frames help each other where they show the same, and nowhere else."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scenes import rms, scene
from scipy import ndimage, optimize
from skimage import data

from skbitonic import denoise_bitonic
from skbitonic._engine import motion
from skbitonic._noise import model
from skbitonic._noise.spectrum import Spectrum
from skbitonic._stack import merge

CAMERA = data.camera() / 255
PART = np.s_[100:228, 180:308]
STILL, OTHER = CAMERA[PART], CAMERA[300:428, 250:378]
SIGMA = 0.08


def noisy(clean, sigma=SIGMA):
    return clean + np.random.default_rng(0).normal(0, sigma, np.shape(clean))


def gain(clean, image=None, where=..., sigma=SIGMA, space="YX"):
    """In dB, over frame by frame."""
    image = noisy(clean) if image is None else image
    alone, merged = (denoise_bitonic(image, sigma, axes=x + space) - clean for x in "NT")
    return 20 * np.log10(rms(alone[where]) / rms(merged[where]))


def spot(row, column):
    rows, columns = np.ogrid[:128, :128]
    return np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / 4.5)


@pytest.mark.parametrize("sigma", [SIGMA, None])
def test_four_frames_of_a_still_scene(sigma):
    assert gain(np.array([STILL] * 4), sigma=sigma) > 3


def test_colour_volumes_and_correlated_noise():
    colour = data.astronaut()[60:156, 170:266] / 255
    assert gain(np.array([colour] * 4), space="YXS") > 2.8
    assert gain(np.array([SIGMA * scene((16, 40, 40))[0][0]] * 4), space="ZYX") > 2.5
    grain = ndimage.gaussian_filter(noisy(np.zeros((4, 128, 128)), 0.15), (0, 0.8, 0.8))
    assert gain(STILL + 0 * grain, STILL + grain, sigma=None) > 2.5


def test_scarce_photons_keep_each_frames_light():
    light = np.multiply.outer([2, 2.4, 2, 1.6], STILL + 0.1)
    counts = np.random.default_rng(0).poisson(light).astype(float)
    assert gain(light, counts, sigma=None) > 1.5
    result = denoise_bitonic(counts, axes="TYX")
    assert_allclose(result.mean(axis=(1, 2)), counts.mean(axis=(1, 2)), rtol=0.01)


@pytest.mark.parametrize("step", [(0, 6), (-2.4, 3.5)])
def test_a_pan(step):
    assert gain(np.array([ndimage.shift(CAMERA, t * np.array(step))[PART] for t in range(4)])) > 2.5


def test_a_volume_that_drifts():
    whole = 2 * SIGMA * scene((24, 56, 56))[0][0]
    frames = np.array([whole[t : t + 20, 3 * t : 3 * t + 44, :44] for t in range(4)])
    assert gain(frames, space="ZYX") > 2


def test_a_cut_and_a_lone_frame():
    assert gain(np.array([STILL, STILL, OTHER, OTHER]), where=np.s_[1:3]) > 1
    assert abs(gain(np.array([STILL, OTHER, STILL]), where=1)) < 0.01


@pytest.mark.parametrize("peak", [4, 20])
def test_spots_that_move_leave_no_trail(peak):
    spots = np.array(
        [sum(spot(y, 20 + 8 * t + y // 2) for y in range(12, 120, 15)) for t in range(5)]
    )
    clean = STILL + peak * SIGMA * spots
    assert gain(clean, where=spots > 0.1) > -0.2
    assert gain(clean, where=(spots.max(axis=0) > 0.1) & (spots < 0.1)) > -0.2


@pytest.mark.parametrize("flash", [0.01, 0.5, 0.4 * STILL, 0.1 * (STILL > 0.5), spot(30, 90)])
def test_a_flash_stays_in_its_frame(flash):
    clean = np.array([STILL, STILL, STILL + flash, STILL, STILL])
    lit = np.broadcast_to(flash > 0.1 * np.max(flash), STILL.shape)
    assert gain(clean, where=(2, lit)) > -0.2
    assert gain(clean, where=(1, lit)) > 0


def test_noise_that_the_frames_share_is_still_removed():
    pattern = noisy(STILL)
    assert gain(np.array([STILL] * 4), np.array([pattern] * 4)) > -0.05
    fresh = np.random.default_rng(1).normal(0, SIGMA, (4, 128, 128))
    assert gain(np.array([STILL] * 4), pattern + fresh, sigma=SIGMA * 2**0.5) > 0.3


def test_the_noise_is_measured_once_and_not_on_a_blank(monkeypatch):
    calls, measure = [], model.measure
    monkeypatch.setattr(model, "measure", lambda *x: calls.append(x) or measure(*x))
    frames = noisy([STILL] * 5)
    frames[[0, 2]] = 0
    result = denoise_bitonic(frames, axes="TYX")
    assert len(calls) == 1
    assert not result[[0, 2]].any()
    assert rms(result[1] - STILL) < SIGMA / 2.5


def test_missing_pixels_influence_no_frame():
    frames = noisy([STILL[:48, :48]] * 3)
    valid = np.random.default_rng(1).random(frames.shape) > 0.05
    valid[1, :, :20] = False
    first, second = (
        denoise_bitonic(np.where(valid, frames, x), axes="TYX", mask=valid) for x in (7, np.nan)
    )
    assert_array_equal(first[valid], second[valid])
    assert (first[~valid] == 7).all()
    assert np.isfinite(first).all()


@pytest.mark.parametrize("chunks", [(1, 40, 40), (4, 17, 25)])
def test_chunks_and_workers_do_not_matter(chunks):
    frames = noisy([CAMERA[100:140, 180 + 2 * t : 220 + 2 * t] for t in range(9)])
    lazy = denoise_bitonic(da.from_array(frames, chunks), axes="TYX")
    assert_array_equal(lazy.compute(), denoise_bitonic(frames, axes="TYX", workers=3))


@pytest.mark.parametrize("shape", [(3, 1, 1), (2, 1, 50), (3, 3, 2), (2, 2, 5, 1)])
def test_tiny_frames(shape):
    result = denoise_bitonic(noisy(np.ones(shape)), axes="TZYX"[: len(shape) - 2] + "YX")
    assert_allclose(result, np.ones(shape), atol=4 * SIGMA)


@pytest.mark.parametrize("shift", [(0, 0), (7, -12), (-2.5, 1.3)])
def test_a_shift_is_found_and_undone(shift):
    smooth = ndimage.gaussian_filter(CAMERA, 1) / 0.02
    own, other = (
        x[np.newaxis, *PART].astype(np.float32) for x in (smooth, ndimage.shift(smooth, shift))
    )
    spectra = [
        motion.spectrum_of(x + np.random.default_rng(i).standard_normal(x.shape, "f4"))
        for i, x in enumerate((own, other))
    ]
    assert_allclose(motion.find_shift(*spectra, (128, 128)), shift, atol=0.2)
    back = motion.moved(other, np.array(shift, float))
    assert np.count_nonzero(np.isnan(back)) == 128**2 - np.prod(128 - np.ceil(np.abs(shift)))
    assert_allclose(back[:, 16:-16, 16:-16], own[:, 16:-16, 16:-16], atol=0.3)


@pytest.mark.parametrize("light", [[100, 100, 100, 100, 1000], np.geomspace(400, 50, 6)])
def test_frames_with_more_photons_than_the_typical_one(light):
    clean = np.multiply.outer(light, 0.8 + 0.2 * STILL)
    counts = np.random.default_rng(0).poisson(clean).astype(float)
    assert gain(clean, counts, np.argmax(light), sigma=None) > -0.1


@pytest.mark.parametrize("change", ["dark channel", "grey", "blank"])
def test_frames_unlike_most_are_filtered_too(change):
    clean = np.array([data.astronaut()[60:108, 170:218] / 255] * 12)
    frames = noisy(clean)
    if change == "grey":
        frames[:-1] = frames[:-1, ..., :1]
    else:
        frames[:-1, ..., 2 if change == "dark channel" else slice(None)] = 0
    assert rms((denoise_bitonic(frames, axes="TYXS") - clean)[-1, ..., 2]) < SIGMA / 2


def test_padding_and_a_gap_in_the_map_of_one_frame():
    frames, sigma = noisy([STILL[:64, :64]] * 5), np.full((5, 64, 64), SIGMA)
    frames[4, :, :16] = 0
    frames[1, 3, 3] = sigma[1, 3, 3] = np.nan
    result = denoise_bitonic(frames, sigma, axes="TYX")
    assert not result[4, :, :16].any()
    assert np.count_nonzero(np.isnan(result)) == 1


def test_wide_integers_are_judged_on_all_frames():
    counts = np.random.default_rng(0).poisson(50, (3, 32, 32))
    counts[0] = 0
    with pytest.warns(UserWarning, match="preserve_range"):
        denoise_bitonic(counts, axes="TYX")


@pytest.mark.parametrize("deviations", [(1, 1, 1, 1), (1, 2, 0.5, 3), (2, 1)])
def test_the_mean_of_still_frames_is_weighted_by_their_variances(deviations):
    levels = np.multiply.outer(deviations, np.ones((1, 128, 128))).astype(np.float32)
    values = (STILL / SIGMA + levels * noisy(0 * levels, 1)).astype(np.float32)
    own, *others = map(merge.Frame, values, levels)
    mean = merge.Mean(own, Spectrum(np.ones((1, 1))), 1, (1.0, 1.0), 1)
    for other in others:
        mean.add(other, np.zeros(2))
    found, least = mean.result(), np.sum(np.power(deviations, -2.0)) ** -0.5
    assert np.median(np.abs(found.values - np.average(values, 0, levels**-2))) < 0.05 * least
    assert np.median(found.noise) == pytest.approx(least, rel=0.01)
    assert rms((found.values - STILL / SIGMA) / found.noise) == pytest.approx(1, abs=0.05)


def mean_of(frames):
    own, *others = (merge.Frame(np.float32([x]), None) for x in frames)
    mean = merge.Mean(own, Spectrum(np.ones((1, 1))), 1, (1.0, 1.0), 1)
    for other in others:
        mean.add(other, np.zeros(2))
    return mean.result()


def test_a_fainter_spot_stands_out_against_more_neighbours():
    """A frame differs from the mean of n others by noise of variance 1 + 1 / n."""

    def faintest_kept(count):
        def is_kept(peak):
            found = mean_of([peak * spot(64, 64), *np.zeros((count, 128, 128))])
            return found.values[0, 64, 64] > 0.999 * peak

        return optimize.bisect(lambda peak: is_kept(peak) - 0.5, 0.5, 20, xtol=0.01)

    assert faintest_kept(6) / faintest_kept(1) == pytest.approx(np.sqrt(7 / 6 / 2), rel=0.02)


def test_noise_a_little_above_the_expected_is_merged_as_fully():
    frames = noisy(np.zeros((7, 128, 128)), 1)
    right, above = (rms(mean_of(x * frames).values) / x for x in (1, 1.13))
    assert above == pytest.approx(right, rel=0.01)


def test_a_frame_is_averaged_with_the_three_on_each_side_at_any_strength():
    """So weak a filter leaves the mean as it is, and each frame's noise shows its share of that."""
    frames = noisy(np.zeros((7, 96, 96)), 1)
    result = denoise_bitonic(frames, 1, strength=0.05, axes="TYX")[2]
    shares = np.linalg.lstsq(frames.reshape(7, -1).T, result.ravel(), rcond=None)[0]
    assert_allclose(shares, [*[1 / 6] * 6, 0], atol=0.05)


def test_hot_pixels_neither_hide_a_pan_nor_spread():
    clean = np.array([CAMERA[100:228, 180 + 3 * t : 308 + 3 * t] for t in range(5)])
    hot = 1.5 * (np.random.default_rng(1).random((128, 128)) < 0.005)
    plain, faulty = (denoise_bitonic(noisy(clean, 0.05) + x, axes="TYX") - clean for x in (0, hot))
    assert rms(faulty[:, hot == 0]) < 1.2 * rms(plain)
    assert faulty[:, hot > 0].mean() > 1.3


@pytest.mark.parametrize("count", [6, 30])
@pytest.mark.parametrize("lines", [(128, 1), (1, 128)])
def test_lines_whose_offsets_change_are_averaged(count, lines):
    frames = noisy([STILL] * count, 0.04) + np.random.default_rng(1).normal(
        0, 0.04, (count, *lines)
    )
    assert rms(denoise_bitonic(frames, axes="TYX") - STILL) < 1.1 * rms(frames.mean(axis=0) - STILL)
