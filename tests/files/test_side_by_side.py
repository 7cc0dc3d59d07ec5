"""The files of a folder run as jobs, and what is written and said does not show it."""

import multiprocessing
import os
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from pictures import assert_denoised, noisy

from skbitonic._cli import denoise, processes
from skbitonic._cli.console import Console
from skbitonic._core import jobs
from skbitonic._files import filtering, on_disk


@pytest.fixture
def calls(monkeypatch):
    """By the number of rows: the workers of each call, and whether it ran in the main thread."""
    seen, function = {}, filtering.denoise_bitonic

    def spy(image, **options):
        seen[len(image)] = options["workers"], threading.current_thread() is threading.main_thread()
        return function(image, **options)

    monkeypatch.setattr(filtering, "denoise_bitonic", spy)
    return seen


@pytest.fixture
def helped(monkeypatch):
    """The calls of helper processes, which start for any folder and are waited for."""
    made, enter, call = [], processes.Helpers.__enter__, processes.Helper.call

    def enter_when_ready(helpers):
        for helper in enter(helpers)._all:
            while not helper.is_ready():
                assert helper.process.is_alive()
                time.sleep(0.01)
        return helpers

    monkeypatch.setattr(denoise, "_FILES_PER_HELPER", 1)
    monkeypatch.setattr(processes.Helpers, "__enter__", enter_when_ready)
    monkeypatch.setattr(processes.Helper, "call", lambda *x: made.append(x[1].task) or call(*x))
    yield made
    assert not multiprocessing.active_children()


def test_the_same_files_and_lines_for_any_number_of_workers(command, size):
    compare_one_worker_with_four(command)


def test_the_same_files_and_lines_from_helper_processes(command, helped):
    compare_one_worker_with_four(command)
    assert len(helped) >= 3


def test_a_helper_that_dies_costs_one_file(command, helped, monkeypatch):
    call = processes.Helper.call
    monkeypatch.setattr(processes.Helper, "call", lambda helper, _: call(helper, Die()))
    for index in range(6):
        np.save(str(index), noisy((40, 40)))
    said = command("denoise", ".", "-o", "out", "--workers", "2", status=1)
    assert said.err.count("error: the process that worked on it was ended") == 1
    assert len(os.listdir("out")) == 5


class Die:
    task = None

    def __reduce__(self):
        return os._exit, (1,)


def test_a_helper_that_is_dismissed_leaves_no_part(command, helped, monkeypatch):
    def interrupt(*_):
        if len(list(Path().glob("out/.*"))) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(Console, "advance", interrupt)
    for name in "ab":
        np.save(name, noisy((1500, 1500)))
    command("denoise", ".", "-o", "out", "--workers", "2", "--refine", "2", status=130)
    assert (len(helped), os.listdir("out")) == (1, [])


def test_threads_do_all_where_no_process_can_start(command, helped, monkeypatch):
    monkeypatch.setattr(processes, "Helper", lambda: os.listdir("nowhere"))
    compare_one_worker_with_four(command)


def compare_one_worker_with_four(command):
    Path("in").mkdir()
    for index in range(12):
        pixels = noisy((90 - 6 * index, 40), seed=index)
        pixels = [pixels, 0 * pixels, pixels.repeat(2, 0).repeat(2, 1), pixels][index % 4]
        write = fits.writeto if index % 3 == 0 else tifffile.imwrite
        write(path := Path(f"in/{index:02}.{'fits' if index % 3 == 0 else 'tif'}"), pixels)
        if index % 4 == 3:
            path.write_bytes(path.read_bytes()[:-2900])
    one, many = (command("denoise", "in", "-o", f"out{n}", "--workers", n, status=1) for n in "14")
    assert (one.out.replace("out1", "out4"), one.err) == (many.out, many.err)
    assert [many.err.count(x) for x in ("error", "pixels repeat", ": 3 failed")] == [3, 3, 1]
    assert len(written := list(Path("out1").iterdir())) == 9
    assert all(x.read_bytes() == Path("out4", x.name).read_bytes() for x in written)
    assert_denoised(tifffile.imread("out4/04.tif"), tifffile.imread("in/04.tif"), "YX")


def test_a_file_too_large_for_its_share_runs_by_itself(command, calls, monkeypatch):
    monkeypatch.setattr(jobs, "MEMORY_BUDGET", 64 << 20)
    for rows in 30, 31, 700, 33:
        np.save(f"{rows % 100:02}", noisy((rows, 700)))
    command("denoise", ".", "-o", "out", "--workers", "2")
    assert calls == {30: (1, False), 31: (1, False), 33: (1, False), 700: (2, True)}
    assert_denoised(np.load("out/00.npy"), np.load("00.npy"), "YX")


def test_a_streamed_file_runs_by_itself(command, calls, monkeypatch):
    monkeypatch.setattr(on_disk, "HELD_VALUES", 2000)
    for rows in 30, 60:
        np.save(str(rows), noisy((rows, 40)))
    command("denoise", ".", "-o", "out", "--workers", "2")
    assert calls == {30: (1, False), 60: (2, True)}


def test_the_budget_limits_how_many_files_run_at_once(command, calls, monkeypatch):
    monkeypatch.setattr(jobs, "MEMORY_BUDGET", 64 << 20)
    for rows in range(30, 34):
        np.save(str(rows), noisy((rows, 40)))
    command("denoise", ".", "-o", "out", "--workers", "4")
    assert set(calls.values()) == {(2, False)}


@pytest.mark.parametrize("workers", [1, 2])
def test_the_bar_only_rises_through_files_of_several_pictures(command, workers, monkeypatch):
    shown = []
    monkeypatch.setattr(Console, "advance", lambda _, fraction, label: shown.append(fraction))
    pixels = noisy((40, 40))
    for name in "a.fits", "b.fits":
        fits.HDUList([fits.PrimaryHDU(pixels), fits.ImageHDU(pixels)]).writeto(name)
    command("denoise", ".", "-o", "out", "--workers", workers)
    assert shown == sorted(shown)
    assert shown[0] <= 1 / 4
    assert shown[-1] == 1
