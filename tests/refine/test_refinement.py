"""The Wiener refinements against the plain reference."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import refinement as reference
from scenes import noise_map, rms, scene
from scipy import fft, ndimage

from skbitonic._core.grid import Grid, window_steps
from skbitonic._noise.spectrum import Spectrum
from skbitonic._refine.clean_edges import GUARD_RADIUS, guard_clean_edges
from skbitonic._refine.constants import FITTED, GroupWeights
from skbitonic._refine.patch_wiener import PatchWiener
from skbitonic._refine.spots import Photons, Spots
from skbitonic._refine.wiener import SlidingWiener

WEIGHTS = GroupWeights(0.07, 0.6, 0.3, 0.4, 0.9, 0.5, 1.4, 3)


def inputs(shape, channels, uneven):
    clean, noisy = scene(shape, channels)
    rng = np.random.default_rng(1)
    draft = (clean + 0.1 * rng.normal(size=clean.shape)).astype(np.float32).astype(float)
    spectrum = Spectrum(np.eye(channels), rng.uniform(0.5, 2, (channels, 8, 8)) if uneven else None)
    return noisy, draft, spectrum, noise_map(shape) if uneven else None


def run(method, margin, noisy, draft, noise, workers=1):
    """A step's result, or the planes of `draft` if it changes those."""
    grid = Grid(noisy.shape[1:], margin, workers)
    plane, planes = None if noise is None else grid.load(noise[np.newaxis]), grid.load(draft)
    result = method(grid, grid.load(noisy), planes, plane)
    return grid.view(planes if result is None else result)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize(
    ("shape", "channels", "depth", "uneven"),
    [
        ((41, 47), 1, None, False),
        ((8, 8), 3, None, False),
        ((9, 16), 2, None, True),
        ((12, 15), 3, None, True),
        ((11, 10), 7, None, False),
        ((8, 122), 1, None, False),  # either side of the strips' widths and heights
        ((8, 123), 1, None, True),
        ((8, 256), 1, None, False),
        ((8, 257), 1, None, True),
        ((259, 9), 1, None, False),
        ((13, 9, 10), 1, 8, True),
        ((7, 8, 9), 3, 4, False),
        ((3, 8, 9), 1, 8, False),
        ((1, 9, 8), 1, 8, False),
    ],
)
def test_sliding_wiener(shape, channels, depth, uneven):
    noisy, draft, spectrum, noise = inputs(shape, channels, uneven)
    step = SlidingWiener(spectrum, FITTED, depth)
    found = run(step.shrink, step.margin, noisy, draft, noise)
    level = noise if uneven else np.ones(shape)
    expected = reference.sliding_wiener(noisy, draft, spectrum, depth, level, FITTED)
    # The kernel's colour axes come from two Jacobi sweeps.
    assert_allclose(found, expected, atol=3e-4 if channels == 1 else 5e-3)
    assert_array_equal(run(step.shrink, step.margin, noisy, draft, noise, workers=5), found)


def test_every_slab_that_touches_the_wanted_slices_counts():
    noisy, draft, spectrum, _ = inputs((24, 8, 9), 1, False)
    step, wanted = SlidingWiener(spectrum, FITTED, 8), np.s_[11:13, 0:8, 0:9]
    grid = Grid(noisy.shape[1:], step.margin, 1, wanted)
    found = grid.view(step.shrink(grid, grid.load(noisy), grid.load(draft), None))
    expected = reference.sliding_wiener(noisy, draft, spectrum, 8, np.ones(grid.shape), FITTED)
    assert_allclose(found[:, *wanted], expected[:, *wanted], atol=3e-4)


def test_slices_that_share_all_their_noise_are_filtered_as_one_image():
    """A DCT across them puts the signal and the noise alike into its first frequency."""
    noisy, draft, spectrum, _ = inputs((24, 25), 1, True)
    flat = SlidingWiener(spectrum, FITTED)
    expected = run(flat.shrink, flat.margin, noisy, draft, None)
    deep = SlidingWiener(replace(spectrum, across=np.array([8, *[1e-2] * 7])), FITTED, 8)
    found = run(deep.shrink, deep.margin, *(np.stack([x] * 8, 1) for x in (noisy, draft)), None)
    assert_allclose(found, np.stack([expected] * 8, 1), atol=1e-3)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize(
    ("shape", "channels", "settings", "uneven"),
    [
        ((61, 27), 3, ((4, 4), (15, 15), 16, 8, False), False),
        ((33, 41), 1, ((4, 4), (22, 22), 32, 8, False), True),
        ((24, 25), 3, ((2, 2), (15, 15), 32, 4, True), True),
        ((21, 22), 5, ((3, 3), (6, 11), 48, 4, True), False),
        ((20, 19), 2, ((1, 1), (7, 7), 32, 4, True), True),  # more patches than values
        ((10, 11, 9), 1, ((1, 1, 1), (2, 3, 3), 32, 2, True), True),
        ((12, 11, 13), 1, ((2, 2, 2), (4, 4, 4), 16, 4, False), False),
    ],
)
def test_patch_wiener(shape, channels, settings, uneven):
    noisy, draft, spectrum, noise = inputs(shape, channels, uneven)
    step = PatchWiener(replace(spectrum, coarse=1 + uneven), *settings, WEIGHTS)
    found = run(step.improve, step.margin, noisy, draft, noise)
    expected = reference.patch_groups(noisy, draft, step, noise if uneven else np.ones(shape))
    # Mirrored patches at the border tie, and a tie for a group's last place may go either way.
    assert np.median(np.abs(found - expected)[0]) < 2e-4
    assert rms(found - expected) < 2e-3
    assert_array_equal(run(step.improve, step.margin, noisy, draft, noise, workers=3), found)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("contrast", [0, 1e3, 1e6])
