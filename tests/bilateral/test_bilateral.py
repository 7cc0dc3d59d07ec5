import numpy as np
import pytest
import skimage.filters.rank
import skimage.morphology
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_allclose, assert_array_equal
from reference import bilateral as reference

from skbitonic._bilateral import piloted
from skbitonic._core import grid
from skbitonic.morphology import (
    bilateral_closing,
    bilateral_dilation,
    bilateral_erosion,
    bilateral_footprint,
    bilateral_median,
    bilateral_occo,
    bilateral_opening,
    bilateral_toggle,
)

KERNELS = ["gaussian", "laplace", "cauchy"]
SELECTIONS = {
    bilateral_erosion: np.min,
    bilateral_dilation: np.max,
    bilateral_median: reference.upper_median,
}
PASSES = dict.fromkeys([*SELECTIONS, bilateral_toggle], 1) | {
    bilateral_opening: 2,
    bilateral_closing: 2,
    bilateral_occo: 4,
}
FLAT = [operator for operator in PASSES if operator is not bilateral_occo]


def noise(shape, dtype=np.uint8, seed=0):
    values = np.random.default_rng(seed).uniform(0, 100, shape)
    return (values if np.dtype(dtype).kind == "u" else values - 50).astype(dtype)


@st.composite
def scenes(draw):
    """Two images, and the arguments of an operator with a fixed pilot."""
    shape = draw(arrays.array_shapes(max_dims=2, max_side=12))
    first, second, pilot = (
        draw(arrays.arrays(np.int16, shape, elements=st.integers(-20, 20), fill=st.nothing()))
        for _ in range(3)
    )
    settings = {
        "diameter": draw(st.floats(1, 9)),
        "contrast": draw(st.floats(0.5, 60)),
        "kernel": draw(st.sampled_from(KERNELS)),
        "flat": draw(st.booleans()),
        "pilot": pilot,
    }
    return first, second, settings


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", ">i2", "i4", "f2", "f4", "f8"])
def test_flat_operators_follow_the_paper(instruction_set, kernel, dtype):
    image = noise((7, 37), dtype)
    pilot = reference.median_pilot(image.astype(float))
    for operator, choose in SELECTIONS.items():
        result = operator(image, 5, 25, kernel=kernel)
        assert result.dtype == image.dtype.newbyteorder("=")
        assert_array_equal(result, reference.flat(image, pilot, choose, 5, 25, kernel))


@pytest.mark.parametrize(
    ("shape", "diameter"),
    [((1, 1), 3), ((2, 3), 9), ((9, 1), 4), ((600,), 301), ((20, 21), 25), ((5, 6, 7), 4.5)],
)
@pytest.mark.parametrize(("dtype", "pilot_dtype"), [("u1", "u1"), ("u1", "i1"), ("i8", "f4")])
def test_any_shape_and_pilot(instruction_set, shape, diameter, dtype, pilot_dtype):
    image, pilot = noise(shape, dtype), noise(shape, pilot_dtype, seed=1)
    for operator, choose in SELECTIONS.items():
        expected = reference.flat(image, pilot, choose, diameter, 150, "gaussian")
        assert_array_equal(operator(image, diameter, 150, pilot=pilot), expected)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("dtype", ["u1", "f4", "f8"])
def test_structuring_functions_follow_the_paper(instruction_set, kernel, dtype):
    image = noise((7, 37), dtype)
    function = reference.median_pilot(image), 12, 7, 30, kernel
    settings = {"kernel": kernel, "flat": False, "height": 12}
    dilation = reference.shaped_dilation(image, *function)
    erosion = -reference.shaped_dilation(-image.astype(float), *function)
    assert_allclose(bilateral_dilation(image, 7, 30, **settings), dilation, atol=2e-5)
    assert_allclose(bilateral_erosion(image, 7, 30, **settings), erosion, atol=2e-5)


@given(scenes())
def test_adjunction(scene):
    f, g, settings = scene
    slack = 0 if settings["flat"] else 1e-9
    # Each side is made true in the tightest way, and then false by one pixel.
    dilated, eroded = bilateral_dilation(f, **settings), bilateral_erosion(g, **settings)
    assert np.all(f <= bilateral_erosion(dilated, **settings) + slack)
    assert np.all(bilateral_dilation(eroded, **settings) <= g + slack)
    dilated.flat[-1] -= 1
    eroded.flat[0] += 1
    assert np.any(f > bilateral_erosion(dilated, **settings) + slack)
    assert np.any(bilateral_dilation(eroded, **settings) > g + slack)


