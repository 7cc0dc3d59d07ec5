import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import bilateral as reference
from scipy import ndimage

from skbitonic._bilateral import piloted
from skbitonic.morphology import (
    counter_harmonic_bilateral,
    counter_harmonic_mean,
    counter_harmonic_nl_means,
)

KERNELS = ["gaussian", "laplace", "cauchy"]
SHAPES = [(1, 1), (2, 3), (6, 21), (270,), (4, 5, 6)]

# Each has a window of 5 by 5 pixels; the number is its reach.
FILTERS = [
    (lambda f, p, **k: counter_harmonic_mean(f, p, np.ones((5, 5)), **k), 2),
    (lambda f, p, **k: counter_harmonic_bilateral(f, p, 2, 0.3, win_size=5, **k), 3),
    (lambda f, p, **k: counter_harmonic_nl_means(f, p, 1, patch_distance=2, **k), 4),
]
each_filter = pytest.mark.parametrize("run", [run for run, _ in FILTERS])


def positive(shape, dtype=float, seed=0):
    return np.random.default_rng(seed).uniform(0.05, 1, shape).astype(dtype)


@pytest.mark.parametrize("order", [-300, -1, -0.5, 0, 2.5])
@pytest.mark.parametrize("shape", SHAPES)
def test_mean_follows_the_paper(instruction_set, order, shape):
    image = positive(shape)
    footprint = positive((4, 3, 2)[: len(shape)], seed=3) > 0.5
    footprint[tuple(np.array(footprint.shape) // 2)] = False
    footprint.flat[0] = True
    expected = reference.counter_harmonic_mean(image, order, footprint)
    assert_allclose(counter_harmonic_mean(image, order, footprint), expected, rtol=3e-6)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(("order", "dtype"), [(0, "f4"), (0, "f8"), (5, "f4"), (-40, "f8")])
@pytest.mark.parametrize("shape", SHAPES)
def test_weighted_filters_follow_the_paper(instruction_set, kernel, order, dtype, shape):
    image = positive(shape, dtype)
    pilot = reference.median_pilot(image)
    expected = reference.counter_harmonic_bilateral(image, pilot, order, 0.9, 0.1, 3, kernel)
    result = counter_harmonic_bilateral(image, order, 0.9, 0.1, kernel=kernel)
    assert result.dtype == dtype
    assert_allclose(result, expected, rtol=2e-5)
    expected = reference.counter_harmonic_nl_means(image, image, order, 0.7, 5, 2, kernel)
    result = counter_harmonic_nl_means(image, order, 0.7, patch_distance=2, kernel=kernel)
    assert_allclose(result, expected, rtol=2e-5)


@given(st.floats(0.5, 3), st.floats(0.02, 2), st.integers(0, 1000))
def test_order_0_is_the_bilateral_filter(sigma_spatial, sigma_color, seed):
    image = positive((9, 11), seed=seed) - 0.5
    values, places = image.ravel(), np.argwhere(np.ones(image.shape))
    weights = np.exp(
        -((places[:, None] - places) ** 2).sum(axis=-1) / (2 * sigma_spatial**2)
        - (values[:, None] - values) ** 2 / (2 * sigma_color**2)
    )
    result = counter_harmonic_bilateral(
        image, 0, sigma_spatial, sigma_color, win_size=21, pilot=image
    )
    assert_allclose(result.ravel(), weights @ values / weights.sum(axis=1), atol=1e-6)


@each_filter
@given(seed=st.integers(0, 1000), sign=st.sampled_from([-1, 1]))
def test_large_orders_tend_to_dilation_and_erosion(run, seed, sign):
    image = positive((10, 12), seed=seed)
    limit = (ndimage.maximum_filter if sign > 0 else ndimage.minimum_filter)(image, 5)
    orders = [0, 1, 10, 1e3, 1e6, 1e300]
    gaps = np.array([sign * (limit - run(image, sign * order)) for order in orders])
    assert gaps.min() >= 0
    assert np.diff(gaps, axis=0).max() < 1e-6  # proposition 2.3
    assert gaps[3].max() < 0.02
    assert gaps[4:].max() < 2e-5
    assert_array_equal(run(image, sign * np.inf), limit)


@pytest.mark.parametrize(("dtype", "scale"), [("f4", 3e38), ("f4", 1e-30), ("f8", 1e308)])
@pytest.mark.parametrize("order", [-200, 0, 3, 200])
def test_no_magnitude_overflows(instruction_set, dtype, scale, order):
    image, box = positive((8, 9), dtype), np.ones((5, 5))
    result = counter_harmonic_mean(image * scale, order, box)
    assert_allclose(result / scale, counter_harmonic_mean(image, order, box), rtol=3e-5)


@pytest.mark.parametrize("order", [-50, -1, -0.5, 0.5, 50])
def test_zero_is_the_limit_from_above(instruction_set, order):
    image = positive((12, 20))
    image[:6, :6] = image[9, 15] = 0
    for run, _ in FILTERS:
        assert_allclose(run(image, order), run(image + 1e-200, order), atol=1e-6)


@each_filter
@pytest.mark.parametrize("order", [-3, 0, 3])
def test_flat_regions_are_exact(run, order):
    image = np.full((7, 9), 0.1, np.float32)
    assert_array_equal(run(image, order), image)


def test_a_narrow_kernel_leaves_the_image_alone():
    image = positive((7, 9), np.float32)
    assert_allclose(counter_harmonic_bilateral(image, 3, 1e-300, np.inf), image, rtol=1e-6)
    assert_allclose(counter_harmonic_nl_means(image, -3, 1e-300), image, rtol=1e-6)


@pytest.mark.parametrize(("run", "depth"), FILTERS)
def test_chunks_tiles_and_workers_give_the_whole(run, depth, monkeypatch):
    image = positive((70, 80), np.float32)
    whole = run(image, 4, workers=1)
    assert_array_equal(run(image, 4, workers=3), whole)
    assert_array_equal(run(image[:, 31 - depth :], 4)[:, depth:], whole[:, 31:])
    monkeypatch.setattr(piloted, "TILE_PIXELS", 60)
    assert_array_equal(run(image, 4), whole)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("image must not be negative", lambda f: counter_harmonic_mean(-f, 1, f)),
        ("order", lambda f: counter_harmonic_mean(f, np.nan, f)),
        ("footprint", lambda f: counter_harmonic_mean(f, 1, 0 * f)),
        ("footprint", lambda f: counter_harmonic_mean(f, 1, f[0])),
        ("sigma_spatial", lambda f: counter_harmonic_bilateral(f, 1, 1e308, 1)),
        ("sigma_color", lambda f: counter_harmonic_bilateral(f, 1, 1, 0)),
        ("win_size", lambda f: counter_harmonic_bilateral(f, 1, 1, 1, win_size=4)),
        ("win_size", lambda f: counter_harmonic_bilateral(f, 1, 1, 1, win_size=1001)),
        ("sigma_patch", lambda f: counter_harmonic_nl_means(f, 1, -1)),
        ("patch_size", lambda f: counter_harmonic_nl_means(f, 1, 1, patch_size=65)),
        (
            "rows of patches",
            lambda f: counter_harmonic_nl_means(
                np.ones((20, 20, 20)), 1, 1, patch_size=63, patch_distance=20
            ),
        ),
        ("patch_distance", lambda f: counter_harmonic_nl_means(f, 1, 1, patch_distance=0)),
    ],
)
def test_bad_arguments_are_named(name, call):
    with pytest.raises(ValueError, match=name):
        call(np.ones((3, 3)))
