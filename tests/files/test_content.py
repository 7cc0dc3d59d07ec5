"""What a file holds, beyond what it says; and what lies beside it."""

import json
import logging
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from instruments import write_mrc
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from pictures import assert_denoised, noisy
from PIL import Image

from skbitonic import denoise_bayer
from skbitonic._files import limits

RNG = np.random.default_rng


@pytest.mark.parametrize("offset", [0, 100])
def test_light_that_rounding_loses_is_named(command, size, offset):
    dim, bright = RNG(0).poisson(0.2, (6, 48, 48)) + offset, noisy((6, 48, 48))
    pixels = np.stack([bright, dim], 1).astype(np.uint16)
    tifffile.imwrite("a.tif", pixels, imagej=True, metadata={"axes": "TCYX"})
    said = command("denoise", "a.tif", "-o", "b.tif").err
    assert "light of channel 2 by" in said
    assert "%; --float keeps it" in said
    assert "rounding" not in command("denoise", "a.tif", "-o", "c.tif", "--float").err
    assert tifffile.imread("c.tif")[:, 1].mean() - offset == pytest.approx(0.2, rel=0.1)


def test_a_format_without_floats_gets_other_advice(command):
    Image.fromarray(RNG(0).poisson(0.25, (64, 64)).astype(np.uint8)).save("a.png")
    assert "save it as TIFF" in command("denoise", "a.png", "-o", "b.png").err


def test_frames_that_stay_as_they_were_are_counted(command, size):
    pixels = np.zeros((5, 48, 48), np.uint16)
    pixels[0], pixels[1:3] = noisy((48, 48)), 100 * np.tri(48)
    np.save("a.npy", pixels)
    assert "from 2 of 5 frames" in command("denoise", "a.npy", "-o", "b.npy", "--axes", "NYX").err


def speckled(kinds, seed=0):
    rng = RNG(seed)
    labels = rng.integers(0, kinds, (6, 6)).repeat(20, 0).repeat(20, 1)
    return np.where(rng.random(labels.shape) < 0.03, rng.integers(0, kinds, labels.shape), labels)


@pytest.mark.parametrize("dtype", [np.uint8, np.int32, np.float32])
@pytest.mark.parametrize("kinds", [2, 9])
def test_masks_and_labels_are_left_alone(command, size, kinds, dtype):
    np.save("a.npy", pixels := (speckled(kinds) * 25).astype(dtype))
    assert "looks like a mask" in command("denoise", "a.npy", "-o", "b.npy").err
    assert_array_equal(np.load("b.npy"), pixels)
    command("denoise", "a.npy", "-o", "c.npy", "--sigma", "30")
    assert np.std(np.load("c.npy") - pixels.astype(float)) > 1


def test_single_photons_are_filtered_into_floats(command):
    np.save("a.npy", (RNG(0).random((8, 48, 48)) < 0.1).astype(np.uint8))
    command("denoise", "a.npy", "-o", "b.npy", "--axes", "TYX", "--float")
    assert np.load("b.npy").std() < 0.1


@pytest.mark.parametrize(("points", "area"), [(300, 2), (2000, 4), (3000, 30)])
def test_a_plot_is_left_alone(command, points, area):
    figure = Figure((4, 3))
    figure.subplots().scatter(*RNG(0).normal(size=(2, points)), s=area)
    figure.savefig("a.png")
    assert "drawing" in command("denoise", "a.png", "-o", "b.png").err
    with Image.open("a.png") as old, Image.open("b.png") as new:
        assert_array_equal(new, old)


@pytest.mark.parametrize("ground", [0, 120, 250])
def test_a_small_picture_on_wide_padding_is_filtered(command, ground):
    pixels = np.pad(noisy((40, 40), np.uint8), 80, constant_values=ground)
    np.save("a.npy", pixels)
    command("denoise", "a.npy", "-o", "b.npy")
    assert np.std((np.load("b.npy") - pixels.astype(float))[80:120, 80:120]) > 7


@pytest.mark.parametrize("cell", [[[0, 60], [60, 20]], [[60, 30], [0, 60]], [[20, 0], [0, 20]]])
@pytest.mark.parametrize("frames", [(), (3,)])
def test_a_mosaic_with_no_keyword(command, size, cell, frames):
    mosaic = noisy((*frames, 60, 60)) + np.tile(cell, (30, 30)).astype(np.uint16)
    axes = "NYX"[-mosaic.ndim :]
    tifffile.imwrite("a.tif", mosaic, photometric="minisblack")
    assert "colour mosaic" in command("denoise", "a.tif", "-o", "b.tif", "--axes", axes).err
    expected = denoise_bayer(mosaic, axes=axes, preserve_range=True)
    assert_allclose(tifffile.imread("b.tif"), expected, atol=0.502)


def test_columns_that_alternate_are_no_mosaic(command):
    fits.writeto("a.fits", noisy((60, 60)) + np.tile([0, 30], 30).astype(np.uint16))
    assert "mosaic" not in command("denoise", "a.fits", "-o", "b.fits").err


