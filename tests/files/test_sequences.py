"""Numbered files as one series."""

import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_array_equal
from pictures import assert_denoised, noisy
from PIL import Image

from skbitonic._cli.console import Console
from skbitonic._cli.sequences import tasks_for

FRAMES = noisy((11, 36, 40))


def save(frames, pattern="in/f{}.tif"):
    os.makedirs(Path(pattern).parent, exist_ok=True)
    for number, frame in frames.items() if isinstance(frames, dict) else enumerate(frames):
        tifffile.imwrite(pattern.format(number), frame, description=str(number), metadata=None)


def read(numbers, pattern="out/f{}.tif"):
    return np.array([tifffile.imread(pattern.format(number)) for number in numbers])


@pytest.mark.parametrize("axis", "TZ")
@pytest.mark.parametrize("floats", [[], ["--float"]])
def test_in_numeric_order_and_each_under_its_name(command, size, axis, floats):
    save(FRAMES)
    said = command("denoise", "in", "-o", "out", "--sequence", axis, *floats)
    assert (said.err, said.out.count("->")) == ("", 11)
    assert_denoised(read(range(11)), FRAMES, axis + "YX", step=not floats)
    assert tifffile.tiffcomment("out/f10.tif") == "10"


def test_a_hint_without_the_flag(command):
    save(FRAMES[:4])
    said = command("denoise", "in", "-o", "out").err
    assert "f0.tif to f3.tif" in said
    assert "--sequence T" in said
    assert_denoised(read(range(4)), FRAMES[:4], "NYX")


def test_a_gap_another_shape_and_damage_are_named(command):
    numbers = [0, 1, 2, 6, 7]
    save(dict(zip(numbers, FRAMES, strict=False)) | {8: FRAMES[0, :30]})
    tifffile.imwrite("in/f9.tif", FRAMES[9], compression="zlib")
    Path("in/f9.tif").write_bytes(Path("in/f9.tif").read_bytes()[:-300] + bytes(300))
    Path("in/f10.tif").write_text("no picture")
    lines = command("denoise", "in", "-o", "out", "--sequence", "t", status=1).err.splitlines()
    expected = (
        "gap between f2.tif and f6.tif",
        "f10.tif: error",
        "f9.tif: error",
        "f8.tif: warning: has shape (30, 40)",
        "2 failed",
    )
    assert [part in line for part, line in zip(expected, lines, strict=True)] == [True] * 5
    assert_denoised(read(numbers), FRAMES[:5], "TYX")
    assert_denoised(read([8])[0], FRAMES[0, :30], "YX")


def test_files_that_each_hold_some_frames(command, size):
    for number, part in enumerate([FRAMES[:5], FRAMES[5:]]):
        tifffile.imwrite(f"f{number}.tif", part, metadata={"axes": "TYX"})
    command("denoise", ".", "-o", "out", "--sequence", "T")
    found = [tifffile.imread(f"out/f{number}.tif") for number in range(2)]
    assert_denoised(np.concatenate(found), FRAMES, "TYX")


def test_frames_with_alpha(command):
    frames = noisy((3, 30, 30, 4), np.uint8)
    for number, frame in enumerate(frames):
        Image.fromarray(frame).save(f"{number}.png")
    command("denoise", ".", "-o", "out", "--sequence", "T", "--preview")
    found = np.array([Image.open(f"out/{number}.png") for number in range(3)])
    assert_array_equal(found[..., 3], frames[..., 3])
    assert_denoised(found[..., :3], frames[..., :3], "TYXS")


def test_frames_with_scales_of_their_own(command, size):
    for number, frame in enumerate(FRAMES[:4]):
        unit = fits.PrimaryHDU(frame.astype(np.int16) * (number + 1))
        unit.header["BSCALE"] = 1 / (number + 1)
        unit.writeto(f"{number}.fits")
    command("denoise", ".", "-o", "out", "--sequence", "T")
    found = [fits.getdata(f"out/{number}.fits") for number in range(4)]
    assert_denoised(found, FRAMES[:4].astype(np.float32), "TYX")


def test_a_second_run_completes_the_first(command):
    save(FRAMES[:4])
    command("denoise", "in", "-o", "out", "--sequence", "T")
    whole = read(range(4))
    assert command("denoise", "in", "-o", "out", "--sequence", "T", status=1).out == ""
    os.remove("out/f2.tif")
    assert command("denoise", "in", "-o", "out", "--sequence", "T", status=1).out.count("->") == 1
    assert_array_equal(read(range(4)), whole)


@pytest.mark.parametrize(
    ("axis", "expected"),
    [
        ("T", ["t1_c1 t2_c1", "t1_c2 t2_c2"]),
        ("T", ["z1_t1 z1_t2", "z2_t1 z2_t2", "z3_t1 z3_t2"]),
        ("Z", ["z1_t1 z2_t1", "z1_t2 z2_t2", "z1_t3 z2_t3"]),
        ("T", ["a_235959_9 a_000004_10 a_000009_11"]),
        ("T", ["a/1 a/2", "b/1 b/2", "dark"]),
    ],
)
def test_which_number_counts(axis, expected):
    paths = sorted(Path(f"{name}.tif") for series in expected for name in series.split())
    tasks = tasks_for(paths, axis, Console())
    assert [
        " ".join(x.with_suffix("").as_posix() for x in task.paths) for task in tasks
    ] == expected


def test_a_last_file_of_one_frame(command):
    for number, part in enumerate([FRAMES[:5], FRAMES[5:10], FRAMES[10:]]):
        tifffile.imwrite(f"f{number}.tif", part, imagej=True, metadata={"axes": "TYX"})
    assert command("denoise", ".", "-o", "out", "--sequence", "T").err == ""
    found = [tifffile.imread(f"out/f{number}.tif").reshape(-1, 36, 40) for number in range(3)]
    assert_denoised(np.concatenate(found), FRAMES, "TYX")


def test_each_file_of_a_series_that_fails_is_counted(command):
    save(FRAMES[:4])
    said = command("denoise", "in", "-o", "out", "--sequence", "T", "--sigma", "1,2", status=1)
    assert (said.err.count("error"), "4 failed" in said.err) == (4, True)