@given(scenes())
def test_opening_and_closing_are_idempotent_and_bracket_the_image(scene):
    image, _, settings = scene
    opened, closed = bilateral_opening(image, **settings), bilateral_closing(image, **settings)
    assert np.all(opened <= image)
    assert np.all(image <= closed)
    assert_allclose(bilateral_opening(opened, **settings), opened, atol=1e-9)
    assert_allclose(bilateral_closing(closed, **settings), closed, atol=1e-9)


@given(scenes())
def test_compound_operators_are_made_of_erosion_and_dilation(scene):
    image, _, settings = scene
    low, high = bilateral_erosion(image, **settings), bilateral_dilation(image, **settings)
    opened, closed = bilateral_dilation(low, **settings), bilateral_erosion(high, **settings)
    assert_allclose(bilateral_opening(image, **settings), opened, atol=1e-9)
    assert_allclose(bilateral_closing(image, **settings), closed, atol=1e-9)
    both = bilateral_closing(opened, **settings) + bilateral_opening(closed, **settings)
    assert_allclose(bilateral_occo(image, **settings), both / 2, atol=1e-9)
    rise, fall = high - image, image - low
    toggled = np.select([rise < fall - 1e-12, rise > fall + 1e-12], [high, low], image)
    assert_allclose(bilateral_toggle(image, **settings), toggled, atol=1e-9)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_toggle_ties_survive_scaling(dtype):
    image = noise((30, 30)) // 8 + 100
    scaled = bilateral_toggle((image / 255).astype(dtype), 3, np.inf)
    assert_allclose(scaled * 255, bilateral_toggle(image, 3, np.inf), atol=1e-4)


