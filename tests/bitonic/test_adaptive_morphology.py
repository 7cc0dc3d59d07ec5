"""Median X, the adaptive opening and closing, the anisotropic filter and the linear tensor."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import adaptive_bitonic as reference
from scenes import scene

from skbitonic import denoise_adaptive_median, denoise_anisotropic, orientation
from skbitonic._bitonic.masks import MaskRule
from skbitonic._core.gaussian import Gaussian
from skbitonic.morphology import adaptive_closing, adaptive_opening

pytestmark = pytest.mark.usefixtures("instruction_set")


@pytest.mark.parametrize("shape", [(1, 1), (2, 7), (23, 31), (12, 530)])
@pytest.mark.parametrize("dtype", [np.int16, np.int64, np.float64])
def test_ranks_follow_the_equations(shape, dtype):
    image = (100 * scene(shape, 2)[1]).astype(dtype)
    values = image.astype(float)
    member, steps, _ = reference.masks(values, MaskRule(400.0, 3, (1.0, 1.0)))
    options = {"radius": 3, "data_range": 100, "channel_axis": 0}
    for function, closing in [(adaptive_opening, False), (adaptive_closing, True)]:
        expected = [reference.open_or_close(c, member, steps, 8, closing) for c in values]
        found = function(image, 100, **options)
        assert found.dtype == dtype
        # In float32 a neighbour on a threshold may fall on its other side.
        assert np.mean(found != expected) < 0.003
    median = denoise_adaptive_median(image, 100, preserve_range=True, **options)
    assert np.mean(median != [reference.rank(c, member, steps, 50, False) for c in values]) < 0.003


@given(st.tuples(st.integers(1, 30), st.integers(1, 30)), st.integers(1, 5), st.integers(0, 99))
def test_extremes_bracket_the_image_and_are_dual(shape, radius, seed):
    image = scene(shape, 1, seed)[1][0]
    options = {"radius": radius, "percentile": 0}
    opening, closing = adaptive_opening(image, 1, **options), adaptive_closing(image, 1, **options)
    assert (opening <= image).all()
    assert (image <= closing).all()
    assert np.isin(opening, image).all()
    assert_array_equal(adaptive_opening(-image, 1, **options), -closing)


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (33, 41)])
@pytest.mark.parametrize(("radius", "alpha"), [(1, 0.6), (4, 0.6), (5, 2.0)])
def test_anisotropic_filter(shape, radius, alpha):
    image = scene(shape, 3)[1]
    gaussian = Gaussian(0.424 * radius, int(1.2 * radius), (1.0, 1.0))
    expected = reference.smooth(image, reference.normals(image.mean(0), gaussian, alpha), gaussian)
    assert_allclose(
        denoise_anisotropic(image, radius, alpha=alpha, channel_axis=0), expected, atol=1e-3
    )


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (33, 41)])
def test_tensor_and_its_measures(shape):
    image, gaussian = scene(shape, 3)[1], Gaussian(1.5, 5, (1.0, 1.0))
    expected = reference.structure_tensor(image.mean(axis=0), gaussian)
    tensor = orientation.structure_tensor(image, 1.5, channel_axis=0)
    assert_allclose(tensor, expected, atol=1e-5)
    smaller, larger = np.moveaxis(np.linalg.eigvalsh(expected), -1, 0)
    assert_allclose(orientation.corner_strength(tensor), smaller, atol=1e-5)
    for scale, floor in [(None, smaller), (1.5, reference.blur(smaller, gaussian))]:
        gamma = np.maximum(larger - floor, 0) / np.maximum(larger, 1e-30)
        assert_allclose(orientation.anisotropy(tensor, scale), gamma, atol=1e-3)


@pytest.mark.parametrize("degrees", [10, 45, 90, 120, 170])
def test_direction_runs_along_stripes(degrees):
    rows, columns = np.indices((40, 40))
    angle = np.radians(degrees)
    stripes = np.sin((rows * np.cos(angle) + columns * np.sin(angle)) / 3)
    found = orientation.direction(orientation.structure_tensor(stripes))
    assert_allclose(np.degrees(found[10:-10, 10:-10]), degrees, atol=0.5)
