"""A frame's result is the same in any batch and any job."""

import subprocess
import sys
import threading
import weakref

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scenes import noise_map, rms
from scipy import ndimage
from skimage import data

from skbitonic import NoiseWarning, _simd, denoise_bitonic, estimate_noise
from skbitonic._core import jobs
from skbitonic._engine import steps, tiles
from skbitonic._stack import driver, series

RNG = np.random.default_rng(0)
CLEAN = np.array([data.astronaut()[y : y + 45, 170:240] / 255 for y in range(30, 300, 30)])
COLOUR = CLEAN + RNG.normal(0, 0.1, CLEAN.shape)
GREY = COLOUR[..., 1]
GRAIN = ndimage.gaussian_filter(RNG.normal(0, 0.3, (9, 128, 128)), (0, 1, 1))


def with_faults():
    frames = GREY.copy()
    frames[1, 5:30, 8:40], frames[2, 9, 9], frames[3], frames[4, :, :20] = np.nan, 1e6, 7, 0
    return frames


CASES = {
    "grey": (GREY, {"sigma": 0.1}),
    "measured": (GREY, {}),
    "colour": (COLOUR, {"sigma": 0.1}),
    "two channels": (COLOUR[..., :2], {"sigma": 0.1, "noise": "white"}),
    "photons": (RNG.poisson(3 * CLEAN[..., 1]).astype(np.uint8), {}),
    "correlated": (CLEAN[..., 1] + GRAIN[:, :45, :70], {"sigma": estimate_noise(GRAIN[0])}),
    "map": (GREY, {"sigma": 0.1 * noise_map((45, 70)) * (np.arange(70) > 3)}),
    "faults": (with_faults(), {"sigma": 0.1}),
    "repaired": (with_faults(), {"sigma": 0.1, "outliers": "remove"}),
    "refine=2": (COLOUR[:4], {"sigma": 0.1, "refine": 2}),
    "refine=0": (np.array([GREY[0]] * 3), {"sigma": 0.1, "refine": 0}),
    "one row": (np.array([GREY[0, :1]] * 3), {"sigma": 0.1}),
    "rician": (np.abs(GREY), {"sigma": 0.1, "noise": "rician"}),
}


@pytest.fixture
def blocks(monkeypatch):
    """The shape, the workers and the thread of each block that is finished."""
    seen, finish = [], steps.finish

    def spy(plan, pixels, *rest):
        seen.append((pixels.shape, rest[4], threading.get_ident()))
        return finish(plan, pixels, *rest)

    monkeypatch.setattr(steps, "finish", spy)
    return seen


@pytest.mark.filterwarnings("ignore::skbitonic.NoiseWarning")
@pytest.mark.parametrize("case", CASES)
def test_a_batch_equals_its_images_one_by_one(case, instruction_set, blocks):
    frames, options = CASES[case]
    axes, channel_axis = ("NYX", None) if frames.ndim == 3 else ("NYXS", -1)
    found = [denoise_bitonic(frames, axes=axes, workers=n, **options) for n in (1, 4)]
    assert any(len(shape) == 4 for shape, _, _ in blocks)
    expected = [denoise_bitonic(x, channel_axis=channel_axis, **options) for x in frames]
    for result in found:
        assert_array_equal(result, expected)


@pytest.mark.parametrize("axes", ["TYX", "NTYX", "TCYX"])
def test_series_do_not_depend_on_how_jobs_cut_them(axes, monkeypatch):
    clean = np.array([CLEAN[2, ..., 0]] * 21).reshape(*{3: (21,), 4: (3, 7)}[len(axes)], 45, 70)
    frames = clean + np.random.default_rng(1).normal(0, 0.1, clean.shape)
    expected = denoise_bitonic(frames, axes=axes, workers=1)
    assert rms(expected - clean) < 0.04
    for workers in 2, 5, 64:
        assert_array_equal(denoise_bitonic(frames, axes=axes, workers=workers), expected)
    monkeypatch.setattr(tiles, "TILE_VALUES", 1)
    assert_array_equal(denoise_bitonic(frames, axes=axes, workers=3), expected)


