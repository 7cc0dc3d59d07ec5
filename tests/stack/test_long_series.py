"""T: a long series is filtered by its components, and what is rare in it survives."""

import itertools
import weakref

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scenes import rms
from scipy import ndimage, signal
from skimage import data

from skbitonic import denoise_bitonic, estimate_noise
from skbitonic._core import windows
from skbitonic._stack.driver import StackFilter
from skbitonic._stack.low_rank import filter as low_rank

CAMERA = 15 * data.camera() / 255
STILL, OTHER = CAMERA[100:164, 200:264], data.astronaut()[90:154, 190:254, 1] / 17
Y, X = np.indices(STILL.shape)


def noisy(clean, seed=0):
    return np.random.default_rng(seed).normal(clean)


def denoise(frames, sigma=None, axes="TYX", **options):
    return denoise_bitonic(frames, sigma, axes=axes, preserve_range=True, **options)


def error(clean, where=..., **options):
    return rms((denoise(noisy(clean), **options) - clean)[where])


def cells(count, seed=0):
    rng = np.random.default_rng(seed)
    bodies = [np.hypot(Y - y, X - x) < 4 for y, x in rng.uniform(4, 60, (14, 2))]
    light = signal.lfilter([3], [1, -0.9], rng.random((count, 14)) < 0.03, axis=0)
    return STILL + np.tensordot(light, bodies, 1)


def test_more_frames_never_do_worse(monkeypatch):
    monkeypatch.setattr(windows, "_LONGEST", 64)
    errors = [error(np.array([STILL] * count)) for count in (1, 2, 4, 7, 8, 16, 64, 65, 200)]
    assert all(later < 1.04 * earlier for earlier, later in itertools.pairwise(errors))
    assert errors[-1] < errors[0] / 2.3


@pytest.mark.parametrize("seed", [0, 1])
def test_cells_that_fire_come_out_better_than_from_the_best_global_svd(seed):
    clean = cells(150, seed) + 3
    counts = np.random.default_rng(seed).poisson(clean)
    left, values, right = np.linalg.svd(counts.reshape(150, -1), full_matrices=False)
    best = min(
        rms(left[:, :k] * values[:k] @ right[:k] - clean.reshape(150, -1)) for k in range(20)
    )
    assert rms(denoise(counts) - clean) < best / 1.8


@pytest.mark.parametrize("axes", ["TZYX", "SZYX"])
def test_volumes_whose_contrast_changes_at_random(axes):
    """As in a diffusion scan, where no volume is like the one before."""
    rng = np.random.default_rng(0)
    maps = ndimage.gaussian_filter(rng.normal(size=(4, 16, 24, 24)), (0, 1.5, 1.5, 1.5))
    clean = np.tensordot(rng.normal(size=(40, 4)), 30 * maps, 1) + 40 * (maps[0] > 0)
    assert error(clean, axes=axes) < (5 / 40) ** 0.5  # a projection on the true subspace


def test_colours_and_noise_maps():
    clean = np.array([data.astronaut()[60:108, 170:218] / 17] * 20)
    assert error(clean, axes="TYXS") < error(clean[:7], axes="TYXS") / 1.3
    sigma = np.linspace(0.3, 3, 20)[:, None, None] * np.linspace(1, 2, 64) * np.ones((64, 1))
    frames = np.random.default_rng(0).normal(STILL, sigma)
    assert rms(denoise(frames, sigma) - STILL) < rms(np.average(frames, 0, sigma**-2) - STILL)


@pytest.mark.parametrize("course", ["bleaching", "flicker"])
def test_each_frame_keeps_its_own_light(course):
    gains = np.geomspace(3, 0.4, 40) if course == "bleaching" else 1 + noisy(np.zeros(40)) / 200
    clean = np.multiply.outer(gains, STILL / 4 + 0.2)
    counts = np.random.default_rng(0).poisson(clean)
    result = denoise(counts)
    assert_allclose(result.mean(axis=(1, 2)), counts.mean(axis=(1, 2)), rtol=0.01)
    assert rms(result - clean) < rms(counts - clean) / 5.5


def test_a_faint_flash_of_the_whole_frame_stays_in_it():
    frames = noisy(np.array([STILL] * 20))
    frames[9] += 0.05
    assert_allclose(denoise(frames, 1).mean(axis=(1, 2)), frames.mean(axis=(1, 2)), atol=0.004)


@pytest.mark.parametrize("peak", [4, 12])
def test_a_molecule_that_is_lit_for_one_frame_keeps_its_light(peak):
    places = np.random.default_rng(1).uniform(6, 58, (2, 80, 1, 1))
    spots = peak * np.exp(-((Y - places[0]) ** 2 + (X - places[1]) ** 2) / 3.4)
    near, found = spots > peak / 100, denoise(noisy(STILL + spots)) - STILL
    assert found[near].sum() == pytest.approx(spots[near].sum(), rel=0.07)
    assert abs(found[:-1][near[1:] & ~near[:-1]].mean()) < 0.02 * spots[near].mean()


def test_a_transient_does_not_start_early():
    rng, (rows, columns) = np.random.default_rng(0), np.indices((96, 96)) % 16
    bodies = np.hypot(rows - 8, columns - 8) < 4
    since = np.subtract.outer(
        np.arange(40), rng.integers(14, 26, (6, 6)).repeat(16, 0).repeat(16, 1)
    )
    clean = bodies * (2 + 1.5 * (since >= 0) * np.exp(-since / 8))
    found = denoise(noisy(clean))
    before, last, first = (found[bodies & x].mean() for x in (since < -4, since == -1, since == 0))
    assert last - before < 0.05 * 1.5
    assert first - before > 0.85 * 1.5


