"""The 3 x 3 and 5 x 5 medians that bypass the driver."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from skbitonic._rank import driver, small_median
from skbitonic.morphology import median_filter, rank_filter

MODES = ["reflect", "constant", "nearest", "mirror", "wrap"]


@pytest.fixture
def taken(monkeypatch):
    """Whether the short way gave the result, for each call that tried it."""
    answers = []

    def watched(*arguments):
        answers.append(small_median.small_median(*arguments))
        return answers[-1]

    monkeypatch.setattr(driver, "small_median", watched)
    return answers


def picture(shape, dtype):
    values = np.random.default_rng(0).integers(-40_000, 40_000, shape)
    return (values // 9000 * 9000 if shape[0] % 2 else values).astype(dtype)  # odd: many ties


def plain_median(image, side, mode, cval=0):
    """Of the first two axes."""
    names = {"reflect": "symmetric", "nearest": "edge", "mirror": "reflect"}
    options = {"constant_values": cval} if mode == "constant" else {}
    widths = [(side // 2,) * 2] * 2 + [(0, 0)] * (image.ndim - 2)
    padded = np.pad(image, widths, names.get(mode, mode), **options)
    windows = np.lib.stride_tricks.sliding_window_view(padded, (side, side), (0, 1))
    return np.sort(windows.reshape(*image.shape, -1))[..., side**2 // 2]


@pytest.mark.parametrize("side", [3, 5])
@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "f4", "f8"])
def test_types_borders_and_channels(instruction_set, side, dtype, taken):
    shapes = [(1, 64), (2, 65), (7, 131), (6, 22, 3), (5, 1, 64), (4, 2, 33)]
    for shape, mode in itertools.product(shapes, MODES):
        image, axis = picture(shape, dtype), -1 if len(shape) == 3 else None
        found = median_filter(image, side, mode=mode, cval=7, channel_axis=axis)
        assert_array_equal(found, plain_median(image, side, mode, 7))
    assert taken == [True] * len(shapes) * len(MODES)


@pytest.mark.parametrize("side", [3, 5])
def test_every_window_of_zeros_and_ones(instruction_set, side, taken):
    """A network that is right for these is right for all values."""
    columns = np.array(list(itertools.product((0, 1), repeat=side)), np.uint8)
    counts = np.array(list(itertools.product(range(side + 1), repeat=side))).ravel()
    rng = np.random.default_rng(0)
    chosen = [rng.choice(np.flatnonzero(columns.sum(axis=1) == count)) for count in counts]
    image = np.ascontiguousarray(np.vstack([columns[chosen], columns]).T)
    assert_array_equal(median_filter(image, side), plain_median(image, side, "reflect"))
    assert taken == [True]


@pytest.mark.parametrize("side", [3, 5])
def test_stacks_workers_batches_and_views(side, taken, monkeypatch):
    monkeypatch.setattr(small_median, "affordable", lambda _: 150)
    image = picture((2, 800, 600), "f4")[:, ::-2, 3:]
    image[0, 5, 5], image[1, 9, 9] = np.inf, -np.inf
    output = np.zeros((2, 400, 700), "f4")
    median_filter(image, side, output=output[..., :597], axes=(1, 2), workers=3)
    assert_array_equal(output[..., :597], ndimage.median_filter(image, (1, side, side)))
    assert not output[..., 597:].any()
    assert taken == [True]


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("place", [(0, 0), (8, 70), (4, 33)])
def test_nan_is_left_out_the_long_way(instruction_set, dtype, place, taken):
    image = picture((9, 71), dtype)
    image[place] = np.nan
    assert_array_equal(median_filter(image, 3), median_filter(np.asfortranarray(image), 3))
    assert taken == [False, False]


@pytest.mark.parametrize(
    "options",
    [
        {"size": (3, 5)},
        {"size": 3, "origin": (0, 1)},
        {"size": 3, "output": "f8"},
        {"footprint": [[0, 1, 0], [1, 1, 1], [0, 1, 0]]},
    ],
)
def test_other_windows_and_outputs_go_the_long_way(options, taken):
    image = picture((9, 71), "u2")
    assert_array_equal(median_filter(image, **options), ndimage.median_filter(image, **options))
    assert_array_equal(rank_filter(image, 3, 3), ndimage.rank_filter(image, 3, 3))
    assert not any(taken)
