"""Arguments, folders, messages and the two reports."""

import json
import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from pictures import assert_denoised, noisy
from PIL import Image

from skbitonic import __version__, denoise_bitonic, estimate_noise
from skbitonic._files.axes import complete_axes


def save(name, pixels=None):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    with open(name, "wb") as file:
        np.save(file, noisy((30, 30)) if pixels is None else pixels)


def files_in(folder):
    return {x.relative_to(folder).as_posix() for x in Path(folder).rglob("*") if x.is_file()}


def test_both_ways_to_start():
    (entry,) = metadata.entry_points(group="console_scripts", name="skbitonic")
    script = f"import sys, {entry.module} as x; sys.exit(x.{entry.attr}())"
    for start in ["-c", script], ["-m", "skbitonic"]:
        said = subprocess.check_output([sys.executable, *start, "--version"], text=True)
        assert said.split()[1] == __version__


def test_a_pattern_that_the_shell_has_not_expanded(command):
    for name in "a1.npy", "a2.npy", "b.npy", "[b].npy":
        save(name)
    command("denoise", "a*.npy", "[b].npy", "-o", "out")
    assert files_in("out") == {"a1.npy", "a2.npy", "[b].npy"}
    assert "c*.npy: error" in command("noise", "c*.npy", status=1).err


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "utf-8"])
def test_any_name_can_be_printed_in_any_encoding(command, encoding):
    save(name := "細胞 é.npy")
    words = sys.executable, "-m", "skbitonic", "denoise", name, "-o", "out"
    said = subprocess.check_output(words, env=os.environ | {"PYTHONIOENCODING": encoding})
    assert said.startswith(name.encode(encoding, "backslashreplace"))
    assert files_in("out") == {name}


@pytest.mark.parametrize(
    "settings",
    [
        {"strength": 0.8, "refine": 2},
        {"sigma": (8, 10, 14), "refine": 0},
        {"sigma": 30, "noise": "rician"},
        {"outliers": "remove", "workers": 1},
    ],
)
def test_settings_reach_the_filter(command, settings):
    pixels = noisy((40, 40, 3), np.float32)
    pixels[9, 9] = 400
    save("a.npy", pixels)
    words = [f"--{name}={str(x).strip('()')}" for name, x in settings.items()]
    command("denoise", "a.npy", "-o", "b.npy", *words)
    assert_denoised(np.load("b.npy"), pixels, "YXS", step=0, **settings)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("-o b.npy --strength -1", "strength"),
        ("-o b.npy --sigma nan", "sigma"),
        ("-o b.npy --sigma x", "--sigma"),
        ("-o b.npy --workers 0", "workers"),
        ("-o b.npy --axes ZQ", "--axes"),
        ("-o b.png", "keeps the format"),
        ("a.npy -o b.npy", "must be a folder"),
        ("", "--output"),
    ],
)
def test_wrong_arguments(command, words, cause):
    save("a.npy")
    assert cause in command("denoise", "a.npy", *words.split(), status=2).err.splitlines()[-1]
    assert files_in(".") == {"a.npy"}


def test_axes_override_the_files_own(command):
    pixels = noisy((1, 6, 30, 30))
    tifffile.imwrite("a.tif", pixels, metadata={"axes": "TZYX"})
    assert command("denoise", "a.tif", "-o", "b.tif", "--axes", "nyx").err == ""
    assert_denoised(tifffile.imread("b.tif"), pixels, "NNYX")
    assert "(1, 6, 30, 30)" in command("noise", "a.tif", "--axes", "YX", status=1).err


@pytest.mark.parametrize(
    ("shape", "known", "expected"),
    [
        ((50, 3), "", ("YX", False)),
        ((1, 50), "", ("YX", False)),
        ((1, 50, 50, 1), "", ("NYXN", False)),
        ((50, 50, 3), "", ("YXS", True)),
        ((3, 50, 50), "", ("CYX", True)),
        ((7, 9, 2, 50, 50), "", ("NZCYX", True)),
        ((9, 9, 50, 50), "Z?YX", ("ZNYX", True)),
        ((9, 2, 50, 50), "TCYX", ("TCYX", False)),
    ],
)
def test_guessed_axes(shape, known, expected):
    assert complete_axes(shape, known) == expected


@given(st.lists(st.tuples(st.integers(1, 6), st.sampled_from("???TCZYXS")), min_size=2, max_size=6))
def test_any_guess_can_be_filtered(axes):
    shape, known = zip(*axes, strict=True)
    letters = complete_axes(shape, "".join(known))[0]
    assert denoise_bitonic(np.zeros(shape), axes=letters).shape == shape


