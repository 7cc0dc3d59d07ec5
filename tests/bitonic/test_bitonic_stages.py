"""Each stage of Bitonic X and MX against the plain reference."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import adaptive_bitonic as reference
from scenes import noise_map, rms, scene

from skbitonic._bitonic.masks import MaskRule, find_masks, opening_and_closing_errors
from skbitonic._bitonic.one_pass import BitonicPass
from skbitonic._core.gaussian import Gaussian, blur
from skbitonic._core.grid import Grid
from skbitonic._engine import missing, pyramid
from skbitonic._structure import smoothing, tensor
from skbitonic._varying.blend import blend

pytestmark = pytest.mark.usefixtures("instruction_set")

SHAPES = [(29, 37), (1, 1), (1, 19), (17, 2), (3, 3), (16, 32), (7, 9, 18), (1, 2, 3)]


def spacing_for(shape):
    return (1.0, 1.0) if len(shape) == 2 else (1.5, 1.0, 1.0)


def as_planes(vectors):
    return vectors.reshape(-1, *vectors.shape[2:])


@pytest.mark.parametrize("shape", [(5,), (1, 1), (4, 19), (2, 3, 17)])
@pytest.mark.parametrize("margin", [1, 7])
def test_margins(shape, margin):
    block = scene(shape, 2)[1]
    grid = Grid(shape, margin, 1)
    widths = [(0, 0), *((margin, p - n - margin) for n, p in zip(shape, grid.padded, strict=True))]
    for planes, padded in [
        (grid.load(block), np.pad(block, widths, "edge")),
        (grid.load(block, 3), np.pad(block, widths, constant_values=3)),
        (grid.mirror(grid.load(block)), np.pad(block, widths, "symmetric")),
    ]:
        assert_array_equal(planes.reshape(padded.shape), padded)


@pytest.mark.parametrize(("shape", "visits"), [((70_000,), 9), ((3, 500), 10**6), ((9, 40), 1)])
def test_batches_cover_each_pixel_once(shape, visits):
    grid = Grid(shape, 2, 3)
    covered = np.zeros((1, grid.size), int)
    for rows, width, _ in grid.batches(visits):
        for start in rows:
            covered[0, start : start + width] += 1
    assert (grid.view(covered) == 1).all()
    assert covered.sum() == np.prod(shape)


@pytest.mark.parametrize("shape", SHAPES)
def test_blur(shape):
    image, gaussian = scene(shape, 2)[1], Gaussian(1.7, 4, spacing_for(shape))
    grid = Grid(shape, gaussian.radii, 1)
    expected = [reference.blur(channel, gaussian) for channel in image]
    assert_allclose(grid.view(blur(grid, grid.load(image), gaussian)), expected, atol=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_normals(shape):
    grey, gaussian = scene(shape)[1], Gaussian(1.3, 3, spacing_for(shape))
    grid = Grid(shape, gaussian.radii, 1)
    expected = reference.normals(grey[0], gaussian)
    found = grid.view(tensor.find_normals(grid, grid.load(grey), gaussian, 0.6))
    # An eigenvector's sign is arbitrary.
    products = [
        np.einsum("na...,nb...->nab...", x, x) for x in (found.reshape(expected.shape), expected)
    ]
    assert_allclose(*products, atol=2e-3)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("limit", "mapped"), [(np.inf, False), (2.0, False), (2.0, True)])
def test_anisotropic_gaussian(shape, limit, mapped):
    image, gaussian = scene(shape, 3)[1], Gaussian(1.3, 3, spacing_for(shape))
    absent = np.random.default_rng(0).random(shape) < 0.1
    across, noise = reference.normals(image[0], gaussian), noise_map(shape) if mapped else 1
    expected = reference.smooth(np.where(absent, np.nan, image), across, gaussian, limit * noise)
    grid = Grid(shape, gaussian.radii, 1)
    plane = grid.load(noise[np.newaxis]) if mapped else None
    normals = grid.load(as_planes(across), 0)
    found = smoothing.smooth_along(
        grid, grid.load(image), normals, gaussian, limit, plane, absent=absent
    )
    assert_allclose(grid.view(found)[:, ~absent], expected[:, ~absent], atol=1e-4)


def test_blend_with_vanishing_errors():
    rng = np.random.default_rng(0)
    image, errors, smoothed = (rng.normal(size=(n, 5, 21)) for n in (2, 4, 4))
    smoothed[:, 0] = smoothed[:2, 1] = smoothed[2:, 2] = 0
    grid = Grid((5, 21), 0, 1)
    found = blend(grid, *map(grid.load, (image, errors, smoothed)))
    expected = reference.blend(image + errors[:2], image + errors[2:], -smoothed[:2], smoothed[2:])
    assert_allclose(grid.view(found), expected, atol=1e-5)


RULES = {
    "first": {},
    "faint noise": {"adapt": False},
    "later": {"first": False, "adapt": False, "test_channels": True},
    "draft": {"rank_radius": 2, "half_width": 2},
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", RULES)
def test_thresholds(shape, kind):
    image, noise = scene(shape, 3)[1], noise_map(shape)
    rule = MaskRule(4.0, 3, spacing_for(shape), **RULES[kind])
    grid = Grid(shape, rule.margin, 1)
    masks, _ = find_masks(grid, grid.load(image), rule, grid.load(noise[np.newaxis]))
    grey = image.mean(axis=0)
    smoothed = reference.smooth(grey, reference.normals(grey, rule.gaussian), rule.gaussian)
    assert_allclose(grid.view(masks.guides), [grey, smoothed], atol=1e-3)
    expected = reference.thresholds(grey, smoothed, 3, rule, noise)
    assert_allclose(grid.view(masks.bounds)[:2], expected, atol=2e-3)


def check_ranks(image, rule, percentile, absent=None):
    """On whole multiples of the codes' step, and given the masks, the ranks are exact."""
    grid = Grid(image.shape[1:], rule.margin, 1)
    planes = grid.load(image)
    masks, _ = find_masks(grid, planes, rule, absent=absent)
    tests = list(zip(grid.view(masks.guides), grid.view(masks.bounds), strict=False))
    if masks.channels is not None:
        tests += [(channel, grid.view(masks.bounds)[2]) for channel in grid.view(planes)]
    steps = reference.window(rule.radii, rule.rounded)
    member = reference.members(tests, steps)
    expected = np.array(
        [
            reference.open_or_close(channel, member, steps, percentile, closing) - channel
            for closing in (False, True)
            for channel in image
        ]
    )
    found = grid.view(opening_and_closing_errors(masks, planes, rule.threshold, percentile))
    present = np.ones(grid.shape, bool) if absent is None else ~absent
    assert_array_equal(found[:, present], expected[:, present])


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", RULES)
def test_ranks(shape, kind):
    image = np.round(scene(shape, 3)[1] * 16) / 16
    absent = np.random.default_rng(0).random(shape) < 0.1
    check_ranks(image, MaskRule(4.0, 3, spacing_for(shape), **RULES[kind]), 8, absent)


