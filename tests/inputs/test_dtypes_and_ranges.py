"""A picture gives the same result whatever its dtype and units."""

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
from numpy.testing import assert_allclose, assert_array_equal
from skimage.util import img_as_float

import skbitonic
from skbitonic.orientation import corner_strength, structure_tensor

DTYPES = ["u1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "g"]

# (dtype, a, b) of a * x + b
RANGES = {
    "12 bits": ("u2", 16, 0),
    "20 counts on 8000": ("f4", 0.25, 8000),
    "high in uint16": ("u2", 1, 60000),
    "CT numbers": ("i2", 16, -1000),
    "int8": ("i1", 1, -128),
    "0 to 1": ("f8", 1 / 255, 0),
    "1e-12": ("f8", 1e-12, 0),
    "1e12": ("f8", 1e12, 0),
    "1e-12 in float32": ("f4", 1e-12, 0),
    "1e12 in float32": ("f4", 1e12, 0),
    "on 1e9": ("f8", 1, 1e9),
}


@for_each(ENTRIES)
def test_every_dtype_gives_the_same_picture(entry):
    image = noisy(entry.shape)
    expected = entry(image)
    for dtype in DTYPES:
        result = entry(image.astype(dtype))
        entry.assert_alike(result, expected)
        if entry.power is None:
            floats = "f4" if dtype in ("f2", "f4") else "f8"
            assert result.dtype == (dtype if entry.selects else floats)
        if entry.selects:
            assert np.isin(result, image).all()


@for_each(DENOISERS)
def test_integers_are_rescaled_like_img_as_float(entry):
    for dtype, unit in ("u1", 1), ("u2", 257), ("i2", 128):
        image, top = (noisy(entry.shape) * unit).astype(dtype), np.iinfo(dtype).max
        expected = entry(img_as_float(image), unit / top, preserve_range=False)
        result = entry(image, unit, preserve_range=False)
        entry.assert_alike(result * top / unit, expected * top / unit)


def test_unsigned_integers_do_not_ring_below_black():
    image = 255 * (np.random.default_rng(0).random((40, 40)) > 0.9).astype(np.uint8)
    assert skbitonic.denoise_bitonic(image / 255, 0.1, noise="white").min() < 0
    assert skbitonic.denoise_bitonic(image, 25.5, noise="white").min() == 0


@for_each(DENOISERS)
def test_floats_are_neither_rescaled_nor_clipped(entry):
    image = noisy(entry.shape) - 120
    result = entry(image, preserve_range=False)
    assert_array_equal(result, entry(image))
    assert result.min() < -40 < 40 < result.max()


@pytest.mark.parametrize("name", RANGES)
@for_each(ENTRIES)
def test_units_do_not_matter(entry, name):
    dtype, gain, offset = RANGES[name]
    image = noisy(entry.shape)
    if not entry.shifts:  # then only the gain can be undone
        dtype, offset = "i2" if dtype == "i1" else dtype, 0
    result = entry((gain * image + offset).astype(dtype), gain).astype(float)
    undone = (result - offset) / gain if entry.power is None else result / gain**entry.power
    if offset and dtype == "f4" and not entry.selects and entry.exact:
        undone = np.round(2 * undone) / 2  # float32 steps by 0.002 of the original units here
    entry.assert_alike(undone, entry(image), ties=True)


def with_hot_pixels(image):
    hot = np.zeros(image.shape, bool)
    hot.flat[np.random.default_rng(1).choice(image.size, 3, replace=False)] = True
    return np.where(hot, 1e6 * SIGMA, image), hot


@for_each(DENOISERS)
def test_hot_pixels_neither_spoil_the_field_nor_spread(entry):
    shape = tuple(2 * length for length in entry.shape)
    field = scene(shape) / 4
    image = field + np.random.default_rng(0).normal(0, SIGMA, shape)
    spiked, hot = with_hot_pixels(image)
    result, expected = entry(spiked), entry(image)
    assert rms((result - field)[~hot]) < 1.1 * rms((expected - field)[~hot])
    assert np.abs(result - expected)[~hot].max() < 5 * SIGMA
    if entry.function is not skbitonic.denoise_mic and "outliers" not in entry.settings:
        assert_allclose(result[hot], spiked[hot], rtol=1e-3)


@for_each(FILTERS, lambda entry: not entry.denoises)
def test_hot_pixels_change_nothing_beyond_the_reach_of_morphology(entry):
    image = noisy((*entry.shape[:-1], 100))
    spiked = image.copy()
    spiked[..., 5, 3] = 1e6 * SIGMA
    beyond = np.s_[..., 4 + entry.depth :]
    entry.assert_alike(entry(spiked)[beyond], entry(image)[beyond])


def test_hot_pixels_do_not_raise_the_noise_estimate():
    image, _ = with_hot_pixels(noisy((96, 96)))
    assert skbitonic.estimate_noise(image).sigma == pytest.approx(SIGMA, rel=0.1)


@pytest.mark.parametrize(
    ("dtype", "offset"), [("i8", 2**62), ("i8", -(2**63)), ("i8", 2**63 - 256), ("u8", 2**64 - 256)]
)
@for_each(FILTERS, lambda entry: entry.selects)
def test_flat_morphology_is_exact_beyond_float64(entry, dtype, offset):
    image, pedestal = noisy(entry.shape).astype(dtype), np.array(offset, dtype)
    result = entry(image + pedestal)
    assert result.dtype == dtype
    assert np.isin(result, image + pedestal).all()
    entry.assert_alike((result - pedestal).astype(float), entry(image).astype(float))


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", "u2", "i2", "i4", "i8", "u8", "f2", "f4", "f8"])
@for_each(FILTERS, lambda entry: entry.selects)
def test_flat_morphology_is_exact_at_the_extremes_of_a_dtype(entry, dtype):
    bright = noisy(entry.shape) > 85
    if dtype == "?":
        extremes, unit = np.array([False, True]), 1 / 256
    else:
        limits = np.finfo(dtype) if dtype[0] == "f" else np.iinfo(dtype)
        extremes = np.array([limits.min, limits.max], dtype)
        unit = float(limits.max) / 256 - float(limits.min) / 256
    result = entry(extremes[bright.astype(int)], unit)
    assert result.dtype == dtype
    assert np.isin(result, extremes).all()
    entry.assert_alike(256.0 * (result == extremes[1]), entry(256.0 * bright))


@for_each(FILTERS, lambda entry: not entry.selects and entry.shifts)
def test_booleans_count_as_0_and_1(entry):
    bright = noisy(entry.shape) > 85
    expected = entry(bright.astype(float), 0.01)
    expected = expected.clip(0, 1) if entry.denoises else expected
    entry.assert_alike(100 * entry(bright, 0.01), 100 * expected)


@pytest.mark.parametrize("reader", TENSOR_READERS)
@pytest.mark.parametrize(("dtype", "gain"), [("f4", 1), (">f8", 1e-24), ("f8", 1e60), ("i8", 1e9)])
def test_tensors_in_any_dtype_and_units(reader, dtype, gain):
    tensor = structure_tensor(noisy((20, 24)))
    result = reader((gain * tensor).astype(dtype))
    assert_allclose(result / (gain if reader is corner_strength else 1), reader(tensor), atol=1e-3)
