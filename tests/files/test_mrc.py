import io
import struct
from pathlib import Path

import mrcfile
import numpy as np
import pytest
from instruments import write_mrc
from pictures import assert_denoised, noisy

STATISTICS = {"dmin", "dmax", "dmean", "rms", "label", "nlabl"}


@pytest.mark.parametrize("name", ["a.mrc", "a.map.gz"])
@pytest.mark.parametrize("dtype", ["<i2", ">u2", "<f4"])
@pytest.mark.parametrize("floats", [[], ["--float"]])
def test_a_volume_keeps_its_header(command, size, name, dtype, floats):
    pixels = noisy((10, 30, 28), dtype)
    write_mrc(name, pixels, (1, 1, 3), origin=(4, 5, 6), exttyp=b"SERI")
    with mrcfile.open(name, "r+") as file:
        file.set_extended_header(np.frombuffer(b"kept" * 9, "V1"))
    assert command("denoise", name, "-o", "out/", *floats).err == ""
    assert mrcfile.validate(f"out/{name}", io.StringIO())
    with mrcfile.open(name) as old, mrcfile.open(f"out/{name}") as new:
        changed = {x for x in old.header.dtype.names if np.any(old.header[x] != new.header[x])}
        assert changed <= STATISTICS | {"mode"}
        assert new.data.dtype == (dtype[0] + "f4" if floats else dtype)
        assert new.extended_header.tobytes() == b"kept" * 9
        assert new.get_labels()[1].startswith("skbitonic")
        assert_denoised(new.data, pixels, "ZYX", step=new.data.dtype.kind != "f", spacing=(3, 1, 1))


@pytest.mark.parametrize(
    ("name", "group", "axes"),
    [("a.mrc", 0, "NYX"), ("a.mrcs", 1, "NYX"), ("a.rec", 0, "ZYX"), ("a.mrc", 1, "ZYX")],
)
def test_a_stack_of_images_is_not_a_volume(command, name, group, axes):
    write_mrc(name, pixels := noisy((6, 30, 30), np.float32), ispg=group)
    said = command("denoise", name, "-o", "out/").err
    assert ("assumed axes NYX" in said) == ((name, group) == ("a.mrc", 0))
    assert_denoised(mrcfile.read(f"out/{name}"), pixels, axes, step=0)


def test_axes_in_another_order_than_the_cells(command):
    write_mrc("a.map", pixels := noisy((10, 30, 28), np.float32), (1, 3, 1), mapr=3, maps=2)
    command("denoise", "a.map", "-o", "b.map")
    assert_denoised(mrcfile.read("b.map"), pixels, "ZYX", step=0, spacing=(3, 1, 1))


def test_the_unsigned_bytes_of_imod(command):
    write_mrc("a.mrc", (pixels := noisy((30, 30), np.uint8)).view(np.int8))
    data = bytearray(Path("a.mrc").read_bytes())
    struct.pack_into("=ii", data, 152, 1146047817, 0)
    Path("a.mrc").write_bytes(data)
    command("denoise", "a.mrc", "-o", "b.mrc")
    assert_denoised(mrcfile.read("b.mrc").view(np.uint8), pixels, "YX")
