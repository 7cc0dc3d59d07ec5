"""Images with nothing to filter, or hardly any pixels."""

import itertools

import numpy as np
import pytest
from catalogue import (
    DENOISERS,
    ENTRIES,
    FILTERS,
    SIGMA,
    TENSOR_READERS,
    for_each,
    noisy,
    rms,
    scene,
)
from numpy.testing import assert_array_equal

import skbitonic
from skbitonic import orientation


def blind(entry):
    return {"sigma": None} if entry.takes("sigma") else {}


TINY = {
    1: [(1,), (2,), (3,), (17,)],
    2: [(1, 1), (2, 2), (3, 3), (1, 17), (17, 1), (2, 17), (17, 3)],
    3: [(1, 1, 1), (2, 3, 2), (1, 9, 9), (9, 1, 9), (9, 9, 1), (2, 9, 9), (9, 2, 3)],
}


@pytest.mark.parametrize("value", [0.0, 0.1, -7.0, np.float32(1e30), np.uint8(255), True], ids=repr)
@for_each(ENTRIES, lambda entry: entry.power != 0)
def test_constant_images_are_unchanged(entry, value):
    image = np.full(entry.shape, value)
    if value < 0 and not entry.shifts:
        with pytest.raises(ValueError, match="image must not be negative"):
            entry(image)
        return
    for arguments in {}, blind(entry):
        assert_array_equal(entry(image, **arguments), image if entry.power is None else 0)


@for_each(FILTERS, lambda entry: entry.takes("sigma") and "outliers" not in entry.settings)
def test_sigma_0_is_the_identity(entry):
    image = noisy(entry.shape) / 7
    for sigma in 0, np.zeros(entry.shape):
        assert_array_equal(entry(image, sigma=sigma), image)


@for_each(FILTERS, lambda entry: entry.takes("sigma"))
def test_a_noise_free_image_is_left_alone(entry):
    image = 100.0 * (scene(entry.shape) > 120) + 20 * (np.arange(entry.shape[-1]) > 9)
    assert np.abs(entry(image, sigma=None) - image).max() < 1


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_clean_edges_do_not_raise_the_estimate(ndim):
    squares = np.indices({1: (4000,), 2: (128, 128), 3: (32, 32, 32)}[ndim])
    squares //= 150 if ndim == 1 else 11
    image = 100.0 * (squares.sum(axis=0) % 2)
    assert skbitonic.estimate_noise(image).sigma < 0.1
    image += np.random.default_rng(0).normal(0, 1, image.shape)
    assert skbitonic.estimate_noise(image).sigma == pytest.approx(1, rel=0.25)


@pytest.mark.parametrize("flat", [0, 255], ids=["padding", "saturated"])
@pytest.mark.parametrize("dtype", ["u1", "f8"])
def test_a_flat_half_does_not_drag_the_estimate_down(dtype, flat):
    image = np.pad(noisy((96, 96)), ((0, 0), (0, 120)), constant_values=flat).astype(dtype)
    assert skbitonic.estimate_noise(image).sigma == pytest.approx(SIGMA, rel=0.1)


@for_each(DENOISERS)
def test_a_flat_half_does_not_weaken_the_filtering(entry):
    image, width = noisy(entry.shape), entry.shape[-1]
    padded = np.concatenate([image, np.zeros(entry.shape)], axis=-1)
    # Peters' thresholds are not a noise estimate, and his filter documents what padding does.
    arguments = blind(entry) if entry.takes("sigma") else entry.planned_on(image)
    errors = [
        rms((entry(given, **arguments)[..., :width] - scene(entry.shape))[..., :-4])
        for given in (padded, image)
    ]
    assert errors[0] < 1.25 * errors[1]


@for_each(ENTRIES)
def test_tiny_images(entry, instruction_set):
    for shape in TINY[entry.ndim]:
        image = np.round(np.random.default_rng(0).normal(100, SIGMA, shape))
        result = entry(image)
        assert np.isfinite(result).all()
        if entry.power is None:
            assert result.shape == shape
            slack = 0 if entry.selects or image.size == 1 else SIGMA / 2
            assert image.min() - slack <= result.min() <= result.max() <= image.max() + slack
        # What lies around the image in memory, or is left from an earlier call, is never read.
        entry(np.full(shape, 1e9) * image)
        framed = np.pad(image, 2, constant_values=np.nan)[(slice(2, -2),) * entry.ndim]
        assert_array_equal(entry(framed), result)


@for_each(FILTERS, lambda entry: entry.heavy)
def test_a_window_larger_than_the_image(entry):
    image = noisy((5, 6, 7)[: entry.ndim])
    result = entry(image, **entry.heavy)
    assert result.shape == image.shape
    assert image.min() - SIGMA < result.min() <= result.max() < image.max() + SIGMA
    assert not entry.selects or np.isin(result, image).all()


@pytest.mark.parametrize("dtype", ["u1", "f4"])
@for_each(ENTRIES, lambda entry: entry.power != 0)
def test_empty_arrays(entry, dtype):
    ndim, usual = entry.ndim, entry(noisy(entry.shape).astype(dtype))
    cases = [((0,) * ndim, None), ((*entry.shape[:-1], 0), None), ((0, *entry.shape[1:]), None)]
    if entry.takes("channel_axis"):
        cases += [((*(0,) * ndim, 3), -1), ((*entry.shape, 0), -1), ((0,) * (ndim + 1), -1)]
    for (shape, axis), arguments in itertools.product(cases, ({}, blind(entry))):
        arguments = arguments | ({} if axis is None else {"channel_axis": axis})
        result = entry(np.empty(shape, dtype), **arguments)
        assert result.dtype == usual.dtype
        if entry.power is None:
            assert result.shape == shape
        else:
            assert result.shape == (shape[:ndim] + usual.shape[ndim:] if usual.ndim else ())
            assert not result.any()


@pytest.mark.parametrize("reader", TENSOR_READERS)
@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (1, 1), (2, 3)])
def test_tiny_and_zero_tensors(reader, shape):
    result = reader(np.zeros((*shape, 2, 2)))
    assert result.shape == shape
    assert np.isfinite(result).all()
    assert reader is orientation.direction or not result.any()
