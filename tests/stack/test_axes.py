"""axes=: each letter's meaning, in any order, in memory and lazily."""

import pickle

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scenes import scene

from skbitonic import denoise_bayer, denoise_bitonic, estimate_noise
from skbitonic._stack.driver import StackFilter


def stack_of(*lengths):
    clean, rng = scene(lengths[-2:])[0][0], np.random.default_rng(0)
    return (clean + rng.normal(size=lengths)).astype(np.float32)


@settings(max_examples=12)
@given(st.permutations(range(7)), st.sets(st.sampled_from("NTCSZ"), max_size=3), st.booleans())
def test_the_order_of_the_axes_does_not_matter(order, long, lazy):
    letters = "NTCSZYX"
    stack = stack_of(*(2 if x in long else 1 for x in letters[:5]), 20, 24)
    sizes = {"Z": 3, "Y": 1, "X": 1.5}
    expected = denoise_bitonic(stack, 1, axes=letters, spacing=(3, 1, 1.5))
    axes, turned = "".join(letters[i] for i in order), stack.transpose(order)
    image = da.from_array(turned, [1 if x in "NT" else 11 for x in axes]) if lazy else turned
    result = denoise_bitonic(image, 1, axes=axes, spacing=[sizes[x] for x in axes if x in sizes])
    assert result.chunks == image.chunks if lazy else result.flags.c_contiguous
    assert_array_equal(np.asarray(result), expected.transpose(order), strict=True)


@pytest.mark.parametrize(
    ("axes", "shape", "plain", "channel_axis"),
    [
        ("YX", (40, 44), (40, 44), None),
        ("tczyx", (1, 1, 1, 40, 44), (40, 44), None),
        ("NZYXC", (1, 9, 24, 28, 1), (9, 24, 28), None),
        ("TSYX", (1, 3, 40, 44), (3, 40, 44), 0),
    ],
)
def test_axes_of_length_one_are_harmless(axes, shape, plain, channel_axis):
    image = stack_of(*plain)
    expected = denoise_bitonic(image, channel_axis=channel_axis).reshape(shape)
    assert_array_equal(denoise_bitonic(image.reshape(shape), axes=axes), expected)


@pytest.mark.parametrize("axes", ["NYX", "CYX", "NNYX", "CNYX"])
@pytest.mark.parametrize("lazy", [False, True])
def test_stains_and_unrelated_images_are_each_filtered_alone(axes, lazy):
    images = stack_of(4, 48, 52) * np.array([1, 7, 0, 30], np.float32)[:, np.newaxis, np.newaxis]
    images[0, 10:20, 10:20] += 50
    stack = images.reshape(*(2, 2) * (len(axes) - 3), *(4,) * (4 - len(axes)), 48, 52)
    result = denoise_bitonic(da.from_array(stack, 30) if lazy else stack, axes=axes)
    assert_array_equal(
        np.reshape(np.asarray(result), images.shape), list(map(denoise_bitonic, images))
    )


def test_an_estimate_gives_the_result_of_measuring():
    stack = stack_of(3, 2, 64, 64) * np.array([1, 5], np.float32)[:, np.newaxis, np.newaxis]
    found = pickle.loads(pickle.dumps(estimate_noise(stack, axes="TCYX")))
    assert_allclose(found.channel_sigma, (1, 5), rtol=0.2)
    assert found == estimate_noise(da.from_array(stack, 2), axes="TCYX")
    assert_array_equal(
        denoise_bitonic(stack, found, axes="TCYX"), denoise_bitonic(stack, axes="TCYX")
    )
    for estimate, options in [
        (found, {"channel_axis": 0}),
        (estimate_noise(stack[0], channel_axis=0), {"axes": "CYX"}),
    ]:
        removed = (denoise_bitonic(stack[0], estimate, **options) - stack[0]).std(axis=(1, 2))
        assert_allclose(removed / (1, 5), 0.8, atol=0.25)


@pytest.mark.parametrize("lazy", [False, True])
def test_sigma_and_mask_for_one_frame_or_for_all(lazy):
    stack, wrap = stack_of(2, 2, 30, 34), da.from_array if lazy else np.asarray
    valid = np.random.default_rng(1).random((30, 34)) > 0.1
    sigma = np.broadcast_to(np.linspace(0.5, 2, 34), (30, 34))

    def call(sigma, mask):
        return np.asarray(denoise_bitonic(wrap(stack), sigma, mask=mask, axes="TCYX"))

    expected = call(sigma, valid)
    assert_array_equal(expected[..., ~valid], stack[..., ~valid])
    assert_array_equal(call(wrap(np.array([sigma] * 2)), wrap(np.array([valid] * 2))), expected)
    assert_array_equal(call(wrap(sigma), np.broadcast_to(valid, stack.shape)), expected)
    each = call([0, 1], None)
    assert_array_equal(each[:, 0], stack[:, 0])
    assert_array_equal(each[:, 1], denoise_bitonic(stack[:, 1], 1, axes="TYX"))