@pytest.mark.parametrize("rank", [*range(18), 40])
def test_every_selection_method(rank):
    """A full mask of 81 pixels puts the rank either side of each switch, with many ties."""
    image = np.round(np.random.default_rng(rank).normal(size=(1, 20, 35)) * 4) / 16
    check_ranks(image, MaskRule(4.0, 4, (1.0, 1.0)), 100 * rank / 80)


def test_codes_wrap_round_without_harm():
    """The image spans the 16-bit codes many times over, and straddles each wrap."""
    levels = np.repeat(2048.0 * np.arange(-3, 5), 6)
    check_ranks(levels + np.round(scene((12, 48))[1] * 16) / 16, MaskRule(4.0, 3, (1.0, 1.0)), 8)


@pytest.mark.parametrize("shape", [(29, 37), (2, 19), (7, 9, 18)])
@pytest.mark.parametrize("kind", RULES)
@pytest.mark.parametrize("channels", [1, 3])
def test_whole_pass(shape, kind, channels):
    image, rule = scene(shape, channels)[1], MaskRule(4.0, 3, spacing_for(shape), **RULES[kind])
    results = []
    for workers in (1, 3):
        grid = Grid(shape, rule.margin, workers)
        results.append(grid.view(BitonicPass(rule, 8)(grid, grid.load(image), None, None)))
    assert_array_equal(*results)
    # Rounding to codes moves a value by up to 1/32, and the rank of it by as much.
    assert rms(results[0] - reference.bitonic_x(image, rule, 8)) < 0.03


@given(st.lists(st.tuples(st.integers(1, 21), st.booleans()), min_size=1, max_size=3))
def test_pyramid(axes):
    shape, halved = zip(*axes, strict=True)
    image = scene(shape, 2)[1]
    coarse = pyramid.restrict(image.astype(np.float32), 2, halved)
    assert_allclose(coarse, reference.restrict(image, halved), atol=1e-5)
    fine = image.astype(np.float32)
    pyramid.add_prolonged(coarse, fine, 2)
    assert_allclose(fine, image + reference.prolong(coarse.astype(float), shape), atol=1e-5)


def test_coarse_axes_are_halved_last():
    assert pyramid.halvings((64, 256, 256), (4.0, 1.0, 1.0), 9, 5) == [
        ((4.0, 1.0, 1.0), (False, True, True)),
        ((2.0, 1.0, 1.0), (False, True, True)),
        ((1.0, 1.0, 1.0), (True, True, True)),
        ((1.0, 1.0, 1.0), (True, True, True)),
        ((1.0, 1.0, 1.0), ()),
    ]
    assert pyramid.halvings((18, 500), (1.0, 1.0), 9, 5) == [((1.0, 1.0), ())]


@pytest.mark.parametrize("shape", [(30, 41), (12, 13, 20)])
def test_holes_fill_ring_by_ring(shape):
    image = scene(shape, 2)[1]
    image[0, 2:-2, 2:-2] = np.nan
    image[1][np.random.default_rng(0).random(shape) < 0.3] = np.nan
    expected, steps = image, reference.window((1,) * len(shape), rounded=False)
    for _ in range(missing.fill_reach(len(shape))):
        around = np.ma.masked_invalid([reference.shifted(expected, s, np.nan) for s in steps])
        expected = np.where(np.isnan(expected), around.mean(axis=0).filled(np.nan), expected)
    assert np.isnan(expected).any()
    grid = Grid(shape, 1, 1)
    filled, where = missing.fill(grid, grid.load(image))
    assert_array_equal(where, np.isnan(image))
    assert_allclose(grid.view(filled), np.nan_to_num(expected), atol=1e-5)


def test_only_isolated_outliers_are_spikes():
    values = np.zeros((1, 30, 30), np.float32)
    values[0, 0, 0] = values[0, 5:7, 5:7] = values[0, 15:25, 15:25] = 1e3
    values[0, 10, 3] = -1e3
    missing.hide_spikes(values, np.array([[-50.0, 50.0]]))
    hidden = [[0, 0], [5, 5], [5, 6], [6, 5], [6, 6], [10, 3]]
    assert np.argwhere(np.isnan(values[0])).tolist() == hidden
