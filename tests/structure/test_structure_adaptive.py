import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import structure_adaptive as reference
from skimage import data

from skbitonic import orientation
from skbitonic._engine import tiles
from skbitonic._structure.adaptive import denoise_structure_adaptive, flux_constant

SHAPES = [(1, 1), (1, 20), (3, 2), (21, 35)]


def scene(shape, seed=0):
    """A slanting corner, 7 deviations high, in noise of deviation 1."""
    rows, columns = np.indices(shape)
    wedge = (rows + 0.3 * columns > shape[0] / 2) & (columns > shape[1] / 2)
    return 7 * wedge + np.random.default_rng(seed).normal(size=shape)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("scale", "sigma"), [(3, 1), (0.7, 4)])
def test_tensor_follows_the_paper(instruction_set, shape, scale, sigma):
    image = scene(shape)
    expected = reference.nonlinear_tensor(image, scale, 0.2 * sigma**2)
    result = orientation.nonlinear_structure_tensor(image, scale, sigma=sigma)
    assert_allclose(result, expected, atol=2e-5)


@given(st.integers(0, 1000), st.floats(0.1, 4), st.floats(0, 1e300))
def test_diffusion_keeps_the_total_and_the_range_of_eigenvalues(seed, scale, sigma):
    image = scene((9, 12), seed)
    start = reference.gradient_products(image)
    tensor = orientation.nonlinear_structure_tensor(image, scale, sigma=sigma)
    assert_allclose(tensor.mean(axis=(0, 1)), start.mean(axis=(0, 1)), atol=1e-5)
    assert np.linalg.eigvalsh(tensor).min() > -1e-5
    assert np.linalg.eigvalsh(tensor).max() < np.linalg.eigvalsh(start).max() + 1e-5


def test_sigma_runs_from_no_smoothing_to_the_linear_tensor():
    image = scene((40, 40))
    tensor = orientation.nonlinear_structure_tensor(image, sigma=0)
    assert_allclose(tensor, reference.gradient_products(image), atol=1e-5)
    tensor = orientation.nonlinear_structure_tensor(image, 3, sigma=1e6)
    assert_allclose(tensor[9:-9, 9:-9], reference.linear_tensor(image)[9:-9, 9:-9], atol=0.05)


@pytest.mark.parametrize("sigma", [0.001, 0.05, 0.1])
@pytest.mark.parametrize("scale", [2, 4])
def test_nonlinear_tensor_localises_a_corner_better(sigma, scale):
    images = np.pad(np.ones((24, 24)), (24, 0))
    images = images + np.random.default_rng(0).normal(0, sigma, (9, 48, 48))
    distance = np.hypot(*(np.indices((48, 48)) - 23.5))

    def miss_and_area(tensor):
        strengths = [orientation.corner_strength(tensor(image)) for image in images]
        return np.median(
            [(distance.flat[s.argmax()], np.sum(s > s.max() / 2)) for s in strengths], 0
        )

    linear = miss_and_area(lambda image: orientation.structure_tensor(image, scale))
    nonlinear = miss_and_area(orientation.nonlinear_structure_tensor)
    assert nonlinear[0] < 1
    assert nonlinear[0] <= linear[0]
    assert nonlinear[1] < linear[1] / 3


def test_flux_constant():
    assert flux_constant(1.15) == pytest.approx(0.2733, abs=5e-5)
    assert flux_constant(1 + 1e-15) > 0


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("method", ["wu", "yang"])
@pytest.mark.parametrize("tensor", ["nonlinear", "linear"])
@pytest.mark.parametrize(("radius", "beta", "m"), [(2, 2, 1.15), (3.3, 0.8, 3), (0.5, 50, 1.01)])
def test_filter_follows_the_paper(instruction_set, shape, method, tensor, radius, beta, m):
    image = scene(shape)
    field = getattr(reference, f"{tensor}_tensor")(image)
    result = denoise_structure_adaptive(
        image, radius, method=method, tensor=tensor, sigma=1, beta=beta, exponent=m
    )
    assert_allclose(result, reference.smooth(image, field, method, radius, beta, m), atol=1e-4)


def test_the_paper_s_ranking_holds():
    clean = data.camera()[60:316, 130:386].astype(float)
    noisy = clean + np.random.default_rng(0).normal(0, 25, clean.shape)
    errors = [
        np.mean((denoise_structure_adaptive(noisy, method=method, tensor=tensor) - clean) ** 2)
        for method, tensor in [("wu", "nonlinear"), ("wu", "linear"), ("yang", "linear")]
    ]
    assert errors[0] < errors[1] < errors[2] < 25**2 / 4


def test_a_bright_patch_is_not_smeared():
    image = np.random.default_rng(0).normal(size=(48, 48))
    clean = np.pad(np.full((6, 6), 1e5), 21)
    assert np.abs(denoise_structure_adaptive(image + clean, sigma=1) - clean).max() < 4


def test_a_noise_map_acts_like_each_of_its_values():
    image, sigma = scene((30, 240)), np.where(np.arange(240) < 120, 1.0, 3.0) * np.ones((30, 1))
    result = denoise_structure_adaptive(image, sigma=sigma)
    for part, value in [(np.s_[:, :60], 1), (np.s_[:, 180:], 3)]:
        assert_allclose(
            result[part], denoise_structure_adaptive(image, sigma=value)[part], atol=1e-4
        )


@pytest.mark.parametrize(
    ("run", "depth"),
    [
        (denoise_structure_adaptive, 56),
        (
            lambda image, **options: denoise_structure_adaptive(image, tensor="linear", **options),
            19,
        ),
        (lambda image, **options: orientation.nonlinear_structure_tensor(image, 1, **options), 7),
    ],
)
def test_chunks_tiles_and_workers_give_the_whole(run, depth, monkeypatch):
    image = scene((600, 70))
    whole = run(image, sigma=1, workers=1)
    assert_array_equal(run(image, sigma=1, workers=3), whole)
    assert_allclose(run(image[300 - depth :], sigma=1)[depth:], whole[300:], atol=1e-4)
    monkeypatch.setattr(tiles, "TILE_VALUES", 5000)
    assert_array_equal(run(image, sigma=1), whole)


@pytest.mark.parametrize(
    ("function", "name", "value"),
    [
        (denoise_structure_adaptive, "radius", 0),
        (denoise_structure_adaptive, "radius", 1e6),
        (denoise_structure_adaptive, "method", "weickert"),
        (denoise_structure_adaptive, "tensor", None),
        (denoise_structure_adaptive, "beta", 0),
        (denoise_structure_adaptive, "exponent", 1),
        (orientation.nonlinear_structure_tensor, "scale", 17),
        (orientation.nonlinear_structure_tensor, "sigma", -1),
    ],
)
def test_bad_arguments_are_named(function, name, value):
    with pytest.raises(ValueError, match=name):
        function(np.zeros((4, 4)), **{name: value})