@pytest.mark.parametrize("axes", ["NYX", "TYX"])
def test_each_frame_has_its_own_map(axes):
    stack, sigma = stack_of(3, 24, 30), np.ones((3, 24, 30))
    for index, frame in enumerate(sigma):
        frame[:, 10 * index : 10 * index + 5] = 0
    assert_array_equal(denoise_bitonic(stack, sigma, axes=axes) == stack, sigma == 0)


def test_lazy_series_keep_their_places_along_unequal_axes():
    stack = stack_of(2, 3, 2, 16, 16)
    result = denoise_bitonic(da.from_array(stack), 1, axes="NNTYX")
    assert_array_equal(result.compute(), denoise_bitonic(stack, 1, axes="NNTYX"))


@pytest.mark.parametrize("axes", ["NNYX", "NTYX"])
def test_a_task_takes_few_frames_of_a_large_chunk(axes, monkeypatch):
    stack, sizes, fill = stack_of(2, 7, 16, 16), [], StackFilter.fill
    expected, most = denoise_bitonic(stack, 1, axes=axes), 3 * 16 * 16
    monkeypatch.setattr("skbitonic._stack.lazy._TASK_VALUES", most)
    monkeypatch.setattr(StackFilter, "fill", lambda *x: sizes.append(x[1].size) or fill(*x))
    assert_array_equal(denoise_bitonic(da.from_array(stack), 1, axes=axes).compute(), expected)
    assert max(sizes) <= most


def test_one_progress_for_the_whole_stack():
    reports = []
    denoise_bitonic(stack_of(3, 2, 24, 24), 1, axes="TCYX", progress=reports.append)
    assert reports == sorted(reports)
    assert len(set(reports)) >= 6
    assert reports[-1] == 1


@pytest.mark.parametrize("axes", ["NYX", "TYX"])
@pytest.mark.filterwarnings("ignore::skbitonic.NoiseWarning")
def test_a_lazy_call_reads_a_bounded_number_of_frames(axes):
    made = []

    def frame(block, block_id=None):
        made.append(block_id[0])
        return stack_of(*block.shape)

    stack = da.empty((960, 32, 32), chunks=(1, 32, 32)).map_blocks(
        frame, meta=np.empty((0, 0, 0), "f4")
    )
    result = denoise_bitonic(stack, axes=axes)
    assert len(made) <= 8
    made.clear()
    result[400].compute()
    assert sorted(made) == ([400] if axes == "NYX" else list(range(320 - 3, 640 + 3)))


@pytest.mark.parametrize("shape", [(0, 2, 9, 9), (2, 0, 9, 9), (2, 2, 0, 9)])
@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_empty_stacks(shape, wrap):
    stack = wrap(np.zeros(shape, np.uint8))
    assert np.asarray(denoise_bitonic(stack, axes="TCYX")).shape == shape
    assert estimate_noise(stack, axes="TCYX").sigma == 0


@pytest.mark.parametrize("function", [denoise_bitonic, estimate_noise])
@pytest.mark.parametrize("axes", ["YX", "TTYX", "TCZX", "TQYX", "", 4])
def test_bad_axes(function, axes):
    with pytest.raises((ValueError, TypeError), match=f"^axes must .*{axes!r}"):
        function(np.zeros((2, 2, 9, 9)), axes=axes)


def test_other_refusals():
    stack = stack_of(2, 3, 9, 10)
    assert denoise_bitonic(stack, 1, axes="TCYX", channel_axis=-3).shape == stack.shape
    for message, options in {
        "channel_axis=0 is T in axes": {"channel_axis": 0},
        "^mask must have shape": {"mask": np.ones((10, 9), bool)},
        "^sigma must have shape": {"sigma": np.ones((3, 9, 10))},
        "^sigma must be one value": {"sigma": [1, 2]},
        "^spacing must be 2": {"spacing": (1, 1, 1)},
        "axes=": {"axes": None},
    }.items():
        with pytest.raises(ValueError, match=message):
            denoise_bitonic(stack, **{"axes": "TCYX"} | options)


def test_a_stack_of_mosaics():
    clean = scene((41, 50))[0][0] + np.tile([[0, 9], [9, 30]], (21, 25))[:41]
    burst = clean[..., np.newaxis] + np.random.default_rng(0).normal(size=(41, 50, 4))
    options = {"sigma": np.linspace(0.9, 1.1, 50) * np.ones((41, 1)), "mask": clean < 35}
    alone = denoise_bayer(burst, axes="YXN", **options)
    assert_array_equal(alone[..., 2], denoise_bayer(burst[..., 2], **options))
    alone, merged = (denoise_bayer(burst, 1, axes=x).T - clean.T for x in ("YXN", "YXT"))
    assert merged.std() < 0.75 * alone.std()
    found = estimate_noise(burst, axes="YXT", bayer=True)
    assert_array_equal(denoise_bayer(burst, found, axes="YXT"), denoise_bayer(burst, axes="YXT"))
    with pytest.raises(ValueError, match="axes must have no S or Z"):
        denoise_bayer(burst, axes="YXS")
