"""Every format, under damage, a full disk and Ctrl-C."""

import os
import shutil
import signal
import struct
import subprocess
import sys
import tracemalloc
import zlib
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from instruments import write_dicom, write_mrc
from pictures import noisy
from PIL import Image

from skbitonic._files import filtering, on_disk, staging

STACK, PLANE = noisy((6, 48, 40), np.uint8), noisy((120, 96), np.uint8)


def two_extensions(name):
    fits.HDUList([fits.PrimaryHDU(PLANE), fits.ImageHDU(PLANE)]).writeto(name)


WRITERS = {
    "plain.tif": lambda name: tifffile.imwrite(name, STACK, metadata=None),
    "packed.tif": lambda name: tifffile.imwrite(name, STACK, compression="zlib", metadata=None),
    "imagej.tif": lambda name: tifffile.imwrite(name, STACK, imagej=True, truncate=True),
    "a.ome.tif": lambda name: tifffile.imwrite(name, STACK),
    "a.png": Image.fromarray(PLANE).save,
    "a.jpg": lambda name: Image.fromarray(PLANE).save(name, quality=98),
    "a.nii": nibabel.Nifti1Image(STACK, np.eye(4)).to_filename,
    "a.nii.gz": nibabel.Nifti1Image(STACK, np.eye(4)).to_filename,
    "a.fits": two_extensions,
    "a.fits.gz": two_extensions,
    "a.npy": lambda name: np.save(name, STACK),
    "a.mrc": lambda name: write_mrc(name, STACK),
    "a.dcm": lambda name: write_dicom(name, PLANE),
    "a.zarr": lambda name: zarr.create_array(name, data=STACK),
}
FILES = list(WRITERS)[:-1]


def refused(command, name, *settings):
    lines = command("denoise", name, "-o", "out/", *settings, status=1).err.splitlines()
    (line,) = (line for line in lines if "assumed" not in line)
    assert line.startswith(f"skbitonic: {name}: error: ")
    assert not list(Path().glob("out/*"))
    return line


@pytest.mark.parametrize("name", WRITERS)
def test_any_name_will_do(command, name):
    WRITERS[name](name)
    odd = f"Été [1] {name.upper()}"
    os.rename(name, odd)
    command("denoise", odd, "-o", "sortie é")
    assert command("noise", f"sortie é/{odd}").out.count(odd) >= 1


@pytest.mark.parametrize("name", WRITERS)
def test_a_path_longer_than_windows_once_allowed(command, name):
    WRITERS[name](name)
    folder = Path(*["ü" * 60] * 5)
    command("denoise", name, "-o", folder)
    assert name in command("noise", folder / name).out


@pytest.mark.parametrize("name", WRITERS)
def test_a_result_can_replace_its_own_input(command, name, size):
    WRITERS[name](name)
    before = command("noise", name).out
    command("denoise", name, "-o", ".", "--force")
    assert command("noise", name).out != before
    assert os.listdir() == [name]


@pytest.mark.skipif(os.name != "nt", reason="other systems replace an open file")
def test_an_output_that_another_program_has_open(command):
    np.save("a.npy", PLANE)
    Path("b.npy").write_text("mine")
    with open("b.npy"):
        said = command("denoise", "a.npy", "-o", "b.npy", "--force", status=1).err
    assert "open in another program" in said
    assert Path("b.npy").read_text() == "mine"


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_is_cut_off(command, name):
    WRITERS[name](name)
    data = Path(name).read_bytes()
    for length in 0, 9, 60, *(int(len(data) * share) for share in (0.1, 0.3, 0.55, 0.8, 0.97)):
        Path(name).write_bytes(data[:length])
        line = refused(command, name)
        assert any(cause in line for cause in ("cut off", "is empty", "is not a")), (length, line)


@pytest.mark.parametrize("name", FILES)
def test_a_foreign_file(command, name):
    Path(name).write_text("<html>Not found</html>" * 200)
    assert "is not a" in refused(command, name)


def test_a_damaged_chunk_of_zarr(command):
    WRITERS["a.zarr"]("a.zarr")
    Path("a.zarr/c/0/0/0").write_text("x")
    assert "damaged" in refused(command, "a.zarr")


@pytest.mark.parametrize(
    "values", [np.ones(50), np.ones((9, 9), complex), np.ones((9, 0)), np.full((9, 9), None)]
)
def test_an_array_that_is_no_image(command, values):
    np.save("a.npy", values)
    assert "holds" in refused(command, "a.npy")


def claim(name, side):
    """Make the header of a small file claim a square of that side."""
    if name == "a.zarr":
        zarr.create_array(name, shape=(side, side), dtype="u1")
        return
    WRITERS[name](name)
    data = bytearray(Path(name).read_bytes())
    if name == "a.png":
        struct.pack_into(">II", data, 16, side, side)
        struct.pack_into(">I", data, 29, zlib.crc32(data[12:29]))
    elif name == "a.jpg":
        struct.pack_into(">HH", data, data.index(b"\xff\xc0") + 5, side, side)
    elif name == "a.nii":
        struct.pack_into("=hh", data, 42, side, side)
    elif name == "a.fits":
        for length in PLANE.shape:
            data = data.replace(b"%20d" % length, b"%20d" % side, 1)
    elif name == "a.npy":
        data = data.replace(b"48, 40), }      ", b"%d, %d), }" % (side, side))
    else:
        with tifffile.TiffFile(name, mode="r+") as file:
            for page in file.pages:
                for code in 256, 257, 278:
                    page.tags[code].overwrite(side)
        return
    Path(name).write_bytes(data)