def test_a_cut_and_a_frame_of_another_scene():
    clean = np.array([STILL] * 20 + [OTHER] * 20)
    assert error(clean, np.s_[19], sigma=1) < 1.05 * error(clean[:20], np.s_[19], sigma=1)
    clean[9] = OTHER
    assert error(clean, 9, sigma=1) < 1.02 * error(clean, 9, sigma=1, axes="NYX")


def shaken(count):
    shifts = np.random.default_rng(0).integers(-3, 4, (count, 2))
    return np.array([CAMERA[100 + y : 228 + y, 180 + x : 308 + x] for y, x in shifts])


def test_a_scene_that_shakes_is_held_still():
    assert error(shaken(40)) < 1.35 * error(shaken(1).repeat(40, axis=0))


@pytest.mark.parametrize("step", [0.1, 3])
def test_a_pan_loses_nothing_by_being_long(step):
    clean = np.array([ndimage.shift(CAMERA[90:174, 100:274], (0, step * t)) for t in range(34)])
    clean = clean[:, 10:74, 100:164]
    assert error(clean, np.s_[14:21]) < 1.02 * error(clean[14:21])


@pytest.mark.parametrize("memory", [0.6, 1])
def test_noise_that_lasts_from_frame_to_frame_is_removed(memory):
    noise = noisy(np.zeros((60, 64, 64)))
    noise = (
        (noise + noise[0]) / 2**0.5 if memory == 1 else signal.lfilter([0.8], [1, -0.6], noise, 0)
    )
    together, alone = (rms(denoise(STILL + noise, axes=x) - STILL) for x in ("TYX", "NYX"))
    assert together < (1 if memory == 1 else 0.8) * alone


def test_the_noise_is_measured_from_what_repeats():
    """One frame of this texture cannot be told from noise."""
    texture = 30 * ndimage.gaussian_filter(noisy(np.zeros((128, 140)), 1), 0.7)
    frames = noisy(np.array([texture[:, t : t + 128] for t in range(9)]))
    found = estimate_noise(frames, axes="TYX")
    assert found.sigma == pytest.approx(1, rel=0.1)
    assert_array_equal(denoise(frames, found), denoise(frames))


def test_missing_pixels_and_blank_frames():
    clean = cells(40)
    frames, valid = noisy(clean), np.random.default_rng(1).random(clean.shape) > 0.1
    valid[:, :6] = valid[10:20, 30:, 30:] = False
    frames[25] = 0
    first, second = (denoise(np.where(valid, frames, x), mask=valid) for x in (1e3, np.nan))
    assert_array_equal(first[valid], second[valid])
    assert (first[~valid] == 1e3).all()
    assert not first[25][valid[25]].any()
    valid[25] = False
    assert rms((first - clean)[valid]) < 1.3 * error(clean)


def test_windows_tiles_chunks_and_workers(monkeypatch):
    clean = np.concatenate([shaken(50), [np.tile(OTHER, (2, 2))] * 12, shaken(28)[::-1]])
    frames, whole = noisy(clean), error(clean)
    monkeypatch.setattr(windows, "_LONGEST", 40)
    monkeypatch.setattr(low_rank, "_TILE_VALUES", 40 * 70 * 70)
    expected = denoise(frames, workers=1)
    assert rms(expected - clean) < 1.15 * whole
    assert_array_equal(denoise(frames, workers=5), expected)
    assert_array_equal(denoise(da.from_array(frames, (7, 30, 64))).compute(), expected)


@pytest.mark.parametrize("shape", [(9, 1, 1), (9, 1, 50), (30, 3, 2), (9, 2, 5, 1), (400, 4, 4)])
def test_tiny_frames(shape):
    result = denoise(noisy(np.zeros(shape)), 1, "TZYX"[: len(shape) - 2] + "YX")
    assert rms(result) < (1.01 if shape[1:] == (1, 1) else 0.7) * rms(noisy(np.zeros(shape)))


def test_progress_rises_to_one():
    reports = []
    denoise(noisy(np.array([STILL] * 12 + [OTHER] * 3)), progress=reports.append)
    assert reports == sorted(reports)
    assert reports[-1] == 1
    assert len(set(reports)) > 5


def test_a_long_movie_streams_through_dask(monkeypatch):
    monkeypatch.setattr(windows, "_LONGEST", 8)
    monkeypatch.setattr("skbitonic._engine.lazy.HELD_VALUES", 0)
    monkeypatch.setattr(StackFilter, "fill", lambda _, out, *rest: out.fill(1))
    made, held = [], []

    def frames(block):
        made.append(weakref.ref(chunk := noisy(np.zeros(block.shape))))
        held.append(sum(x() is not None for x in made))
        return chunk

    movie = da.empty((1200, 8, 8), chunks=(3, 8, 8)).map_blocks(frames, meta=np.empty((0, 0, 0)))
    out = np.zeros(movie.shape)
    da.store(denoise(movie, 1).map_blocks(np.negative), out, lock=False, scheduler="synchronous")
    assert (out == -1).all()
    assert max(held) < 16
