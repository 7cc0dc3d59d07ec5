from pathlib import Path

import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from pictures import assert_denoised, noisy

from skbitonic._files.on_disk import shrunk, stored_as

AXES = [{"name": "stain", "type": "channel"}]
AXES += [{"name": x, "type": "space", "unit": "micrometer"} for x in "zyx"]


def write_image(group, pixels, version):
    layout = {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
    if version == 3:
        layout = {"shards": (1, 8, 32, 32), "dimension_names": list("czyx")}
    datasets = []
    for level, step in enumerate((1, 2)):
        group.create_array(
            str(level), data=pixels[..., ::step, ::step], chunks=(1, 4, 16, 16), **layout
        )
        scale = {"type": "scale", "scale": [1, 0.75, step / 4, step / 4]}
        datasets.append({"path": str(level), "coordinateTransformations": [scale]})
    described = {"multiscales": [{"axes": AXES, "datasets": datasets}], "omero": {"name": "kept"}}
    group.attrs.update({"ome": described} if version == 3 else described)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("floats", [[], ["--float"]])
def test_ome_zarr(command, size, version, floats):
    pixels, old = noisy((2, 9, 40, 36), np.uint8), zarr.open_group("a.zarr", zarr_format=version)
    write_image(old, pixels, version)
    write_image(old.create_group("labels").create_group("cells"), pixels // 9, version)
    assert command("denoise", "a.zarr", "-o", "b.zarr", *floats).err == ""
    new = zarr.open_group("b.zarr", mode="r")
    attributes = dict(new.attrs)
    assert attributes.pop("skbitonic")[0].startswith("skbitonic")
    assert attributes == dict(old.attrs)
    for level in "01":
        before, after = old[level].metadata.to_dict(), new[level].metadata.to_dict()
        typed = {"dtype", "data_type", "codecs"} if floats else set()
        assert {name for name in before if before[name] != after[name]} <= typed
    assert_denoised(new["0"][...], pixels, "CZYX", not floats, spacing=(3, 1, 1))
    assert_allclose(new["1"], new["0"][...].reshape(2, 9, 20, 2, 18, 2).mean((3, 5)), atol=0.5)
    assert_array_equal(new["labels/cells/0"], pixels // 9)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("version", [2, 3])
def test_a_plate_with_consolidated_metadata(command, version):
    plate, pixels = zarr.open_group("a.zarr", zarr_format=version), noisy((2, 1, 1, 40, 36))
    for well, image in zip(("A/1/0", "B/1/0"), pixels, strict=True):
        write_image(plate.create_group(well), image, version)
    for group in "a.zarr/A", "a.zarr":
        zarr.consolidate_metadata(group)
    Path("a.zarr/OME").mkdir()
    xml = '<OME xmlns="x"><Image><Pixels Type="uint16"/></Image></OME>'
    Path("a.zarr/OME/METADATA.ome.xml").write_text(xml)
    assert command("denoise", "a.zarr", "-o", "b.zarr", "--float").err == ""
    new = zarr.open_consolidated("b.zarr", mode="r")
    assert_denoised([new[f"{row}/1/0/0"] for row in "AB"], pixels, "NCZYX", step=0)
    assert_array_equal(zarr.open_consolidated("b.zarr/A", mode="r")["1/0/0"], new["A/1/0/0"])
    assert 'Type="float"' in Path("b.zarr/OME/METADATA.ome.xml").read_text()


def test_a_plain_array_replaces_another(command, size):
    pixels = noisy((4, 30, 30))
    zarr.create_array("a.zarr", data=pixels, dimension_names=["time", "y", "x"])
    zarr.create_array("b.zarr", data=np.ones((9, 9)), chunks=(2, 2))
    Path("a.zarr/README").write_text("kept")
    command("denoise", "a.zarr", "-o", "b.zarr", status=1)
    assert command("denoise", "a.zarr", "-o", "b.zarr", "--force").err == ""
    assert_denoised(zarr.open_array("b.zarr")[...], pixels, "TYX")
    assert Path("b.zarr/README").read_text() == "kept"


@pytest.mark.parametrize("dtype", [">u2", "<i8", "f2", ">f8"])
@pytest.mark.parametrize("order", "CF")
def test_npy(command, size, dtype, order):
    pixels = np.asarray(noisy((30, 40, 3), dtype), order=order)
    np.save("a.npy", pixels)
    assert "assumed axes YXS" in command("denoise", "a.npy", "-o", "b.npy").err
    found = np.load("b.npy")
    assert (found.dtype, found.strides) == (pixels.dtype, pixels.strides)
    assert_denoised(found, pixels, "YXS")


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.int64, np.uint64])
def test_values_are_rounded_and_clipped(dtype):
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    found = stored_as(np.array([-1e30, 1.4, 1.6, 1e30], np.float32), dtype).tolist()
    assert found[:3] == [low, 1, 2]
    assert found[3] == pytest.approx(high, rel=1e-15)


@pytest.mark.parametrize(
    ("length", "expected"),
    [(4, [0.5, 2.5, 4.5, 6]), (3, [0.5, 2.5, 4.5]), (5, [0, 1, 2.5, 4, 5.5])],
)
def test_levels_of_odd_sizes(tmp_path, length, expected):
    assert shrunk(np.arange(7.0)[np.newaxis], (1, length), tmp_path).tolist() == [expected]


def pyramid(*paths, axes="yx", **notes):
    axes = [{"name": x} if isinstance(x, str) else x for x in axes]
    return {"axes": axes, "datasets": [{"path": path} for path in paths], **notes}


def test_pyramids_that_share_a_level(command, size):
    group, pixels = zarr.open_group("a.zarr"), noisy((48, 48))
    for name, step in {"0": 1, "half": 2, "third": 3, "quarter": 4}.items():
        group.create_array(name, data=pixels[::step, ::step])
    listed = [
        pyramid("half", "quarter"),
        pyramid("0", "third"),
        pyramid("0", "half", type="nearest"),
    ]
    group.attrs["multiscales"] = listed
    command("denoise", "a.zarr", "-o", "b.zarr")
    new = zarr.open_group("b.zarr", mode="r")
    assert_denoised(new["0"][...], pixels, "YX")
    for name, step in {"half": 2, "third": 3, "quarter": 4}.items():
        means = new["0"][...].reshape(48 // step, step, -1, step).mean((1, 3))
        assert_allclose(new[name], means, atol=1)
    assert [x.get("type") for x in new.attrs["multiscales"]] == [None, None, "mean"]


def test_axes_by_their_type_and_a_scale_by_its_path(command):
    group, pixels = zarr.open_group("a.zarr"), noisy((2, 8, 30, 30))
    group.create_array("0", data=pixels)
    group.create_array("scale", data=np.array([1.0, 3, 1, 1]))
    axes = [{"name": "t", "type": "angle"}, *({"name": x, "type": "space"} for x in "cab")]
    described = pyramid("0", axes=axes)
    described["datasets"][0]["coordinateTransformations"] = [{"type": "scale", "path": "scale"}]
    group.attrs["multiscales"] = [described]
    assert command("denoise", "a.zarr", "-o", "b.zarr").err == ""
    assert_denoised(zarr.open_array("b.zarr/0")[...], pixels, "NZYX", spacing=(3, 1, 1))