@pytest.mark.parametrize(
    "name", ["packed.tif", "a.png", "a.jpg", "a.nii", "a.fits", "a.npy", "a.zarr"]
)
def test_an_absurd_size_is_refused_by_a_stated_limit(command, name):
    claim(name, 30000)
    assert "the limit" in refused(command, name)


INTERRUPTED = """
import glob, signal, sys, threading, time
from skbitonic._cli.main import main

def interrupt():
    while len(glob.glob({pattern!r})) < {count}:
        time.sleep(0.01)
    signal.raise_signal({number})

signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Thread(target=interrupt, daemon=True).start()
sys.exit(main())
"""


def interrupt(words, number, pattern, count):
    """Run the command, and signal it once so many paths match. Windows cannot from outside."""
    code = INTERRUPTED.format(pattern=pattern, count=count, number=int(number))
    done = subprocess.run([sys.executable, "-c", code, *words.split()], capture_output=True)
    assert b"Traceback" not in done.stderr
    assert done.returncode == 128 + number


@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_leaves_nothing(command, name):
    resource = pytest.importorskip("resource")
    WRITERS[name](name)
    command("denoise", name, "-o", "whole", "--strength", "0.3")
    size = max(x.stat().st_size for x in Path("whole").rglob("*") if x.is_file())
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in size - 1, size // 2, 10:
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
        try:
            assert "File too large" in refused(command, name, "--strength", "0.3")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_of_files_side_by_side_leaves_no_part(command, number):
    for name in "abcd":
        np.save(name, noisy((1000, 1000)))
    interrupt("denoise . -o out --workers 2 --refine 2", number, "out/.*", 2)
    assert os.listdir("out") == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_the_old_output(command, number):
    np.save("a.npy", noisy((1500, 1500)))
    Path("b.npy").write_text("mine")
    interrupt("denoise a.npy -o b.npy --force --refine 2", number, ".*", 1)
    assert sorted(os.listdir()) == ["a.npy", "b.npy"]
    assert Path("b.npy").read_text() == "mine"


def test_an_output_that_appears_meanwhile_is_kept(tmp_path):
    def write():
        with staging.staged(tmp_path / "a", force=False) as new:
            new.write_text("new")
            (tmp_path / "a").write_text("mine")

    with pytest.raises(FileExistsError):
        write()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_folder_that_cannot_be_replaced_is_put_back(tmp_path, monkeypatch):
    target, rename = tmp_path / "a.zarr", Path.replace
    WRITERS["a.zarr"](target)

    def refuse_the_new(path, to):
        if (path / "new").exists():
            raise PermissionError("in use")
        return rename(path, to)

    monkeypatch.setattr(Path, "replace", refuse_the_new)
    with pytest.raises(PermissionError), staging.staged(target, force=True) as new:
        (new / "new").mkdir(parents=True)
    assert list(tmp_path.iterdir()) == [target]
    assert np.array_equal(zarr.open(target, mode="r")[...], STACK)


def test_an_interruption_waits_for_a_rename():
    steps = []

    def work():
        with staging.uninterrupted():
            signal.raise_signal(signal.SIGTERM)
            steps.append("finished")

    before = signal.signal(signal.SIGTERM, lambda *_: steps.append("told"))
    work()
    signal.signal(signal.SIGTERM, before)
    assert steps == ["finished", "told"]


def test_too_little_room_is_found_before_the_work(command, monkeypatch):
    WRITERS["a.zarr"]("a.zarr")
    monkeypatch.setattr(on_disk, "HELD_VALUES", 500)
    usage = shutil.disk_usage(".")._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
    assert f"{STACK.nbytes:,} bytes" in refused(command, "a.zarr")


@pytest.mark.parametrize("name", ["plain.tif", "packed.tif", "a.zarr"])
def test_a_large_file_is_never_held(command, monkeypatch, name):
    pixels = np.random.default_rng(0).integers(0, 9, (96, 256, 256)).astype(np.float64)
    if name == "a.zarr":
        zarr.create_array(name, data=pixels, chunks=(1, 256, 256))
    else:
        packing = {"compression": "zlib", "compressionargs": {"level": 1}}
        tifffile.imwrite(name, pixels, **(packing if name == "packed.tif" else {}))
    monkeypatch.setattr(on_disk, "HELD_VALUES", 500)
    monkeypatch.setattr(filtering, "_CHUNK_VALUES", 1 << 17)
    np.save("small.npy", pixels[:2, :32, :32])  # for the imports, and malloc's one large block
    command("denoise", "small.npy", "-o", "out", "--sigma", "1")
    tracemalloc.start()
    try:
        command("denoise", name, "-o", "out", "--axes", "NYX", "--sigma", "0")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < pixels.nbytes / 2
