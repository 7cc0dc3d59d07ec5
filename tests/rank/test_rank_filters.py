import dask.array
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from reference import rank as reference
from scipy import ndimage
from skimage.morphology import disk

from skbitonic._rank import methods
from skbitonic.morphology import median_filter, percentile_filter, rank_filter

SCIPY_DTYPES = ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"]
DTYPES = [*SCIPY_DTYPES, "f2", "g", ">u2", ">f4"]
SCIPY_MODES = ["reflect", "constant", "nearest", "mirror", "wrap"]
seeds = st.integers(0, 2**32 - 1)


def random_image(rng, shape, dtype):
    """Values over the whole range of the dtype, or a few of them, or close neighbours."""
    dtype = np.dtype(dtype)
    if dtype.kind == "b":
        return rng.random(shape) < 0.5
    if dtype.kind == "f":
        values = rng.normal(size=shape).astype(dtype)
        if rng.random() < 0.3:
            values = 1 + rng.integers(0, 50, shape).astype(dtype) * np.finfo(dtype).eps
        extremes = [-np.inf, np.finfo(dtype).min, 0, np.finfo(dtype).max, np.inf]
    else:
        extremes = [np.iinfo(dtype).min, np.iinfo(dtype).max]
        low = extremes[0] if rng.random() < 0.7 else extremes[1] - 40
        values = rng.integers(low, extremes[1], shape, dtype.newbyteorder("="), endpoint=True)
    values = values.astype(dtype)
    values.flat[rng.integers(values.size, size=len(extremes))] = np.array(extremes, dtype)
    return rng.choice(values.ravel()[:3], shape) if rng.random() < 0.2 else values


def random_footprint(rng, shape):
    footprint = rng.random(shape) < rng.choice([0.3, 0.8, 1, 1])
    footprint.flat[rng.integers(footprint.size)] = True
    return footprint


