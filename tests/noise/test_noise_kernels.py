"""The kernels and stages of the noise model against plain versions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import noise as reference
from scipy import fft, interpolate, ndimage

from skbitonic._core.grid import Grid, window_steps
from skbitonic._core.image import check_image
from skbitonic._engine.sampling import take_sample
from skbitonic._engine.scaling import Bend, Curve
from skbitonic._noise import blocks, kernels
from skbitonic._noise.curves import curve_unit, make_curve
from skbitonic._noise.field import Field
from skbitonic._noise.intensity import ChannelNoise
from skbitonic._noise.spectrum import Spectrum
from skbitonic._refine.keep_light import KeepLight

FREE = (-np.inf, np.inf)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.float32, np.float64])
@pytest.mark.parametrize(
    ("shape", "block"),
    [((17, 35), (8, 8)), ((1, 70), (1, 32)), ((50, 3), (21, 3)), ((2, 3), (2, 3))],
)
def test_blocks_match_the_reference(instruction_set, rng, dtype, shape, block):
    image = (rng.integers(0, 4, shape) ** 2).astype(dtype)[::-1]
    coefficients, means, ties, skews = reference.block_measures(image, *block)
    found = blocks.cut_blocks(take_sample(check_image(image, None)))
    assert found.shape == block
    assert_allclose(found.coefficients[0] * found.units, coefficients, atol=3e-5)
    assert_allclose(found.means[0], means)
    assert_allclose(found.ties[0], ties)
    assert_allclose(found.skews[0], skews, atol=1e-4)
    assert_allclose(
        found.energies[0, blocks.TOTAL] * found.units**2,
        np.mean(coefficients[:, 1:] ** 2, axis=1),
        1e-4,
    )


@pytest.mark.parametrize("missing", [np.nan, np.inf, -np.inf])
def test_a_block_with_a_missing_pixel_is_blank(instruction_set, rng, missing):
    image = rng.normal(size=(16, 16))
    image[0, 0] = image[11, 5] = missing
    found = blocks.cut_blocks(take_sample(check_image(image, None, missing=True)))
    assert_array_equal(found.whole[0], [False, True, False, True])
    assert_array_equal(found.coefficients[0].any(axis=1), found.whole[0])
    assert np.isfinite(found.energies).all()


def test_the_blocks_of_each_channel_and_slice(instruction_set, rng):
    volume = rng.normal(size=(3, 16, 24, 2)) * [1, 50]
    found = blocks.cut_blocks(take_sample(check_image(volume, -1, ndim=None)))
    for channel, unit in enumerate(found.units):
        expected, means, *_ = reference.block_measures(volume[..., channel].reshape(-1, 24), 8, 8)
        assert_allclose(found.coefficients[channel], expected / unit, atol=1e-5)
        assert_allclose(found.means[channel], means)


@pytest.mark.parametrize("channels", [1, 3, 5])
def test_energies_of_mixed_blocks(instruction_set, rng, channels):
    coefficients = rng.laplace(size=(channels, 9, 64)).astype(np.float32)
    chosen = np.array([7, 0, 3, 3], np.intp)
    mixes = rng.normal(size=(4, channels, channels)).astype(np.float32)
    squares, energies, densities = blocks.mixed_energies(coefficients, chosen, mixes)
    mixed = np.einsum("bac,cbf->abf", mixes, coefficients[:, chosen].astype(float))
    radius = np.hypot(*np.indices((8, 8))).ravel() / 8
    middle = mixed[..., (radius > 0.13) & (radius <= 0.62)]
    assert_allclose(squares, mixed**2, rtol=1e-4, atol=1e-5)
    assert_allclose(energies[:, 0], np.mean(mixed[..., [1, 8]] ** 2, axis=-1), 1e-4)
    assert_allclose(energies[:, blocks.MIDDLE], np.mean(middle**2, axis=-1), 1e-4)
    assert_allclose(densities, np.abs(middle).mean(-1) ** 2 / np.mean(middle**2, axis=-1), 1e-4)


@pytest.mark.parametrize("size", [1, 2, 3, 16, 37, 96])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("workers", [1, 3])
def test_summaries_of_groups(instruction_set, rng, size, tied, workers):
    energies = rng.integers(0, 3, (8, 50)) if tied else rng.lognormal(0, 2, (8, 50))
    energies, traits = energies.astype(np.float32), rng.normal(size=(3, 50)).astype(np.float32)
    members = rng.integers(50, size=(4, size), dtype=np.intp)
    ranks, guides = np.arange(size, dtype=np.intp), np.array([6, 2], np.intp)
    ranked, means = np.empty((4, 8, size), np.float32), np.empty((4, 3, 11), np.float32)
    kernels.summarise_groups(energies, traits, members, ranks, guides, 1.5, ranked, means, workers)
    for group, chosen in enumerate(members):
        assert_array_equal(ranked[group], np.sort(energies[:, chosen]))
        expected = reference.group_means(energies[:, chosen], traits[:, chosen], guides, 1.5)
        assert_allclose(means[group], expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("width", [1, 8, 21])
@pytest.mark.parametrize("knots", [[], [2], [-5, -5, 0, 0.5, 7]])
def test_a_bend_and_its_inverse(instruction_set, rng, knots, width, workers):
    slopes = rng.uniform(0.3, 3, len(knots) + 1)
    values = rng.uniform(-20, 20, (2, 3, width)).astype(np.float32)
    values[0, 0, 0] = np.nan
    bend, changed = Bend.of(np.array(knots, float), slopes), values.copy()
    bend.apply(changed, workers)
    assert_allclose(changed, reference.bent(values, knots, slopes), atol=0.02)
    bend.inverse.apply(changed, workers)
    assert_allclose(changed, values, atol=1e-4)


def through_the_curve(noise, seen):
    """The deviation of the curved values, and the true value that their mean stands for."""
    unit = curve_unit(noise)
    curve = make_curve(noise, noise.level, unit)
    curved = curve.of((seen - noise.level) / unit)
    mean = np.float32([[[curved.mean()]]])
    curve.undo(mean, 1)
    return curved.std(), noise.level + unit * mean.item()


@pytest.mark.parametrize("true", [30, 100, 170, 230])
def test_a_curve_that_rises_and_falls_is_evened_out(rng, true):
    nodes = tuple(np.linspace(0, 260, 12))
    bends = tuple(np.exp(-(((np.array(nodes) - nodes[5]) / 120) ** 2)))
    noise = ChannelNoise(8, nodes[5], nodes=nodes, bends=bends, biases=(1.5,) * 12)
    deviation, found = through_the_curve(
        noise, rng.normal(true, noise.variance(true) ** 0.5, 10**5)
    )
    assert deviation == pytest.approx(1, rel=0.1)
    assert found == pytest.approx(true + 1.5, abs=0.2)


@pytest.mark.parametrize("true", [-40, 2, 10, 60])
def test_at_a_bound_the_recorded_mean_is_kept(rng, true):
    noise = ChannelNoise(12, 50, gain=1, floor=100, bounds=(0, np.inf))
    seen = np.maximum(rng.normal(true, noise.variance(true) ** 0.5, 10**5), 0)
    assert through_the_curve(noise, seen)[1] == pytest.approx(seen.mean(), abs=0.1)


@pytest.mark.parametrize("shape", [(30, 41), (3, 5), (4, 20, 17)])
def test_keep_light_matches_the_reference(instruction_set, rng, shape):
    curve = Curve(0.8, 0.05, np.float32([0.2, 0.2]), 0, 0, FREE)
    draft = rng.uniform(-1, 3, (2, *shape)).astype(np.float32)
    noisy = draft + rng.uniform(-0.5, 0.9, draft.shape).astype(np.float32)
    noisy[..., 1, 2] = draft[..., 1, 2]
    step = KeepLight((curve, curve), (0.7, 0), len(shape))
    grids = [Grid(shape, step.margin, workers) for workers in (1, 3)]
    one, many = (g.view(step(g, g.load(noisy), g.load(draft), None)) for g in grids)
    assert_allclose(one[0], reference.light_kept(noisy[0], draft[0], 0.8, 0.2, 0.7), atol=1e-4)
    assert_array_equal(one[1], draft[1])
    assert_array_equal(one, many)


@given(st.integers(0, 20), st.integers(0, 30), st.integers(1, 3))
def test_any_part_of_a_field_is_that_part_of_the_whole(top, left, step):
    nodes = (2.0,), (3.5, 9.0, 22.5), (0.0, 17.0, 18.0, 33.0)
    values = np.random.default_rng(0).uniform(0.5, 2, (1, 3, 4))
    field = Field(nodes, tuple(values.ravel()), (range(3), range(25), range(40)))
    places = np.stack(np.indices((25, 40)), axis=-1).clip([3.5, 0], [22.5, 33])
    whole = np.asarray(field)
    assert_allclose(whole[0, 1], interpolate.interpn(nodes[1:], values[0], places), rtol=1e-6)
    index = np.s_[:, 1:, top::step, left : left + 12]
    assert field[index].shape == whole[index].shape
    assert_array_equal(field[index], whole[index])


def test_noise_shared_between_slices(rng):
    noise = ndimage.uniform_filter1d(rng.normal(size=(9, 40_000)), 2, axis=0)[1:]
    spectrum = Spectrum(
        np.eye(1), np.ones((1, 8, 8)), across=fft.dct(noise, axis=0, norm="ortho").var(axis=1)
    )
    for depth in (1, 4, 8):
        expected = fft.dct(noise[:depth], axis=0, norm="ortho").std(axis=1)
        assert_allclose(spectrum.deviations_across(depth), expected, atol=0.06)
    found = spectrum.covariance(0, window_steps((1, 0, 0)))
    assert_allclose(found, np.cov(noise[3:6]), atol=0.08)
