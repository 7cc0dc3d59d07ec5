import dask.array
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import cleaning
from reference import rank as reference
from skimage.morphology import disk

from skbitonic._engine import tiles
from skbitonic.morphology import occo, robust_closing, robust_opening

seeds = st.integers(0, 2**32 - 1)


def random_case(seed, ndim):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, [80, 18, 4][ndim - 1], ndim, endpoint=True)
    footprint = rng.random(rng.integers(1, [30, 9, 4][ndim - 1], ndim, endpoint=True)) < 0.7
    footprint.flat[rng.integers(footprint.size)] = True
    mask = rng.random(shape) < 0.8 if rng.random() < 0.3 else None
    image = rng.integers(0, 100, shape).astype(rng.choice(["u1", "i2", "f4", "f8"]))
    return image, footprint, mask


@given(seeds, st.integers(1, 3), st.sampled_from([0, 1, 10, 50]))
def test_matches_the_reference(instruction_set, seed, ndim, percentile):
    image, footprint, mask = random_case(seed, ndim)
    footprint[tuple(n // 2 for n in footprint.shape)] = True
    for closing, function in enumerate([robust_opening, robust_closing]):
        expected = reference.robust_opening(image, footprint, percentile, mask, closing)
        assert_array_equal(function(image, footprint, percentile, mask=mask), expected, strict=True)


@given(seeds, st.integers(1, 3))
def test_percentile_0_brackets_and_is_idempotent_for_any_footprint(seed, ndim):
    image, footprint, mask = random_case(seed, ndim)
    for function, bound in (robust_opening, np.less_equal), (robust_closing, np.greater_equal):
        result = function(image, footprint, 0, mask=mask)
        assert bound(result, image).all()
        assert np.isin(result, image).all()
        assert_array_equal(function(result, footprint, 0, mask=mask), result)


@given(seeds, st.integers(1, 3))
def test_duality(seed, ndim):
    image, footprint, _ = random_case(seed, ndim)
    negative = 100 - image
    assert_array_equal(robust_closing(image, footprint), 100 - robust_opening(negative, footprint))
    assert_array_equal(occo(image, footprint), 100 - occo(negative, footprint))


@given(seeds, st.booleans())
def test_occo_matches_the_reference(instruction_set, seed, flat):
    image, footprint, _ = random_case(seed, 2)
    footprint[tuple(n // 2 for n in footprint.shape)] = True
    structure = None if flat else np.random.default_rng(seed).integers(-9, 9, footprint.shape)
    expected = cleaning.occo(image.astype(float), footprint, structure)
    assert_allclose(occo(image, footprint, structure=structure), expected, rtol=0, atol=0)


@pytest.mark.parametrize("workers", [1, 3])
def test_curved_occo_of_thousands_of_pixels(instruction_set, workers):
    rng, footprint = np.random.default_rng(0), np.ones((3, 3), bool)
    image, structure = rng.integers(0, 99, (90, 200)).astype(float), rng.integers(-9, 9, (3, 3))
    expected = cleaning.occo(image, footprint, structure)
    assert_array_equal(occo(image, footprint, structure=structure, workers=workers), expected)


@pytest.mark.parametrize("function", [robust_opening, robust_closing, occo])
def test_missing_pixels_stay_and_influence_nothing(function):
    image = np.random.default_rng(0).random((20, 25))
    mask = image > 0.1
    holed = np.where(mask, image, np.resize([np.nan, np.inf, -np.inf], image.shape))
    expected = np.where(mask, function(image, disk(2), mask=mask), holed)
    assert_array_equal(function(holed, disk(2)), expected)


@pytest.mark.parametrize(("function", "depth"), [(robust_opening, 4), (occo, 8)])
def test_tiles_and_chunks_equal_the_whole(monkeypatch, function, depth):
    image = np.random.default_rng(1).random((70, 80))
    expected = function(image, disk(2))
    chunks = dask.array.from_array(image, 30)
    result = chunks.map_overlap(function, depth=depth, boundary="none", footprint=disk(2))
    assert_array_equal(result.compute(), expected)
    monkeypatch.setattr(tiles, "TILE_VALUES", 900)
    assert_array_equal(function(image, disk(2)), expected)


def test_extremes_are_exact():
    image = np.random.default_rng(2).integers(0, 50, (12, 14))
    assert_array_equal(
        robust_opening(image + 2**62, disk(2)) - 2**62, robust_opening(image, disk(2))
    )
    assert_array_equal(robust_closing(image > 20, disk(2)), robust_closing(image, disk(2)) > 20)
    largest = np.full((4, 4), np.finfo(np.float32).max)
    assert_array_equal(occo(largest, disk(1)), largest)


def test_bad_arguments_are_named():
    image = np.zeros((5, 5))
    with pytest.raises(ValueError, match="percentile"):
        robust_opening(image, disk(1), 51)
    with pytest.raises(ValueError, match="footprint"):
        robust_closing(image, np.zeros((3, 3)))
    with pytest.raises(ValueError, match="structure"):
        occo(image, disk(1), structure=np.zeros((2, 2)))


def test_occo_with_one_raised_pixel_changes_nothing():
    image = np.arange(12.0).reshape(3, 4)
    assert_allclose(occo(image, [[True]], structure=[[3]]), image)