def test_a_file_is_read_as_what_it_is(command):
    pixels = noisy((40, 40), np.uint8)
    Image.fromarray(pixels).save("a.jpg", "PNG")
    tifffile.imwrite("b.svs", pixels)
    tifffile.imwrite("c.dat", pixels)
    said = command("denoise", "a.jpg", "b.svs", "c.dat", "-o", "out").err
    assert said == "skbitonic: a.jpg: warning: is a PNG file in spite of its name\n"
    for name in os.listdir("out"):
        with Image.open(f"out/{name}") as new:
            assert_denoised(np.asarray(new), pixels, "YX")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("a.h5", ("HDF5", "h5py")),
        ("a.ims", ("Imaris", "bfconvert")),
        ("a.DM4", ("Gatan", "bfconvert")),
        ("a.nef", ("RAW", "dcraw")),
        ("a.mp4", ("Video", "ffmpeg")),
    ],
)
def test_a_format_that_is_not_read_is_named_with_a_remedy(command, name, words):
    os.mkdir("in")
    tifffile.imwrite(f"in/{name}", noisy((20, 20)))  # as RAW files are within
    np.save("in/b.npy", noisy((20, 20)))
    for said in command("noise", f"in/{name}", status=1), command("denoise", "in", "-o", "out"):
        (line,) = (line for line in said.err.splitlines() if "b.npy" not in line)
        assert all(word in line for word in (name, *words))
    assert os.listdir("out") == ["b.npy"]


def test_the_limit_on_sizes_can_be_lifted(command, monkeypatch):
    monkeypatch.setattr(limits, "MOST_VALUES", 100)
    np.save("a.npy", pixels := noisy((30, 30)))
    assert "--any-size" in command("noise", "a.npy", status=1).err
    command("noise", "a.npy", "--any-size")
    command("denoise", "a.npy", "-o", "b.npy", "--any-size")
    assert_denoised(np.load("b.npy"), pixels, "YX")


def test_files_beside_an_image_go_with_it(command):
    os.mkdir("in")
    tifffile.imwrite("in/a.tif", noisy((30, 30)))
    Image.fromarray(noisy((30, 30), np.uint8)).save("in/a.png")
    beside = ["a.tfw", "a.pgw", "a.prj", "a.json", "a.tif.aux.xml"]
    for name in *beside, "other.json":
        Path("in", name).write_text(name)
    assert "skipped other.json:" in command("denoise", "in", "-o", "out").err
    assert sorted(os.listdir("out")) == sorted([*beside, "a.png", "a.tif"])
    Path("b.json").write_text("mine")
    assert "a.json is not copied" in command("denoise", "in/a.tif", "-o", "b.tif").err
    found = [Path(name).read_text() for name in ("b.tfw", "b.tif.aux.xml", "b.json")]
    assert found == ["a.tfw", "a.tif.aux.xml", "mine"]


def test_an_error_from_compiled_code_gets_a_line(command, monkeypatch):
    np.save("a.npy", noisy((30, 30)))
    nameless = eval("lambda *_: int('x')", {})  # Cython's frames have no module's name either
    monkeypatch.setattr(np, "load", nameless)
    assert "invalid literal" in command("noise", "a.npy", status=1).err


def test_what_a_library_logs_is_a_warning_about_its_file(command, monkeypatch):
    np.save("a.npy", noisy((30, 30)))
    log, load = logging.Logger("reader"), np.load  # with no handler, as in a command
    monkeypatch.setattr(np, "load", lambda path: log.warning("odd %s", "tag") or load(path))
    assert "skbitonic: a.npy: warning: odd tag\n" in command("noise", "a.npy").err


def test_a_small_specimen_on_white_is_filtered(command):
    pixels = np.pad(noisy((40, 40), np.uint8), 40, constant_values=255)
    Image.fromarray(pixels).save("a.png")
    command("denoise", "a.png", "-o", "b.png")
    with Image.open("b.png") as new:
        assert np.std((np.asarray(new) - pixels.astype(float))[40:80, 40:80]) > 7


def test_a_cube_of_mosaics(command):
    cube = noisy((4, 40, 40)) + np.tile([[0, 3], [3, 6]], (20, 20)).astype(np.uint16)
    fits.writeto("a.fits", cube, fits.Header([("BAYERPAT", "RGGB")]))
    command("denoise", "a.fits", "-o", "b.fits")
    expected = denoise_bayer(cube, axes="NYX", preserve_range=True)
    assert_allclose(fits.getdata("b.fits"), expected, atol=0.502)


def test_the_noise_of_a_mosaic_with_no_keyword(command):
    np.save("a.npy", noisy((80, 80)) + np.tile([[0, 60], [60, 20]], (40, 40)).astype(np.uint16))
    (found,) = json.loads(command("noise", "a.npy", "--json").out)
    assert found["sigma"] == pytest.approx(10, rel=0.15)
    command("denoise", "a.npy", "-o", "b.npy", "--noise", "sensor")


def test_a_sidecar_is_replaced_only_with_its_image(command):
    for name in "ab":
        tifffile.imwrite(f"{name}.tif", noisy((30, 30)))
    for name in "a.json", "a.tfw", "c.json", "b.json":
        Path(name).write_text(name)
    assert "it exists" in command("denoise", "a.tif", "-o", "c.tif", "--force").err
    assert Path("c.json").read_text() == "c.json"
    assert (
        "c.tfw, which is not its own" in command("denoise", "b.tif", "-o", "c.tif", "--force").err
    )
    assert Path("c.json").read_text() == "b.json"


def test_other_files_with_the_suffixes_of_mrc_are_skipped(command):
    np.save("a.npy", noisy((30, 30)))
    write_mrc("b.rec", noisy((30, 30), np.float32))
    Path("c.REC").write_bytes(bytes(5000))
    assert "skipped c.REC" in command("denoise", ".", "-o", "out").err
    assert sorted(os.listdir("out")) == ["a.npy", "b.rec"]
