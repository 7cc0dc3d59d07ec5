"""Missing pixels stay as they are and influence nothing, or else the function refuses them."""

import numpy as np
import pytest
from catalogue import DENOISERS, ENTRIES, FILTERS, TENSOR_READERS, for_each, noisy, rms, scene
from numpy.testing import assert_array_equal


def holes(shape):
    """Scattered pixels, a corner, and a block too large to be filled in."""
    missing = np.random.default_rng(2).random(shape) < 0.03
    missing[(slice(0, 2),) * len(shape)] = True
    missing[tuple(slice(n // 2, n // 2 + min(18, n // 2 - 2)) for n in shape)] = True
    return missing


def ways_to_hide(entry, image, missing):
    """(name, image, arguments)"""
    # As in SciPy, the rank filters take infinities for values.
    for value in [np.nan] if entry.takes("cval") else [np.nan, np.inf, -np.inf]:
        yield str(value), np.where(missing, value, image), {}
    for value in 0, -1e300, np.nan:
        hidden = np.where(missing, value, image)
        yield f"masked array over {value}", np.ma.array(hidden, mask=missing), {}
        if entry.takes("mask"):
            yield f"mask over {value}", hidden, {"mask": ~missing}


@pytest.mark.parametrize("channels", [None, 3])
@for_each(ENTRIES, lambda entry: entry.missing)
def test_missing_pixels_stay_and_influence_nothing(entry, channels):
    image, missing, common = noisy(entry.shape), holes(entry.shape), {}
    if channels and entry.takes("channel_axis"):
        image = np.stack([noisy(entry.shape, seed) for seed in range(channels)])
        missing = np.stack([missing, np.flip(missing), np.zeros_like(missing)])
        common = {"channel_axis": 0}
    expected = None
    for name, given, arguments in ways_to_hide(entry, image, missing):
        result = np.asarray(entry(given, **arguments, **common))
        if entry.power is None:
            assert_array_equal(result[missing], np.asarray(given)[missing], name)
            result = result[~missing]
        expected = result if expected is None else expected
        assert np.isfinite(result).all(), name
        assert_array_equal(result, expected, name)


@for_each(FILTERS, lambda entry: entry.missing)
def test_masked_integers(entry):
    image, missing = noisy(entry.shape), holes(entry.shape)
    expected = entry(np.where(missing, np.nan, image))
    for value in 0, 65535:
        result = entry(np.where(missing, value, image).astype("u2"), mask=~missing)
        assert_array_equal(result[missing], value)
        entry.assert_alike(result[~missing], expected[~missing])


@for_each(FILTERS, lambda entry: entry.missing and entry.takes("channel_axis"))
def test_a_mask_without_the_channel_axis_serves_all_channels(entry):
    image = np.stack([noisy(entry.shape, seed) for seed in range(2)], axis=1)
    mask = ~holes(entry.shape)
    expected = entry(image, mask=np.stack([mask, mask], axis=1), channel_axis=1)
    assert_array_equal(entry(image, mask=mask, channel_axis=1), expected)


@for_each(FILTERS, lambda entry: entry.missing)
def test_a_mask_that_hides_nothing_changes_nothing(entry):
    image = noisy(entry.shape)
    assert_array_equal(entry(image, mask=np.ones(entry.shape, bool)), entry(image))


@for_each(DENOISERS, lambda entry: entry.missing)
def test_the_other_pixels_are_cleaned_as_well_as_ever(entry):
    image, missing, clean = noisy(entry.shape), holes(entry.shape), scene(entry.shape)
    result = entry(np.where(missing, np.nan, image))
    assert rms((result - clean)[~missing]) < 1.25 * rms((entry(image) - clean)[~missing])


@for_each(ENTRIES, lambda entry: entry.missing)
def test_all_pixels_missing_or_all_but_one(entry):
    image = np.full(entry.shape, np.nan)
    for last in np.nan, 5.0:
        image.flat[image.size // 2] = last
        assert_array_equal(entry(image), image if entry.power is None else 0)


@for_each(ENTRIES, lambda entry: not entry.missing)
def test_the_other_functions_refuse_missing_pixels(entry):
    for _, given, arguments in ways_to_hide(entry, noisy(entry.shape), holes(entry.shape)):
        with pytest.raises(ValueError, match="image holds NaN, infinite or masked values"):
            entry(given, **arguments)


@for_each(ENTRIES, lambda entry: entry.takes("pilot"))
def test_a_pilot_must_be_whole(entry):
    image = noisy(entry.shape)
    for _, given, _ in ways_to_hide(entry, image, holes(entry.shape)):
        with pytest.raises(ValueError, match="pilot holds NaN"):
            entry(image, pilot=given)


@pytest.mark.parametrize("reader", TENSOR_READERS)
def test_a_tensor_must_be_whole(reader):
    tensor = np.ones((4, 5, 2, 2))
    missing = np.arange(tensor.size).reshape(tensor.shape) == 7
    holed = [np.where(missing, value, tensor) for value in (np.nan, np.inf, -np.inf)]
    for given in (*holed, np.ma.array(tensor, mask=missing)):
        with pytest.raises(ValueError, match="tensor holds NaN"):
            reader(given)