def test_a_frame_that_matches_no_neighbour_shares_no_batch_with_means():
    clean = CLEAN[[2, 2, 7, 2], ..., 0]
    frames = clean + np.random.default_rng(1).normal(0, 0.02, clean.shape)
    together, apart = (denoise_bitonic(frames, 0.02, axes="TYX", workers=n) for n in (1, 4))
    assert_array_equal(together, apart)


@pytest.mark.parametrize("openmp", [_simd.OPENMP, False])
@pytest.mark.parametrize("axes", ["NYX", "CYX", "TYX", None])
def test_frames_and_tiles_run_as_jobs_of_one_worker(axes, openmp, blocks, monkeypatch):
    monkeypatch.setattr(_simd, "OPENMP", openmp)
    monkeypatch.setattr(tiles, "TILE_VALUES", 1 << 15)
    image = GREY[:8] if axes else np.tile(GREY[0], (28, 2))
    denoise_bitonic(image, 0.1, axes=axes, workers=2)
    _, workers, threads = zip(*blocks, strict=True)
    assert workers[:2] == (1, 1)
    assert threading.get_ident() not in threads


def test_without_openmp_there_is_a_tile_for_each_worker(blocks, monkeypatch):
    monkeypatch.setattr(_simd, "OPENMP", False)
    denoise_bitonic(np.random.default_rng(0).standard_normal((1300, 1300), "f4"), 1, workers=6)
    assert len(blocks) >= 6


@pytest.mark.parametrize(("axes", "count", "side"), [("TYX", 320, 40), ("NYX", 32, 128)])
def test_ten_times_the_frames_need_no_more_memory(axes, count, side):
    """In a new process, where no earlier call has left memory to be used again."""
    code = f"""if True:
        import numpy as np, skbitonic, tracemalloc
        frames = np.random.default_rng(0).standard_normal(({10 * count}, {side}, {side}), "f4")
        skbitonic.denoise_bitonic(frames[:9, :32, :32], 1, axes="TYX")
        tracemalloc.start()
        for part in frames[:{count}], frames:
            skbitonic.denoise_bitonic(part, 1, axes="{axes}", workers=1)
            print((tracemalloc.get_traced_memory()[1] - part.nbytes) / frames.nbytes)
    """
    few, many = map(float, subprocess.check_output([sys.executable, "-c", code]).split())
    assert many < few + 0.35  # of one more copy of the frames


def test_a_series_lets_go_of_the_frames_behind_it(monkeypatch):
    held, counts, prepare = [], [], series.prepare

    def spy(*arguments):
        frame = prepare(*arguments)
        held.append(weakref.ref(frame.image))
        counts.append(sum(image() is not None for image in held))
        return frame

    monkeypatch.setattr(series, "prepare", spy)
    denoise_bitonic(np.tile(GREY[:8, :16, :16], (6, 1, 1)), 0.1, axes="TYX", workers=1)
    assert max(counts) <= 2 * series.TIME_REACH + 1 + driver._MERGED_PER_BATCH


@pytest.mark.parametrize(("axes", "shape"), [("NYX", (8,)), ("NTYX", (2, 40))])
def test_batches_and_plans_take_turns_within_the_budget(axes, shape, blocks, monkeypatch):
    """It has room for three frames, and so for one batch at a time."""
    frames = np.random.default_rng(0).normal(size=(*shape, 16, 16))
    monkeypatch.setattr(jobs, "MEMORY_BUDGET", 3 * 16 * 16 * jobs.BYTES_PER_VALUE)
    monkeypatch.setattr(threading.Thread, "start", lambda _: pytest.fail("started a thread"))
    denoise_bitonic(frames, 1, axes=axes, workers=4)
    assert {block[1:] for block in blocks} == {(4, threading.get_ident())}


@pytest.mark.parametrize("workers", [1, 3])
def test_a_warning_of_many_frames_comes_once_and_from_the_callers_line(workers):
    enlarged = GREY[0].repeat(2, 0).repeat(2, 1)
    with pytest.warns(NoiseWarning, match="pixels repeat") as caught:
        denoise_bitonic([enlarged] * 6, 0.1, axes="NYX", workers=workers)
    assert [warning.filename for warning in caught] == [__file__]