@pytest.mark.parametrize("variances", [None, np.pad([[[16.0] * 2] * 2], [(0, 0), (0, 6), (0, 6)])])
def test_patch_wiener_with_singular_covariance(contrast, variances):
    """All patches tie or vary along one huge edge, and the noise may lack most frequencies."""
    draft = contrast * (np.indices((1, 40, 40)).sum(axis=0) > 40)
    noisy = draft + np.random.default_rng(0).normal(size=draft.shape)
    if variances is not None:
        noisy = draft + 7 * ndimage.gaussian_filter(noisy - draft, (0, 2, 2))
    step = PatchWiener(Spectrum(np.eye(1), variances), (2, 2), (11, 11), 32, 4, True, WEIGHTS)
    assert rms(run(step.improve, step.margin, noisy, draft, None) - draft) < 0.5


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize(
    ("shape", "channels", "uneven"),
    [((30, 37), 1, False), ((9, 20), 3, True), ((8, 9, 10), 2, True)],
)
def test_guard_of_clean_edges(shape, channels, uneven):
    noisy, _, _, noise = inputs(shape, channels, uneven)
    draft = 0.03 * noisy + 4 * (np.indices(shape).sum(axis=0) > sum(shape) / 2)

    def guard(grid, refined, planes, level):
        return guard_clean_edges(grid, refined, planes, level, FITTED)

    expected = reference.guard_clean_edges(
        noisy, draft, noise if uneven else np.ones(shape), FITTED
    )
    assert_allclose(run(guard, GUARD_RADIUS, noisy, draft, noise, workers=3), expected, atol=1e-4)
    assert 0 < np.mean(np.abs(expected - noisy) > 0.1) < 0.5


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("shape", [(50, 61), (8, 9), (14, 15, 20)])
@pytest.mark.parametrize(
    ("uneven", "channels", "photons"),
    [(False, 1, None), (True, 2, None), (False, 4, None), (True, 1, Photons(-1.7, 0.9))],
)
def test_spots(shape, uneven, channels, photons):
    rng, noise = np.random.default_rng(0), noise_map(shape) if uneven else None
    points = np.zeros((channels, *shape))
    points.flat[rng.choice(points.size, 8)] = rng.choice([-1, 1], 8)
    clean = sum(ndimage.gaussian_filter(points, (0, *[w] * len(shape))) for w in (0.7, 1.5))
    clean *= 8 / np.abs(clean).max()
    noisy, estimate = clean + rng.normal(size=clean.shape), 0.2 * clean
    step = Spots(Spectrum(np.eye(channels)), (1.0,) * len(shape), FITTED, photons=photons)
    found = run(step.restore, step.margin, noisy, estimate, noise, workers=3)
    level = noise if uneven else np.ones(shape)
    groups = np.split(np.array([noisy, estimate]), range(3, channels, 3), axis=1)
    expected = np.concatenate([reference.restore_spots(*x, level, FITTED, photons) for x in groups])
    assert_allclose(found, expected, rtol=5e-4, atol=1e-3)
    assert np.abs(found - estimate).max() > 1


@pytest.mark.parametrize(("specks", "sign"), [(True, -1), (False, 1), (False, -1)])
def test_only_narrow_dark_spots_count_as_specks(specks, sign):
    squares = np.sum((np.indices((1, 41, 41))[1:] - 20) ** 2, axis=0)
    spot = sign * 7 * np.exp(-squares / (2 * 0.65**2))
    step = Spots(Spectrum(np.eye(1)), (1.0, 1.0), FITTED, specks)
    share = run(step.restore, step.margin, spot, 0 * spot, None)[0, 20, 20] / spot[0, 20, 20]
    assert share > 0.7 if specks or sign > 0 else share < 0.1


@pytest.fixture(scope="module")
def correlated():
    noise = ndimage.uniform_filter(np.random.default_rng(0).normal(size=(800, 800)), (1, 2))
    blocks = noise.reshape(100, 8, 100, 8).swapaxes(1, 2).reshape(-1, 8, 8)
    variances = fft.dctn(blocks, axes=(1, 2), norm="ortho").var(axis=0)
    return noise, Spectrum(np.eye(1), variances[np.newaxis])


def test_patch_covariance_follows_from_the_spectrum(correlated):
    noise, spectrum = correlated
    patches = noise[:792, :792].reshape(88, 9, 88, 9).swapaxes(1, 2).reshape(-1, 81)
    found = spectrum.covariance(0, window_steps((4, 4)))
    # The DCT only nearly decorrelates such noise. Taken as white, it would be out by 0.25.
    assert_allclose(found, np.cov(patches.T), atol=0.08)
    assert np.linalg.eigvalsh(found).min() > 0


@pytest.mark.parametrize("width", [0.65, 2.2])
def test_the_variance_of_blurred_noise_follows_from_the_spectrum(correlated, width):
    noise, spectrum = correlated
    taps = np.exp(-0.5 * (np.arange(-6, 7) / width) ** 2)
    blurred = ndimage.correlate(noise, np.outer(taps, taps))
    assert_allclose(spectrum.variances_under([taps, taps])[0], blurred.var(), rtol=0.15)