@given(st.integers(1, 12), st.sampled_from(KERNELS), st.integers(0, 1000))
def test_infinite_contrast_gives_the_flat_operators_of_scikit_image(diameter, kernel, seed):
    image = noise((14, 19), seed=seed)
    disc = skimage.morphology.disk(diameter // 2, strict_radius=diameter % 2 == 0)
    for ours, theirs in [
        (bilateral_erosion, skimage.morphology.erosion),
        (bilateral_dilation, skimage.morphology.dilation),
        (bilateral_opening, skimage.morphology.opening),
        (bilateral_closing, skimage.morphology.closing),
        (bilateral_median, skimage.filters.rank.median),
    ]:
        assert_array_equal(ours(image, diameter, np.inf, kernel=kernel), theirs(image, disc))


@pytest.mark.parametrize("operator", FLAT)
@pytest.mark.parametrize("dtype", [np.int64, np.uint64])
def test_wide_integers_are_exact(operator, dtype):
    small = noise((9, 20)).astype(dtype)
    far = np.arange(20) >= 10
    near = operator(small + far * dtype(1000), 5, 30)
    low, high = dtype(np.iinfo(dtype).min), dtype(np.iinfo(dtype).max - 100)
    expected = np.where(near >= 1000, near % dtype(1000) + high, near + low)
    assert_array_equal(operator(small + np.where(far, high, low), 5, 30), expected)


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", "u2", "i2", "i4", "i8", "f2", "f4", "f8"])
def test_extremes_of_each_dtype(instruction_set, dtype):
    kind = np.dtype(dtype).kind
    info = None if kind == "b" else np.finfo(dtype) if kind == "f" else np.iinfo(dtype)
    levels = np.array([info.min, info.max] if info else [0, 1], dtype)
    which = noise((8, 40)) // 50
    for operator in FLAT:
        for contrast in (0.5, np.inf):
            expected = levels[operator(which, 3, contrast)]
            assert_array_equal(operator(levels[which], 3, contrast), expected, strict=True)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("position", [(0, 0), (6, 7), (-1, 3)])
def test_footprint_is_the_element_in_use(kernel, position):
    image = noise((12, 14))
    row, column = position[0] % 12, position[1]
    settings = reference.median_pilot(image), (row, column), 7, 40, kernel
    box = np.s_[row : row + 7, column : column + 7]
    members = np.pad(reference.element(*settings), 3)[box]
    function = np.pad(reference.structuring_function(*settings), 3, constant_values=-np.inf)[box]
    assert_array_equal(bilateral_footprint(image, position, 7, 40, kernel=kernel), members)
    shaped = bilateral_footprint(image, position, 7, 40, kernel=kernel, flat=False)
    assert_allclose(shaped, 40 * function)


def test_a_float32_step_just_beyond_the_limit_is_an_edge():
    """Halfway to the rim, eq. (4.5) leaves half the contrast. float32 rounds that 0.1 up."""
    for step, joined in (np.float32(0.1), False), (np.nextafter(np.float32(0.1), 0), True):
        image = np.float32([0, step])
        assert bilateral_dilation(image, 4, 0.2, kernel="laplace", pilot=image)[0] == joined * step


def test_a_grey_pilot_steers_every_channel():
    image, pilot = noise((9, 2, 11)), noise((9, 11), seed=1)
    result = bilateral_opening(image, 5, 40, pilot=pilot, channel_axis=1)
    footprints = bilateral_footprint(image, (4, 4), 5, 40, pilot=pilot, channel_axis=1)
    for channel in range(2):
        grey = image[:, channel]
        assert_array_equal(result[:, channel], bilateral_opening(grey, 5, 40, pilot=pilot))
        assert_array_equal(
            footprints[:, channel], bilateral_footprint(grey, (4, 4), 5, 40, pilot=pilot)
        )


@pytest.mark.parametrize("operator", PASSES)
def test_chunks_tiles_and_workers_give_the_whole(operator, monkeypatch):
    image = noise((90, 100), np.float32)
    depth = PASSES[operator] * 2 + 1
    for settings in [{}] if operator is bilateral_median else [{}, {"flat": False}]:
        whole = operator(image, 5, 40, workers=1, **settings)
        assert_array_equal(operator(image, 5, 40, workers=3, **settings), whole)
        assert_array_equal(operator(image[30 - depth :], 5, 40, **settings)[depth:], whole[30:])
        with monkeypatch.context() as patch:
            patch.setattr(piloted, "TILE_PIXELS", 60)
            patch.setattr(grid, "_ROWS_PER_CALL", 10**9)
            assert_array_equal(operator(image, 5, 40, **settings), whole)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("diameter", {"diameter": 0}),
        ("diameter .* 723 pixels", {"diameter": 1e9}),
        ("contrast", {"contrast": 0}),
        ("contrast", {"contrast": np.nan}),
        ("kernel", {"kernel": "box"}),
        ("height", {"height": 1}),
        ("height", {"flat": False, "height": -1}),
        ("height", {"flat": False, "contrast": np.inf}),
        ("pilot", {"pilot": np.zeros((4, 5))}),
        ("pilot", {"pilot": np.full((5, 5), np.nan)}),
        ("pilot", {"pilot": np.ma.masked_all((5, 5))}),
        ("position", {"position": (1,)}),
        ("position", {"position": (1, 5)}),
    ],
)
def test_bad_arguments_are_named(name, arguments):
    good = {"position": (1, 1), "diameter": 3, "contrast": 1}
    with pytest.raises(ValueError, match=name):
        bilateral_footprint(np.zeros((5, 5)), **good | arguments)


@pytest.mark.parametrize("given_pilot", [False, True])
def test_toggle_iterates_as_in_the_paper(given_pilot):
    image, pilot = noise((9, 14, 2)), noise((9, 14), seed=1) if given_pilot else None
    found = bilateral_toggle(image, 5, 40, iterations=3, pilot=pilot, channel_axis=-1)
    steps = [image[..., 1].astype(int)]
    for _ in range(3):
        last = steps[-1]
        guide = pilot if given_pilot else reference.median_pilot(last)
        low, high = (reference.flat(last, guide, f, 5, 40, "gaussian") for f in (np.min, np.max))
        nearer = np.sign((last - low) - (high - last))
        steps.append(np.choose(nearer + 1, [low, last, high]))
    assert_array_equal(found[..., 1], steps[3].astype(np.uint8), strict=True)
    assert np.any(steps[3] != steps[2])
    with pytest.raises(ValueError, match="iterations"):
        bilateral_toggle(image[..., 0], 5, 40, iterations=0)
