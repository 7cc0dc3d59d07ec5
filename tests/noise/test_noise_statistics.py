"""The small statistics from which noise is measured, against plain versions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import noise as reference

from skbitonic._core.image import Image
from skbitonic._engine import kernels as engine_kernels
from skbitonic._engine.sampling import take_sample
from skbitonic._noise import blocks, kernels
from skbitonic._noise.colours import principal_axes
from skbitonic._noise.flat import white_variance
from skbitonic._noise.measure import measure

DTYPES = [np.uint8, np.uint16, np.int16, np.int64, np.float32, np.float64, ">f4"]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("masked", [False, True])
def test_boxes_and_windows_in_any_layout(instruction_set, rng, dtype, masked):
    pixels = rng.integers(0, 200, (24, 16, 2)).astype(dtype).T[:, ::-1]
    valid = rng.random(pixels.shape) < (0.8 if masked else 1)
    sample = take_sample(Image(pixels, 0, valid if masked else None))
    expected = np.where(valid, pixels, np.nan)
    assert_array_equal(sample.thinned((8, 8), 6).channels, expected)
    boxes = expected.reshape(2, 4, 4, 6, 4).swapaxes(2, 3).reshape(2, 24, 16)
    assert_array_equal(sample.boxes, boxes)


def test_infinities_are_gathered_as_missing(instruction_set):
    pixels = np.array([[np.inf, -1.7e308, np.nan, -np.inf]])
    found = engine_kernels.gather_values(pixels, 8 * np.arange(4, dtype=np.intp))
    assert_array_equal(found, [[np.nan, -1.7e308, np.nan, np.nan]])
    assert engine_kernels.gather_values(pixels, np.empty(0, np.intp)).shape == (1, 0)


@pytest.mark.parametrize("size", [1, 2, 5, 16])
def test_midpoint_quantiles(instruction_set, rng, size):
    rows, fractions = np.sort(rng.integers(0, 9, (size + 1, size))).astype(float), (0, 0.3, 0.5, 1)
    rows[np.triu_indices(size + 1, 0, size)] = np.nan
    found = engine_kernels.midpoint_quantiles(rows, fractions)
    assert np.isnan(found[0]).all()
    assert_allclose(found[1:], np.nanquantile(rows[1:], fractions, axis=1, method="midpoint").T)


def rows_of_blocks(rng, size, tied):
    """Two energies in four rows, of which no, few, most and all blocks are used."""
    shape = (2, 4, size)
    energies = rng.integers(0, 3, shape) if tied else rng.lognormal(0, 1, shape)
    return *energies.astype(np.float32), rng.random((4, size)) < [[0], [0.1], [0.7], [1]]


@pytest.mark.parametrize("size", [0, 1, 2, 3, 4, 5, 64, 1000])
@pytest.mark.parametrize("tied", [False, True])
def test_quantiles_and_white_variances(instruction_set, rng, size, tied):
    coarse, fine, used = rows_of_blocks(rng, size, tied)
    for share in 0, 0.25, 0.5, 0.999:
        expected = [[reference.used_quantile(*row, share)] for row in zip(fine, used, strict=True)]
        assert_array_equal(kernels.row_quantiles(fine, used, share), expected)
    for row, (variance, weights) in enumerate(
        zip(*white_variance(coarse, fine, used), strict=True)
    ):
        expected = reference.white_variance(coarse[row], fine[row], used[row])
        assert_allclose(variance, expected[0])
        assert_allclose(weights, expected[1])


@pytest.mark.parametrize("odd", [np.nan, np.inf])
def test_a_selection_ends_whatever_the_values(instruction_set, odd):
    found = kernels.row_quantiles(np.full((1, 9), odd, np.float32), np.ones((1, 9), bool), 0.5)
    assert_array_equal(found, [[odd]])


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize(
    ("rows", "inner", "columns"),
    [(0, 3, 9), (2, 3, 0), (1, 1, 1), (9, 4, 3), (3, 7, 25), (83, 90, 61)],
)
def test_a_dense_layer(instruction_set, rng, rows, inner, columns, workers):
    inputs = rng.normal(size=(rows, inner)).astype(np.float32)
    layer = rng.normal(size=(inner + 1, columns)).astype(np.float32)
    inputs[1:2, 0] = np.nan
    plain = inputs.astype(float) @ layer[:-1]
    assert_allclose(blocks.product(inputs, layer[:-1]), plain, atol=1e-4)
    out = np.empty((rows, columns), np.float32)
    kernels.dense_layer(inputs, layer, 0, out, workers)
    assert_allclose(out, np.maximum(plain + layer[-1], 0), atol=1e-4)


@pytest.mark.parametrize("shape", [(1, 0, 3), (1, 1, 1), (2, 9, 0), (1, 30, 1), (2, 60, 2)])
@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_changed_rows(instruction_set, rng, shape, dtype):
    pixels = rng.choice([0, 1, 1, 1, 1, np.nan if dtype is np.float32 else 1], shape).astype(dtype)
    differ = (np.abs(np.diff(pixels.astype(float), axis=1)) > 0).any(axis=(0, 2))
    assert_array_equal(kernels.changed_rows(pixels), np.append(True, differ)[: shape[1]])


@pytest.mark.parametrize(("count", "size"), [(0, 16), (1, 1), (3, 2), (40, 27)])
def test_the_scatter_of_slopes(instruction_set, rng, count, size):
    boxes, units = rng.normal(size=(4, count, size)), np.array([0.1, 2, 0.5])
    boxes[0, :1, 0], channels = np.nan, np.array([3, 0, 1], np.intp)
    expected = reference.scatter_of_slopes(boxes[channels], units, 7)
    assert_allclose(kernels.scatter_of_slopes(boxes, channels, units, 7), expected, atol=1e-12)


def test_the_axes_of_a_photograph_are_grey_and_opponents(rng):
    pixels, units = (
        rng.normal(0, 30, (32, 32)) + rng.normal(size=(3, 32, 32)),
        np.array([1, 2, 3.0]),
    )
    found = principal_axes(take_sample(Image(pixels, 0)), np.arange(3, dtype=np.intp), units)
    expected = np.linalg.qr(np.transpose([1 / units, [1, 0, -1], [1, -2, 1]]))[0]
    assert_allclose(np.abs(found @ expected), np.eye(3), atol=1e-12)


@pytest.mark.parametrize(("low", "high"), [(-np.inf, np.inf), (0, np.inf), (-1.5, 0.3), (-20, 1)])
def test_clipping_and_its_inverse(instruction_set, low, high):
    inside, mean, variance = reference.clipped_normal(low, high)
    assert_allclose(kernels.clipped_normal(low, high), (inside, mean, variance), atol=1e-4)
    level = np.log(9 * variance) / 2
    found = kernels.unclipped_normal(5 + 3 * mean, level, 5 + 3 * low, 5 + 3 * high)
    assert_allclose(found, (np.log(3), inside, variance), atol=0.05)


@pytest.mark.parametrize("mosaic", [False, True])
def test_a_measurement_does_not_depend_on_workers(instruction_set, rng, mosaic):
    light = np.broadcast_to(np.linspace(5, 200, 400), (4, 400, 400))
    noisy = rng.poisson(light) + rng.normal(0, np.linspace(1, 15, 400)[:, np.newaxis], light.shape)
    one, many = (measure(take_sample(Image(noisy, 0)), mosaic, workers=n) for n in (1, 3))
    assert one == many
