"""Jobs side by side: how they share workers and memory, and what reaches the caller."""

import signal
import threading
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skbitonic._core import jobs
from skbitonic._core.caller import warn
from skbitonic._core.jobs import run_jobs
from skbitonic._core.progress import Progress
from skbitonic._engine.missing import all_within

PATIENCE = 60  # seconds, which only a failing test waits out


@pytest.fixture(autouse=True)
def no_thread_is_left():
    yield
    assert not [x for x in threading.enumerate() if x.name.startswith("skbitonic")]


def results(job, count, workers, memory=1):
    found = []
    run_jobs(job, range(count), workers, memory, collect=found.append)
    return found


def run_kernels(ended):
    """Until it is stopped."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        all_within(np.zeros((1, 8, 8), np.float32), 1)
    ended.append("by itself")


def test_they_overlap_and_come_back_in_order():
    second_done = threading.Event()

    def job(index, workers, progress):
        if index == 0:
            assert second_done.wait(PATIENCE)
        second_done.set()
        return index

    assert results(job, 9, 2) == list(range(9))


@pytest.mark.parametrize(
    ("count", "workers", "fit", "expected"),
    [
        (1, 8, 9, [8]),
        (2, 8, 9, [4, 4]),
        (3, 2, 9, [1, 1, 2]),
        (6, 4, 9, [1, 1, 1, 1, 2, 2]),
        (4, 8, 2, [4, 4, 4, 4]),
        (2, 8, 0.5, [8, 8]),
        (0, 8, 9, []),
    ],
)
def test_rows_get_the_workers_that_jobs_leave(count, workers, fit, expected):
    memory = int(jobs.MEMORY_BUDGET / fit)
    assert results(lambda _, workers, __: workers, count, workers, memory) == expected


@pytest.mark.parametrize("nested", [False, True])
def test_the_budget_bounds_the_jobs_in_flight(nested):
    running, counts, meeting = [], [], threading.Barrier(4)

    def job(*_):
        running.append(1)
        meeting.wait(PATIENCE)
        time.sleep(0.01)
        counts.append(len(running))
        running.pop()

    def several(_, workers, __):
        results(job, 12, workers, jobs.MEMORY_BUDGET // 4)

    results(several, 2 if nested else 1, 64)
    assert max(counts) == 4


def test_jobs_within_jobs_divide_their_share_of_the_budget():
    def several(_, workers, __):
        return results(lambda *_: jobs.memory_share(), 3, workers)

    assert results(several, 2, 6) == [[jobs.MEMORY_BUDGET // 6] * 3] * 2


def test_results_do_not_pile_up_behind_a_slow_job():
    started = []

    def job(index, *_):
        started.append(index)
        time.sleep(0.1 * (index == 0))
        return len(started)

    assert results(job, 50, 2)[0] <= 4


@pytest.mark.parametrize("workers", [1, 3])
def test_each_warning_reaches_the_caller_once(workers):
    def inner(index, *_):
        warn(f"kind {index % 2}", RuntimeWarning)

    with pytest.warns(RuntimeWarning) as caught:
        results(lambda _, workers, __: results(inner, 4, workers), 2, 2 * workers - 1)
    assert [(str(x.message), x.filename) for x in caught] == [
        (f"kind {i}", __file__) for i in (0, 1)
    ]


@given(st.integers(1, 9), st.integers(1, 5))
def test_progress_rises_to_one_in_the_callers_thread(count, workers):
    reports = []

    def job(index, workers, progress):
        for fraction in 0.1, 0.7:
            progress(fraction)

    progress = Progress(lambda x: reports.append((x, threading.get_ident())))
    run_jobs(job, range(count), workers, 1, progress)
    fractions, threads = zip(*reports, strict=True)
    assert list(fractions) == sorted(fractions)
    assert len(set(fractions)) >= 3 * count
    assert (fractions[-1], set(threads)) == (1, {threading.get_ident()})


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_ends_the_other_jobs(failing):
    ended, started = [], []

    def job(index, workers, _):
        started.append(index)
        if index == failing:
            raise OSError("no room")
        results(lambda *_: run_kernels(ended), 2, workers)

    with pytest.raises(OSError, match="no room"):
        results(job, 100, 4, jobs.MEMORY_BUDGET // 2)
    assert not ended
    assert len(started) <= 4


def test_an_error_of_the_progress_callback_ends_them():
    ended = []

    def job(index, workers, progress):
        progress(0.5)
        run_kernels(ended)

    with pytest.raises(ZeroDivisionError):
        run_jobs(job, range(2), 2, 1, Progress(lambda x: x / 0))
    assert not ended


def test_ctrl_c_ends_them():
    ended, waiting = [], threading.Event()

    def job(index, _, progress):
        if index == 1:
            progress(0.5)
            assert waiting.wait(PATIENCE)  # the pool cannot join a thread that it is still starting
            signal.raise_signal(signal.SIGINT)
        run_kernels(ended)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_jobs(job, range(9), 2, 1, Progress(lambda _: waiting.set()))
    finally:
        signal.signal(signal.SIGINT, before)
    assert not ended