def test_a_folder_with_a_bad_file(command):
    names = {"Ça va.NPY", "deep/er/b.npy", "z.npy"}
    for name in *names, "notes.txt", ".hidden.npy":
        save(f"in/{name}")
    Path("in/bad.tif").write_text("not a picture")
    for force in [], ["--force"]:  # the second time, the output lies among the input
        lines = command("denoise", "in", "-o", "in/out", *force, status=1).err.splitlines()
        assert files_in("in/out") == names
    assert "skipped notes.txt" in lines[0]
    assert lines[1:] == [
        f"skbitonic: {Path('in/bad.tif')}: error: is not a TIFF file",
        "skbitonic: 1 failed",
    ]


def test_nothing_is_replaced_without_force(command):
    save("a.npy")
    Path("b.npy").write_text("mine")
    assert "--force" in command("denoise", "a.npy", "-o", "b.npy", status=1).err
    assert Path("b.npy").read_text() == "mine"
    command("denoise", "a.npy", "-o", ".", status=1)
    command("denoise", "a.npy", "-o", ".", "--force")
    assert_denoised(np.load("a.npy"), noisy((30, 30)), "YX")


def test_force_replaces_no_other_input_and_no_other_result(command):
    for seed, name in enumerate(["x/a.npy", "y/a.npy"]):
        save(name, noisy((30, 30), seed=seed))
    assert "already the output" in command("denoise", "x", "y", "-o", "z", "--force", status=1).err
    assert_denoised(np.load("z/a.npy"), noisy((30, 30)), "YX")
    assert "would change" in command("denoise", "x", "y", "-o", "y", "--force", status=1).err
    assert np.array_equal(np.load("y/a.npy"), noisy((30, 30), seed=1))


def test_preview(command):
    pixels = noisy((3, 300, 260))
    save("a.npy", pixels)
    command("denoise", "a.npy", "-o", "b.npy", "--axes", "ZYX", "--preview")
    with Image.open("b.npy.preview.png") as sheet:
        panels = np.asarray(sheet)[-300:, :, 0]
    before, after = pixels[1].astype(float), np.load("b.npy")[1]
    for place, values in enumerate([before, after, before - after]):
        shown = panels[:, place * 264 :][:, :260]
        assert np.corrcoef(shown.ravel(), values.ravel())[0, 1] > 0.995
    os.remove("b.npy")
    assert "preview.png" in command("denoise", "a.npy", "-o", "b.npy", "--preview", status=1).err


def test_a_preview_has_a_row_for_each_stain(command):
    pixels = np.stack([noisy((3, 300, 260)), noisy((3, 300, 260), seed=1)[:, ::-1]], axis=1)
    save("a.npy", pixels)
    command("denoise", "a.npy", "-o", "b.npy", "--axes", "TCYX", "--preview")
    with Image.open("b.npy.preview.png") as sheet:
        rows = np.split(np.asarray(sheet)[..., 0], 2)
    for row, after in zip(rows, np.load("b.npy")[1], strict=True):
        assert np.corrcoef(row[-300:, 264:524].ravel(), after.ravel())[0, 1] > 0.995
    assert (rows[0][:28] != rows[1][:28]).any()  # their titles


def test_noise(command, size):
    pixels = noisy((2, 80, 80)) * np.array([1, 3], np.uint16).reshape(2, 1, 1)
    save("a.npy", pixels)
    expected = estimate_noise(pixels, axes="CYX")
    heading, *rows = map(str.split, command("noise", "a.npy").out.splitlines())
    column = [float(row[heading.index("sigma")]) for row in rows]
    assert column == pytest.approx(expected.channel_sigma, rel=1e-3)
    good, bad = json.loads(command("noise", "gone.npy", "a.npy", "--json", status=1).out)
    assert good["channel_sigma"] == pytest.approx(expected.channel_sigma)
    assert (good["axes"], good["limits"], good["unsure"]) == ("CYX", [[None, None]] * 2, False)
    with pytest.raises(FileNotFoundError) as missing:
        os.stat("gone.npy")
    assert bad == {"file": "gone.npy", "error": missing.value.strerror}


@pytest.mark.parametrize("terminal", [True, False])
def test_a_bar_is_for_terminals(command, monkeypatch, terminal):
    save("a.npy")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert ("%|" in command("denoise", "a.npy", "-o", "b.npy").err) == terminal


def test_a_missing_library_is_named(command, monkeypatch):
    Path("a.nii").write_text("anything")
    save("b.npy")
    monkeypatch.delitem(sys.modules, "skbitonic._files.nifti", raising=False)
    for name in "nibabel", "tqdm":
        monkeypatch.setitem(sys.modules, name, None)
    line = command("denoise", "a.nii", "b.npy", "-o", "out", status=1).err.splitlines()[0]
    assert all(word in line for word in ("a.nii", "nibabel", "'files'"))
    assert files_in("out") == {"b.npy"}


def test_an_unchanged_file_is_pointed_out(command):
    save("a.npy", np.tri(40))
    assert "no noise was removed" in command("denoise", "a.npy", "-o", "b.npy").err
