"""Long rows, wide windows, odd footprints, and more elements than 32 bits can count."""

import tracemalloc

import numpy as np
import pytest
from catalogue import ENTRIES, FILTERS, SIGMA, for_each, noisy, rms
from numpy.testing import assert_array_equal

from skbitonic import morphology

FOOTPRINTS = {
    "even": np.ones((2, 4), bool),
    "L": np.array([[1, 0, 0], [1, 0, 0], [1, 1, 1]], bool),
    "even L": np.array([[1, 0, 0, 0], [1, 1, 1, 1]], bool),
}


def assert_same_far_end(entry, result, expected):
    if entry.power:
        entry.assert_alike(result, expected)
    elif entry.depth is not None and not entry.denoises:
        entry.assert_alike(result.astype(float), expected.astype(float))
    else:  # the automatic settings are measured on other pixels
        assert rms(result - expected) < 0.15 * SIGMA


@for_each(ENTRIES, lambda entry: entry.power in (None, 2))
def test_a_row_of_200_000_pixels(entry):
    period = noisy((1,) * (entry.ndim - 1) + (400,))
    row, short = np.tile(period, 500), np.tile(period, 4)
    end = (*[slice(None)] * (entry.ndim - 1), slice(-400, None))
    plan = entry.planned_on(short)
    assert_same_far_end(entry, entry(row, **plan)[end], entry(short, **plan)[end])


@pytest.mark.slow
@for_each(FILTERS)
def test_more_than_2_to_the_31_elements(entry):
    dtype = np.dtype("u1" if entry.selects else "f2")
    shape = {1: (2**31 + 2**16,), 2: (2**15 + 64, 2**16), 3: (2**9 + 64, 2**11, 2**11)}[entry.ndim]
    needed = np.prod(shape) * (3 if entry.selects else 16 if entry.denoises else 7)
    if pytest.importorskip("psutil").virtual_memory().available < needed:
        pytest.skip(f"needs {needed / 1e9:.0f} GB of memory")
    period = noisy((64,) * entry.ndim).astype(dtype)
    end = (slice(-64, None),) * entry.ndim
    short = np.tile(period, [4] * entry.ndim)
    plan = entry.planned_on(short)
    result = entry(np.tile(period, [length // 64 for length in shape]), **plan)[end].copy()
    assert_same_far_end(entry, result, entry(short, **plan)[end])


@pytest.mark.parametrize("dtype", ["u1", "u2", "f8"])
@pytest.mark.parametrize("side", [257, 301])
def test_wide_windows_full_of_ties(side, dtype):
    # Nearly all of the more than 65535 pixels in a window have one value.
    image = (np.random.default_rng(0).random((side + 20, side + 20)) < 0.002).astype(dtype) + 3
    sums = np.pad((image == 4).cumsum(0).cumsum(1), (1, 0))
    high = sums[side:, side:] - sums[:-side, side:] - sums[side:, :-side] + sums[:-side, :-side]
    rank, inner = side**2 - int(np.median(high)), (slice(side // 2, -(side // 2)),) * 2
    expected = np.where(side**2 - high > rank, 3, 4)
    assert np.unique(expected).tolist() == [3, 4]
    assert_array_equal(morphology.rank_filter(image, rank, side)[inner], expected)
    percentile = 100 * (rank + 0.5) / side**2
    assert_array_equal(morphology.percentile_filter(image, percentile, side)[inner], expected)
    assert_array_equal(morphology.median_filter(image, side), 3)


def wide_window(entry, side):
    for name, value in [
        ("size", side),
        ("footprint", np.ones((side, side), bool)),
        ("footprints", np.ones((1, side, side), bool)),
        ("diameter", side),
        ("win_size", side),
    ]:
        if entry.takes(name):
            return {name: value}
    return {}


@for_each(FILTERS, lambda entry: entry.ndim == 2 and wide_window(entry, 1))
def test_memory_is_linear_in_image_plus_window(entry):
    image = np.full((30, 260), 7.0)
    tracemalloc.start()
    try:
        result = entry(image, **wide_window(entry, 257))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_array_equal(result, image)
    assert peak < 50 * image.itemsize * (image.size + 257**2)  # their product is 140 times more


@pytest.mark.parametrize("name", FOOTPRINTS)
@pytest.mark.parametrize("family", ["robust", "varying"])
def test_even_and_l_shaped_footprints_open_and_close(family, name):
    image, footprint = noisy((30, 33)), FOOTPRINTS[name]
    opening, closing = (getattr(morphology, f"{family}_{x}") for x in ("opening", "closing"))
    footprint = footprint if family == "robust" else [footprint]
    opened, closed = opening(image, footprint, 0), closing(image, footprint, 0)
    assert (opened <= image).all()
    assert (image <= closed).all()
    assert (opened < closed).mean() > 0.5
    assert_array_equal(opening(opened, footprint, 0), opened)
    assert_array_equal(closing(closed, footprint, 0), closed)
