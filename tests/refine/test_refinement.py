"""The Wiener refinements against the plain reference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import refinement as reference
from reference.adaptive_bitonic import restrict
from scenes import noise_map, rms, scene
from scipy import fft, ndimage

from skbitonic._core.grid import Grid, window_steps
from skbitonic._noise.spectrum import Spectrum
from skbitonic._refine.coarse_wiener import CoarseWiener
from skbitonic._refine.patch_wiener import PatchWiener
from skbitonic._refine.sliding_dct import SlidingWiener


def inputs(shape, channels, uneven):
    clean, noisy = scene(shape, channels)
    rng = np.random.default_rng(1)
    draft = (clean + 0.1 * rng.normal(size=clean.shape)).astype(np.float32).astype(float)
    basis = np.linalg.qr(rng.normal(size=(channels, channels)))[0] if channels > 1 else np.eye(1)
    spectrum = Spectrum(basis, rng.uniform(0.5, 2, (channels, 8, 8)) if uneven else None)
    return noisy, draft, spectrum, noise_map(shape) if uneven else None


def run(step, noisy, draft, noise, workers=1):
    grid = Grid(noisy.shape[1:], step.margin, workers)
    plane = None if noise is None else grid.load(noise[np.newaxis])
    return grid.view(step(grid, grid.load(noisy), grid.load(draft), plane))


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize(
    ("shape", "channels", "depth", "uneven"),
    [
        ((21, 27), 1, None, False),
        ((8, 8), 3, None, False),
        ((9, 16), 2, None, True),
        ((12, 15), 3, None, True),
        ((11, 10), 7, None, False),
        ((8, 122), 1, None, False),  # either side of a strip's width and height
        ((8, 123), 1, None, True),
        ((131, 9), 1, None, False),
        ((13, 9, 10), 1, 8, True),
        ((7, 8, 9), 3, 4, False),
        ((3, 8, 9), 1, 8, False),
        ((1, 9, 8), 1, 8, False),
    ],
)
def test_sliding_wiener(shape, channels, depth, uneven):
    noisy, draft, spectrum, noise = inputs(shape, channels, uneven)
    step = SlidingWiener(spectrum, depth)
    found = run(step, noisy, draft, noise)
    level = noise if uneven else np.ones(shape)
    # The kernel's colour axes come from two Jacobi sweeps.
    tolerance = 2e-4 if channels == 1 else 5e-3
    assert_allclose(
        found, reference.sliding_wiener(noisy, draft, spectrum, depth, level), atol=tolerance
    )
    assert_array_equal(run(step, noisy, draft, noise, workers=5), found)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize(
    ("shape", "channels", "depth"), [((32, 37), 1, None), ((33, 32), 3, None), ((5, 17, 16), 1, 4)]
)
def test_coarse_wiener(shape, channels, depth):
    noisy, draft, spectrum, noise = inputs(shape, channels, uneven=True)
    step = CoarseWiener.after(SlidingWiener(spectrum, depth))
    found = run(step, noisy, draft, noise)
    expected = reference.coarse_wiener(noisy, draft, step.step.spectrum, depth, noise)
    assert_allclose(found, expected, atol=2e-4 if channels == 1 else 5e-3)
    assert_array_equal(run(step, noisy, draft, noise, workers=5), found)


@pytest.mark.parametrize("widths", [(0, 0), (0.8, 0), (0.6, 0.7)])
def test_the_spectrum_of_halved_noise(widths):
    def spectrum_of(noise):
        blocks = noise.reshape(len(noise) // 8, 8, -1, 8).swapaxes(1, 2)
        return fft.dctn(blocks, axes=(2, 3), norm="ortho").var(axis=(0, 1))[np.newaxis]

    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(1600, 1600)), widths)
    step = CoarseWiener.after(SlidingWiener(Spectrum(np.eye(1), spectrum_of(noise)))).step
    expected = spectrum_of(2 * restrict(noise[np.newaxis], (True, True))[0])
    assert_allclose(step.spectrum.variances**0.5, expected**0.5, rtol=0.1)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize(
    ("shape", "channels", "patch", "search", "uneven"),
    [
        ((61, 27), 1, (2, 2), (11, 11), False),
        ((24, 25), 3, (2, 2), (11, 11), True),
        ((21, 22), 5, (2, 2), (6, 11), False),
        ((10, 11, 9), 1, (1, 1, 1), (2, 3, 3), True),
    ],
)
def test_patch_wiener(shape, channels, patch, search, uneven):
    noisy, draft, spectrum, noise = inputs(shape, channels, uneven)
    step = PatchWiener(spectrum, patch, search)
    found = run(step, noisy, draft, noise)
    expected = reference.patch_wiener(noisy, draft, step, noise if uneven else np.ones(shape))
    # Mirrored patches at the border tie, and a tie for a group's last place may go either way.
    assert np.median(np.abs(found - expected)) < 2e-4
    assert rms(found - expected) < 2e-3
    assert_array_equal(run(step, noisy, draft, noise, workers=3), found)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("contrast", [0, 1e3, 1e6])
def test_patch_wiener_with_singular_covariance(contrast):
    """All patches tie or vary along one huge edge, far beyond the precision of the noise."""
    draft = contrast * (np.indices((1, 40, 40)).sum(axis=0) > 40)
    noisy = draft + np.random.default_rng(0).normal(size=draft.shape)
    found = run(PatchWiener(Spectrum(np.eye(1)), (2, 2), (11, 11)), noisy, draft, None)
    assert rms(found - draft) < 0.5


def test_patch_covariance_follows_from_the_spectrum():
    noise = ndimage.uniform_filter(np.random.default_rng(0).normal(size=(800, 800)), (1, 2))
    blocks = noise.reshape(100, 8, 100, 8).swapaxes(1, 2).reshape(-1, 8, 8)
    variances = fft.dctn(blocks, axes=(1, 2), norm="ortho").var(axis=0)
    found = Spectrum(np.eye(1), variances[np.newaxis]).covariance(0, window_steps((2, 2)))
    # The DCT only nearly decorrelates such noise. Taken as white, it would be out by 0.25.
    assert_allclose(found, np.cov(blocks[:, 2:7, 2:7].reshape(-1, 25).T), atol=0.08)
