"""The threads of a kernel, and the planes that they work on."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skbitonic import _simd
from skbitonic._core import kernels
from skbitonic._core.grid import Grid
from skbitonic._engine import kernels as engine_kernels
from skbitonic._engine.missing import all_within


def count_visits(rows, workers):
    """A kernel that adds in place shows any row that is done twice, or not at all."""
    ones = np.ones((1, 1, rows, 40), np.float32)
    total = ones.copy()
    engine_kernels.resample(ones, total, total, workers)
    return total - 1


@pytest.mark.parametrize("workers", [1, 2, 3, 64, 70])
def test_each_item_is_done_once(instruction_set, workers):
    for rows in 1, 2, 5, 63, 71, 5000:
        assert_array_equal(count_visits(rows, workers), 1)


def test_callers_on_several_threads():
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(count_visits, [3, 700, 20, 3000] * 150, [2, 3, 5] * 200)
        assert all((visits == 1).all() for visits in found)


def test_arrays_in_use_never_share_memory():
    arrays = []
    for turn, length in enumerate(np.random.default_rng(0).integers(900, 3000, 300).tolist()):
        array = _simd.machine.empty((2, length), np.dtype(np.int32))
        array[...] = turn
        arrays.append((turn, array[1, 5:]))  # a view alone must keep it
        if turn % 3:
            del arrays[length % len(arrays)]
    assert all((view == turn).all() for turn, view in arrays)


def test_memory_is_used_again_and_little_of_it_is_kept():
    def empty(size):
        return _simd.machine.empty((size,), np.dtype(np.uint8))

    first = empty(3_000_000).ctypes.data
    between = np.empty(3_000_064, np.uint8)  # which malloc would have put there
    assert empty(2_900_000).ctypes.data == first != between.ctypes.data
    tracemalloc.start()
    arrays = [empty(10 << 20) for _ in range(40)]
    del arrays
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept <= 128 << 20


@pytest.mark.parametrize(("shape", "margin"), [((5,), 3), ((4, 33), (1, 21)), ((2, 3, 64), 0)])
def test_rows_start_on_cache_lines(shape, margin):
    grid = Grid(shape, margin, 1)
    for planes in [grid.empty(count) for count in (1, 2, 3, 7)]:
        starts = np.add.outer(np.arange(len(planes)) * grid.size, grid.rows)
        assert not np.any((planes.ctypes.data + 4 * starts) % 64)


def test_near_fills_the_rows_around_the_wanted_ones():
    grid = Grid((9, 8, 5), 1, 2, np.s_[3:5, 6:8, 1:2])
    ones, out = grid.load(np.ones((1, 9, 8, 5))), grid.load(np.zeros((1, 9, 8, 5)))
    for batch in grid.near((1, 0, 0), (1, 3, 0)).batches(1):
        kernels.mix(ones, np.ones((1, 1, 1), np.float32), out, *batch)
    expected = np.zeros(grid.shape)
    expected[1:7, 3:] = 1
    assert_array_equal(grid.view(out)[0], expected)


@pytest.mark.parametrize("width", [1, 8, 21, 9000])
@pytest.mark.parametrize("wrong", [np.nan, -2.5, 3.5])
def test_all_within(instruction_set, width, wrong):
    values = np.random.default_rng(0).integers(-2, 4, (2, 3, 4, width)).astype(np.float32)
    assert all_within(values, 3, -2, 3)
    for place in (0, 0, 0, 0), (1, 2, 3, -1), (1, 1, 2, width // 2):
        changed = values.copy()
        changed[place] = wrong
        assert not all_within(changed, 3, -2, 3)
        assert all_within(changed, 3) == (wrong == wrong)
        assert not all_within(np.array([values, changed]), 3, -2, 3)