def random_case(seed, dtype, ndim):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, [300, 28, 9, 5][ndim - 1], ndim, endpoint=True)
    extents = rng.integers(1, [90, 13, 6, 3][ndim - 1], ndim, endpoint=True)
    footprint = random_footprint(rng, extents)
    origin = [int(rng.integers(n) - n // 2) for n in extents]
    size = int(footprint.sum())
    rank = int(rng.choice([0, size - 1, *rng.integers(size, size=5)]))
    return rng, random_image(rng, shape, dtype), footprint, origin, rank


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a small image take several blocks, tiles and threads."""
    monkeypatch.setattr("skbitonic._core.workers._NANOSECONDS_PER_CALL", 7500)
    monkeypatch.setattr("skbitonic._core.workers._NANOSECONDS_PER_WORKER", 1)
    monkeypatch.setattr(methods, "_BYTES_PER_BLOCK", 256)


@pytest.mark.filterwarnings("ignore:.*filtered as a volume")
@settings(max_examples=250)
@given(seeds, st.sampled_from(SCIPY_DTYPES), st.integers(1, 4), st.sampled_from(SCIPY_MODES))
def test_identical_to_scipy(instruction_set, seed, dtype, ndim, mode):
    rng, image, footprint, origin, rank = random_case(seed, dtype, ndim)
    if dtype in ("u8", "i8"):
        image >>= 12  # SciPy ranks doubles
    if mode == "reflect" and (footprint.shape > 2 * np.array(image.shape)).any():
        mode = "wrap"  # SciPy goes astray after several reflections
    percentile = rng.choice([0, 100, -100, rng.uniform(-100, 100)])
    # With another axis, because SciPy's 1-D code disregards the holes in a footprint.
    theirs = {"footprint": footprint[None], "origin": [0, *origin], "mode": mode, "cval": 1}
    ours = {**theirs, "footprint": footprint, "origin": origin}
    for function, values in (
        (rank_filter, [rank]),
        (percentile_filter, [percentile]),
        (median_filter, []),
    ):
        expected = getattr(ndimage, function.__name__)(image[None], *values, **theirs)[0]
        assert_array_equal(function(image, *values, **ours), expected, strict=True)


@pytest.mark.filterwarnings("ignore:.*filtered as a volume")
@settings(max_examples=150)
@given(seeds, st.sampled_from(DTYPES), st.integers(1, 3), st.sampled_from([*SCIPY_MODES, "ignore"]))
def test_blocks_threads_and_missing_pixels(instruction_set, small_blocks, seed, dtype, ndim, mode):
    rng, image, footprint, origin, rank = random_case(seed, dtype, ndim)
    mask = rng.random(image.shape) > rng.choice([0.02, 0.9]) if rng.random() < 0.4 else None
    if image.dtype.kind == "f":
        image[rng.random(image.shape) < rng.choice([0, 0.05])] = np.nan
    top = max(1, footprint.sum() - 1)
    anchor = np.array(footprint.shape) // 2 + origin
    expected = reference.rank_filter(
        image, footprint, lambda n: int(rank * (n - 1) / top + 0.5), mode, 1, anchor, mask
    )
    options = {"mask": mask, "workers": int(rng.integers(1, 4))}
    result = rank_filter(image, rank, None, footprint, None, mode, 1, origin, **options)
    assert_array_equal(result, expected)


@pytest.mark.parametrize("method", ["Network", "Histogram", "Sliding"])
@pytest.mark.parametrize("size", [(2, 2), (5, 7), (9, 1, 4), (3, 4, 5)])
@pytest.mark.parametrize("workers", [1, 3])
def test_each_method(instruction_set, small_blocks, monkeypatch, method, size, workers):
    monkeypatch.setattr(methods, "METHODS", [getattr(methods, method)])
    image = np.random.default_rng(0).integers(0, 256, (7, 19, 41)[-len(size) :], np.uint8)
    for rank in (1, np.prod(size) // 2, -2):
        result = rank_filter(image, rank, size, workers=workers)
        assert_array_equal(result, ndimage.rank_filter(image, rank, size))


@pytest.mark.parametrize("size", range(1, 13))
def test_networks_select_every_rank(size):
    """By the 0-1 principle, a network that is right for all binary inputs is right."""
    rows = (np.arange(1 << size)[:, None] >> np.arange(size) & 1).astype(np.uint8)
    for rank in range(size):
        result = rank_filter(rows, rank, size, mode="wrap", axes=1)
        assert_array_equal(result[:, 0], np.sort(rows)[:, rank])


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4", "f8"])
def test_many_tiles_of_a_smooth_image(instruction_set, dtype):
    rng = np.random.default_rng(1)
    smooth = ndimage.gaussian_filter(rng.normal(size=(150, 170)), 4)
    image = (120 + 300 * smooth + 60 * (smooth > 0)).astype(dtype)
    for footprint in (disk(6), np.ones((11, 12))):
        expected = ndimage.percentile_filter(image, 30, footprint=footprint)
        assert_array_equal(percentile_filter(image, 30, footprint=footprint), expected)


@pytest.mark.parametrize("size", [(255, 257), (256, 256), (301, 301)])
@pytest.mark.parametrize("dtype", ["u1", "f4"])
@pytest.mark.parametrize("levels", [1, 2, 256])
def test_large_windows_and_ties(instruction_set, size, dtype, levels):
    image = (255 - np.random.default_rng(2).integers(0, levels, (5, 9))).astype(dtype)
    expected = reference.rank_filter(image, np.ones(size, bool), lambda n: n // 2)
    assert_array_equal(median_filter(image, size), expected)


@pytest.mark.parametrize("size", [3, 15])
def test_integers_that_doubles_cannot_tell_apart(size):
    small = np.random.default_rng(3).integers(0, 200, (20, 30))
    for rank in (0, 4, -1):
        result = rank_filter(small + 2**62, rank, size, mode="constant", cval=2**62 + 7)
        expected = ndimage.rank_filter(small, rank, size, mode="constant", cval=7)
        assert_array_equal(result - 2**62, expected)


@pytest.mark.parametrize(
    "options",
    [
        {"size": (3, 5), "axes": (0, 2), "origin": (1, -2)},
        {"size": (3, 5), "axes": (2, 0), "origin": (1, -1)},
        {"size": (3, 5, 2), "axes": (2, 0, 1), "origin": (1, -1, 0)},
        {"size": 4, "axes": (-2,)},
        {"size": 3, "axes": ()},
        {"size": 3, "mode": "grid-wrap", "output": np.float32},
        {"size": 3, "mode": "grid-constant", "cval": 100.5},
        {"size": 3, "mode": "constant", "cval": 100.5, "output": float},
    ],
)
def test_scipy_options(options):
    image = np.random.default_rng(4).integers(0, 256, (6, 7, 8), np.uint8)
    expected = ndimage.median_filter(image, **options)
    assert_array_equal(median_filter(image, **options), expected, strict=True)


def test_a_mode_for_each_axis():
    image = np.random.default_rng(5).random((9, 11))
    expected = ndimage.rank_filter(image, 0, 5, mode=["wrap", "constant"], cval=0.1)
    assert_array_equal(rank_filter(image, 0, 5, mode=["wrap", "constant"], cval=0.1), expected)


def test_nan_beyond_the_edges_is_left_out():
    image = np.random.default_rng(5).random((9, 11))
    result = median_filter(image, 5, mode="constant", cval=np.nan)
    assert_array_equal(result, median_filter(image, 5, mode="ignore"))


@pytest.mark.parametrize("view", [np.s_[:], np.s_[::-1], np.s_[:, ::-1]])
def test_output_may_overlap_the_input(small_blocks, view):
    image = np.random.default_rng(6).random((40, 50))
    expected = median_filter(image, 7)
    output = image[view]
    assert median_filter(image, 7, output=output) is output
    assert_array_equal(output, expected)


@pytest.mark.parametrize("size", [3, 9, 25])
def test_channels_are_filtered_apart(size):
    image = np.random.default_rng(7).integers(0, 256, (30, 40, 3), np.uint8)
    expected = np.stack([median_filter(image[..., c], size) for c in range(3)], -1)
    assert_array_equal(median_filter(image, size, channel_axis=-1), expected)
    assert_array_equal(median_filter(image, size, axes=(0, 1)), expected)
    with pytest.warns(UserWarning, match="channel_axis"):
        median_filter(image, size)


@pytest.mark.parametrize(("dtype", "size"), [("u1", (3, 31)), ("f4", (1, 3)), ("f4", (1, 301))])
def test_one_very_long_row(dtype, size):
    image = np.random.default_rng(8).integers(0, 256, (1, 200_000)).astype(dtype)
    for rank in (0, np.prod(size) // 2):
        expected = ndimage.rank_filter(image[:, -1000:], rank, size)
        assert_array_equal(rank_filter(image, rank, size)[:, -500:], expected[:, -500:])


@pytest.mark.slow
@pytest.mark.parametrize(("rank", "size"), [(0, 5), (4, 3), (100, 15)])
def test_more_elements_than_an_int32_counts(rank, size):
    image = np.zeros((46_400, 46_400), np.uint8)
    image[-60:, -60:] = np.random.default_rng(9).integers(1, 256, (60, 60))
    expected = ndimage.rank_filter(image[-100:, -100:], rank, size)
    assert_array_equal(rank_filter(image, rank, size)[-100:, -100:], expected)


def test_chunks_equal_the_whole():
    image = np.random.default_rng(10).random((40, 50))
    chunks = dask.array.from_array(image, 17)
    result = chunks.map_overlap(median_filter, depth=4, boundary="none", size=6, origin=1)
    assert_array_equal(result.compute(), median_filter(image, 6, origin=1))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("size", {"size": None}),
        ("size", {"size": 0}),
        ("size", {"size": 2.5}),
        ("size", {"size": (3, 3, 3)}),
        ("size", {"size": 100_000}),
        ("footprint", {"size": None, "footprint": np.zeros((3, 3))}),
        ("footprint", {"size": None, "footprint": np.ones(3)}),
        ("rank", {"rank": 9}),
        ("rank", {"rank": 1.0}),
        ("origin", {"origin": 2}),
        ("axes", {"axes": (0, 0)}),
        ("axes", {"axes": 1, "channel_axis": 1}),
        ("mode", {"mode": "edge"}),
        ("cval", {"mode": "constant", "cval": "0"}),
        ("cval", {"mode": "constant", "cval": 1e39}),
        ("output", {"output": np.empty((3, 3))}),
        ("output", {"output": np.broadcast_to(0.0, (5, 5))}),
        ("output", {"output": complex}),
        ("output", {"output": "picture"}),
        ("mask", {"mask": np.ones((3, 3), bool)}),
    ],
)
def test_bad_arguments_are_named(name, options):
    with pytest.raises((TypeError, ValueError), match=name):
        rank_filter(np.zeros((5, 5), np.float32), **{"rank": 1, "size": 3, **options})
