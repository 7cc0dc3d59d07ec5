"""The parts of the low-rank filter, against their equations."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from skbitonic._noise.spectrum import Spectrum
from skbitonic._stack.low_rank import lattice, traces
from skbitonic._stack.low_rank.steps_in_time import noise_in_time
from skbitonic._stack.low_rank.still import Still

WHITE = traces.Levels.of(Spectrum(np.ones((1, 1))), 1, 2)


def normal(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


@given(st.lists(st.integers(1, 150), min_size=2, max_size=2), st.sampled_from([16, 32, 128]))
def test_the_shares_of_the_blocks_add_up_to_one(shape, side):
    total, blocks = np.zeros(shape), lattice.cover(tuple(shape), side)
    for block in blocks:
        total[block.region] += block.share
    assert_allclose(total, 1, rtol=1e-5)
    assert len({block.share.shape for block in blocks}) == 1
    assert max(blocks[0].share.shape) <= 1.5 * side


def test_images_side_by_side_come_back_in_their_places():
    groups = [normal(2, count, 3, 4, 5, seed=count) for count in (2, 0, 3)]
    for found, group in zip(lattice.side_by_side(np.negative, groups), groups, strict=True):
        assert_array_equal(found, -group)


def cycle_spun_haar(trace, halved=2.3, octaves=4):
    """The mean, over all shifts, of shrinking in the orthonormal Haar basis."""

    def shrunk(values, depth):
        if depth == 0:
            return values
        sums, steps = (values[::2] + values[1::2]) / 2**0.5, (values[::2] - values[1::2]) / 2**0.5
        sums, steps = shrunk(sums, depth - 1), steps * steps**8 / (steps**8 + halved**8)
        return np.ravel([sums + steps, sums - steps], "F") / 2**0.5

    padded = np.pad(trace, (32, 32 + -len(trace) % 16), "symmetric")
    shifts = [np.roll(shrunk(np.roll(padded, k), octaves), -k) for k in range(2**octaves)]
    return np.mean(shifts, axis=0)[32 : 32 + len(trace)]


@pytest.mark.parametrize("length", [1, 2, 9, 50])
def test_traces_are_shrunk_in_haar_wavelets(length):
    noisy = 2 * normal(length, 3).astype(float).cumsum(axis=0)
    assert_allclose(traces.shrunk(noisy).T, list(map(cycle_spun_haar, noisy.T)), atol=1e-9)


@pytest.mark.parametrize(("frames", "values"), [(20, 1000), (300, 1000), (300, 64)])
def test_the_edge_is_the_greatest_singular_value_of_noise(frames, values):
    greatest = np.mean([np.linalg.norm(normal(frames, values, seed=x), 2) ** 2 for x in range(5)])
    assert WHITE.pixels.edge(frames, values) == pytest.approx(greatest, rel=0.05)


@pytest.mark.parametrize("frames", [12, 200])
def test_noise_alone_has_hardly_a_trace(frames):
    counts = [
        traces.find_traces(normal(frames, 1, 32, 32, seed=x), WHITE).shape[1] for x in range(20)
    ]
    assert sum(counts) <= 2


@pytest.mark.parametrize(("frames", "rank"), [(12, 3), (200, 3), (200, 40)])
def test_the_traces_span_the_strong_singular_vectors(frames, rank):
    block = normal(frames, rank, seed=1) @ normal(rank, 1024, seed=2) + normal(frames, 1024)
    found = traces.find_traces(block.reshape(frames, 1, 32, 32), WHITE)
    exact = np.linalg.svd(block, full_matrices=False)[0][:, :rank]
    assert_allclose(found @ found.T, exact @ exact.T, atol=1e-3)


def test_a_faint_cell_is_found_below_the_edge():
    cell = np.hypot(*np.ogrid[-16:16, -16:16]) < 4
    trace = ((np.arange(24) > 11) - 0.5) / 6**0.5
    clean = np.float32(8 * np.multiply.outer(trace, cell / cell.sum() ** 0.5))[:, np.newaxis]
    found = [traces.find_traces(clean + normal(*clean.shape, seed=x), WHITE) for x in range(20)]
    assert sum(np.linalg.norm(trace @ x) > 0.6 for x in found) >= 10


def test_the_still_picture_is_the_weighted_mean_of_what_is_known():
    noise = np.linspace(0.5, 2, 10, dtype=np.float32).reshape(1, 10, 1, 1)
    frames = 5 * normal(1, 1, 30, 30, seed=1) + noise * normal(1, 10, 30, 30)
    frames[:, :4, :5] = frames[..., 7, 7] = np.nan
    weights = np.isfinite(frames) / noise**2
    still = Still.of(frames, noise, 1)
    with np.errstate(invalid="ignore"):
        assert_allclose(still.picture, np.nansum(frames * weights, 1) / weights.sum(1), atol=1e-5)
    assert_allclose(still.precision, weights.sum(axis=1), rtol=1e-5)


def test_the_still_picture_follows_bleaching():
    gains = np.geomspace(1, 0.2, 10, dtype=np.float32).reshape(1, 10, 1, 1)
    clean = gains * 9 * normal(1, 1, 40, 40, seed=1) + 3 * gains**2
    still = Still.of(clean + normal(*clean.shape), np.ones((1, 1, 40, 40), np.float32), 1)
    errors = np.array([still.frame(x) - clean[:, x] for x in range(10)])
    assert np.mean(errors**2) == pytest.approx(1 / 10, rel=0.1)


@pytest.mark.parametrize(
    ("memory", "fixed", "variance", "shared"), [(0, 0, 1, 0), (0.5, 0, 3, 0), (0, 0.6, 1, 0.5)]
)
def test_noise_that_lasts(memory, fixed, variance, shared):
    noise = signal.lfilter([(1 - memory**2) ** 0.5], [1, -memory], normal(1, 100, 64, 64), axis=1)
    frames = np.float32((1 - fixed) ** 0.5 * noise + fixed**0.5 * normal(64, 64, seed=1))
    found = noise_in_time(frames - frames.mean(axis=1), frames.mean(axis=1), 1, True)
    assert np.median(found[0]) == pytest.approx(variance, rel=0.1)
    assert found[1] == pytest.approx(shared, abs=0.03)


def test_blas_gets_its_threads_back_when_the_last_caller_leaves():
    code = """if True:
        import threading, threadpoolctl
        from skbitonic._core.blas import one_blas_thread

        def show():
            found = threadpoolctl.threadpool_info()
            print(max(x["num_threads"] for x in found if x["user_api"] == "blas"))

        def other():
            with one_blas_thread():
                entered.set()
                leave.wait()
                show()

        entered, leave = threading.Event(), threading.Event()
        thread = threading.Thread(target=other)
        show()
        with one_blas_thread():
            thread.start()
            entered.wait()
        leave.set()
        thread.join()
        show()
    """
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    before, during, after = subprocess.check_output(
        [sys.executable, "-c", code], env=environment
    ).split()
    assert (during, after) == (b"1", before)
