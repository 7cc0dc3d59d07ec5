"""CZI, ND2 and LIF. No library here writes them, so each library's object has a stand-in."""

import contextlib
import itertools
import sys
import tracemalloc
from pathlib import Path
from types import SimpleNamespace as Stand
from xml.etree import ElementTree

import czifile
import liffile
import nd2
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from pictures import assert_denoised, noisy

from skbitonic._files import converted, filtering, on_disk
from skbitonic._files.formats import FORMATS, opened

#: (scene, T, C, Z, Y, X)
PIXELS = noisy((2, 3, 2, 4, 24, 40))

CZI_XML = """<ImageDocument><Metadata>
<Scaling><Items><Distance Id="X"><Value>5e-7</Value></Distance>
<Distance Id="Y"><Value>5e-7</Value></Distance><Distance Id="Z"><Value>1e-6</Value></Distance>
</Items></Scaling>
<Information><Image><Dimensions><Channels><Channel Id="a" Name="FITC"/>
<Channel Id="b" Name="Cy5 é"><Color>#FFFF00FF</Color></Channel></Channels></Dimensions></Image>
</Information>
<DisplaySetting><Channels><Channel Id="a"><Color>#00FF00</Color></Channel></Channels>
</DisplaySetting></Metadata></ImageDocument>"""

LIF_XML = """<Element><Data><Image><ImageDescription><Channels>
<ChannelDescription LUTName="Green"/><ChannelDescription LUTName="Magenta"/></Channels>
</ImageDescription><Attachment><ATLConfocalSettingDefinition><DetectorList>
<Detector Channel="1" IsActive="0"/><Detector Channel="2" IsActive="1"/>
<Detector Channel="3" IsActive="1"/></DetectorList><Spectro><MultiBand Channel="1" DyeName="DAPI"/>
<MultiBand Channel="2" DyeName="FITC"/><MultiBand Channel="3" DyeName="Cy5 é"/></Spectro>
</ATLConfocalSettingDefinition></Attachment></Image></Data></Element>"""


def install(monkeypatch, library, opener, name, file):
    """A file with the format's signature, which its library opens as the stand-in."""
    (entry,) = (x for x in FORMATS.values() if name.endswith(x.suffixes))
    Path(name).write_bytes(entry.signatures[0].ljust(PIXELS.nbytes))
    monkeypatch.setattr(library, opener, lambda _: contextlib.nullcontext(file))
    return name


def subblock(pixels, start, order, old, shrunk=1):
    scene, shape = start.pop("S"), (1,) * (len(start) - 2) + pixels.shape
    segment = Stand(data=lambda: pixels.reshape(shape))
    entry = Stand(mosaic_index=order, dtype=pixels.dtype, compression=0)
    if old:
        entry.axes, entry.start, shape = (
            f"S{''.join(start)}0",
            (scene, *start.values(), 0),
            (1, *shape),
        )
        entry.data_segment = lambda: segment
    else:
        entry.dims, entry.start, entry.scene_index = (*start, "S"), (*start.values(), 0), scene
        entry.read_segment_data = lambda _: segment
    entry.shape, entry.stored_shape = shape, tuple(n // shrunk for n in shape)
    return entry


def czi_of(monkeypatch, entries):
    stamps = Stand(attachment_entry=Stand(name="TimeStamps"), data=lambda: [7, 9.5, 12])
    file = Stand(subblock_directory=entries, metadata=lambda: CZI_XML, attachments=lambda: [stamps])
    file.header = Stand(attachment_directory_position=1)
    return install(monkeypatch, czifile, "CziFile", "a.czi", file)


def zeiss(monkeypatch, old=False):
    """Each plane is two tiles, of which the later covers a wrong edge, and a smaller copy."""
    entries = []
    for at in np.ndindex(PIXELS.shape[:4]):
        plane, start = PIXELS[at][..., None], dict(zip("STCZ", at, strict=True))
        start |= {"Y": -9 + 500 * at[0], "X": 100}
        left = np.pad(plane[:, :15], [(0, 0), (0, 6), (0, 0)])
        entries += [
            subblock(plane[:, 15:], start | {"X": 115}, 1, old),
            subblock(left, start.copy(), 0, old),
            subblock(0 * plane, start, 2, old, shrunk=2),
        ]
    return czi_of(monkeypatch, entries)


def old_zeiss(monkeypatch):
    return zeiss(monkeypatch, old=True)


def nd2_of(monkeypatch, sizes, frames, channels=()):
    def times(number):
        seconds = 2.5 * (number // (len(frames) // sizes["T"]))
        return Stand(channels=[Stand(time=Stand(relativeTimeMs=1000 * seconds + number % 8))])

    volume = Stand(axesCalibration=(0.5, 0.5, 1), axesCalibrated=(True, True, "Z" in sizes))
    file = Stand(sizes=sizes, dtype=frames.dtype, is_legacy=False, frame_metadata=times)
    file.metadata = Stand(channels=[Stand(channel=x, volume=volume) for x in channels])
    file.read_frame = frames.__getitem__
    return install(monkeypatch, nd2, "ND2File", "a.nd2", file)


def nikon(monkeypatch):
    stored = PIXELS.transpose(1, 0, 3, 2, 4, 5)
    channels = Stand(name="FITC", color=(0, 255, 0, 1)), Stand(name="Cy5 é", color=(255, 0, 255, 1))
    sizes = dict(zip("TPZCYX", stored.shape, strict=True))
    return nd2_of(monkeypatch, sizes, stored.reshape(-1, 2, 24, 40), channels)


def lif_image(pixels, axes, steps):
    sizes = dict(zip(axes, pixels.shape, strict=True))
    return Stand(
        path="Series",
        is_flim=False,
        sizes=sizes,
        dtype=pixels.dtype,
        nbytes=pixels.nbytes,
        memory_block=Stand(offset=0, size=pixels.nbytes),
        coords={axis: 3 + step * np.arange(sizes[axis]) for axis, step in steps.items()}
        | {"C": ["a", "b"]},
        frames=Stand(frame_sizes={axis: sizes[axis] for axis in axes[-2:]}),
        frame=lambda **at: pixels[tuple(at.pop(axis) for axis in axes[:-2])],
        xml_element=ElementTree.fromstring(LIF_XML),
    )


def leica(monkeypatch):
    steps = {"T": 2.5, "Z": 1e-6, "Y": 5e-7, "X": 5e-7}
    image = lif_image(PIXELS.transpose(1, 0, 3, 2, 4, 5), "TMZCYX", steps)
    return install(monkeypatch, liffile, "LifFile", "a.lif", Stand(images=[image]))


MAKERS = [zeiss, old_zeiss, nikon, leica]


@pytest.mark.parametrize("maker", MAKERS)
def test_every_scene_becomes_an_image_of_ome_tiff(command, size, monkeypatch, maker):
    maker(monkeypatch)
    assert command("denoise", ".", "-o", "out", "--sigma", "10").err == ""
    with tifffile.TiffFile("out/a.ome.tif") as file:
        for series, pixels in zip(file.series, PIXELS, strict=True):
            assert (series.axes, series.dtype) == ("TCZYX", np.uint16)
            assert_denoised(series.asarray(), pixels, "TCZYX", sigma=10, spacing=(2, 1, 1))
        root = ElementTree.fromstring(file.ome_metadata)
    for described in root.iterfind("*/{*}Pixels"):
        names = "PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ", "TimeIncrement"
        assert [float(described.get(x)) for x in names] == pytest.approx([0.5, 0.5, 1, 2.5])
        channels = [
            (x.get("Name"), int(x.get("Color")) % 2**32) for x in described.iterfind("{*}Channel")
        ]
        assert channels == [("FITC", 0x00FF00FF), ("Cy5 é", 0xFF00FFFF)]
    assert root.find(".//{*}CommentAnnotation")[0].text.startswith("skbitonic")


def test_ome_zarr_if_the_output_says_so(command, size, monkeypatch):
    monkeypatch.setattr(converted, "_TILE_SIDE", 32)
    command("denoise", nikon(monkeypatch), "-o", "b.ome.zarr", "--sigma", "10", "--float")
    root = zarr.open_group("b.ome.zarr", mode="r")
    assert root.attrs["bioformats2raw.layout"] == 3
    for index, pixels in enumerate(PIXELS):
        image = root[str(index)]
        assert_denoised(image["0"][...], pixels, "TCZYX", step=0, sigma=10, spacing=(2, 1, 1))
        means = image["0"][...].reshape(3, 2, 4, 12, 2, 20, 2).mean((4, 6))
        assert_allclose(image["1"], means, rtol=1e-5)
        (pyramid,) = image.attrs["multiscales"]
        assert [x.get("unit") for x in pyramid["axes"]] == ["second", None, *["micrometer"] * 3]
        scales = [x["coordinateTransformations"][0]["scale"] for x in pyramid["datasets"]]
        assert_allclose(scales, [[2.5, 1, 1, 0.5, 0.5], [2.5, 1, 1, 1, 1]])
        looks = [(x["label"], x["color"]) for x in image.attrs["omero"]["channels"]]
        assert looks == [("FITC", "00FF00"), ("Cy5 é", "FF00FF")]
    assert "2x4x24x40" in command("noise", "b.ome.zarr").out


def test_no_other_output_will_do(command, monkeypatch):
    assert ".ome.tif or" in command("denoise", leica(monkeypatch), "-o", "b.lif", status=2).err


@pytest.mark.parametrize("name", ["b.tif", "b.zarr"])
def test_a_colour_camera_and_a_large_plane(command, monkeypatch, name):
    monkeypatch.setattr(converted, "_LARGEST_SIDE", 32)
    monkeypatch.setattr(converted, "_TILE_SIDE", 32)
    pixels = noisy((40, 50, 3), np.uint8)
    nd2_of(monkeypatch, {"Y": 40, "X": 50, "S": 3}, pixels[None, ..., ::-1])
    command("denoise", "a.nd2", "-o", name)
    if name == "b.zarr":
        return assert_denoised(np.moveaxis(zarr.open("b.zarr")["0"][0, :, 0], 0, -1), pixels, "YXS")
    with tifffile.TiffFile(name) as file:
        assert_denoised(file.asarray(), pixels, "YXS")
        assert (file.pages.first.tile, 282 in file.pages.first.tags) == ((32, 32), False)
        assert "PhysicalSize" not in file.ome_metadata


@pytest.mark.parametrize("maker", MAKERS)
def test_any_part_can_be_read(command, monkeypatch, maker):
    spans = [slice(None), slice(1, 2), slice(3, 17), slice(16, 22)]
    with opened(Path(maker(monkeypatch))) as file:
        for rows, columns in itertools.product(spans, spans):
            region = slice(1, 3), slice(1, 2), slice(2), rows, columns
            assert_array_equal(file.pictures[1].pixels[region], PIXELS[1][region])


def test_an_xz_scan_keeps_its_planes(command, monkeypatch):
    pixels = PIXELS[0, 0].swapaxes(0, 1)
    images = [
        lif_image(pixels, "YCZX", {"Y": 1e-6, "Z": 5e-7, "X": 5e-7}),
        Stand(path="Decay", is_flim=True),
    ]
    install(monkeypatch, liffile, "LifFile", "a.lif", Stand(images=images))
    said = command("denoise", "a.lif", "-o", "b.tif", "--sigma", "10").err
    assert all(words in said for words in ("Z is written as Y", "Decay holds no picture"))
    assert_denoised(tifffile.imread("b.tif"), PIXELS[0, 0], "CZYX", sigma=10, spacing=(2, 1, 1))


def test_a_spectral_scan_is_a_cube(command, monkeypatch):
    image = lif_image(pixels := noisy((12, 30, 30)), "\N{GREEK SMALL LETTER LAMDA}YX", {})
    install(monkeypatch, liffile, "LifFile", "a.lif", Stand(images=[image]))
    command("denoise", "a.lif", "-o", "b.tif", "--sigma", "10")
    assert_denoised(tifffile.imread("b.tif"), pixels, "SYX", sigma=10)


def test_zstandard_with_the_old_library(command, monkeypatch):
    entry = subblock(noisy((9, 9, 1)), {"S": 0, "Y": 0, "X": 0}, 0, old=True)
    entry.compression = 6
    assert "Python 3.12" in command("noise", czi_of(monkeypatch, [entry]), status=1).err


@pytest.mark.parametrize("name", ["b.tif", "b.zarr"])
def test_a_large_one_is_never_held(command, monkeypatch, name):
    frames = np.broadcast_to(noisy((256, 256), np.float32), (256, 256, 256))
    monkeypatch.setattr(on_disk, "HELD_VALUES", 500)
    monkeypatch.setattr(filtering, "_CHUNK_VALUES", 1 << 17)
    for count in 2, 256:  # the first time for the imports
        nd2_of(monkeypatch, {"T": count, "Y": 256, "X": 256}, frames[:count])
        tracemalloc.start()
        try:
            command("denoise", "a.nd2", "-o", name, "--axes", "NYX", "--sigma", "0", "--force")
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert peak < frames.size * frames.itemsize / 3


@pytest.mark.parametrize("kind", ["zeiss", "nikon", "leica"])
@pytest.mark.parametrize(
    "rest", [b"", bytes(5000), b"\xff" * 5000, bytes(range(256)) * 20], ids=len
)
def test_the_real_library_on_a_damaged_file(command, kind, rest):
    Path(name := "a" + FORMATS[kind].suffixes[0]).write_bytes(FORMATS[kind].signatures[0] + rest)
    np.save("b.npy", noisy((30, 30)))
    lines = command("denoise", ".", "-o", "out", "--sigma", "10", status=1).err.splitlines()
    assert [line.split(": ")[1] for line in lines] == [name, "1 failed"]
    assert Path("out/b.npy").exists()


@pytest.mark.parametrize(
    ("kind", "library"),
    [
        ("zeiss", "czifile"),
        ("nikon", "nd2"),
        ("leica", "liffile"),
        ("mrc", "mrcfile"),
        ("dicom", "pydicom"),
    ],
)
def test_a_missing_library_names_the_extra(command, monkeypatch, kind, library):
    for name in "ab":
        Path(name + FORMATS[kind].suffixes[0]).write_bytes(
            b"".join(FORMATS[kind].signatures) + b"x"
        )
    for module in kind, "dicom_volumes":
        monkeypatch.delitem(sys.modules, f"skbitonic._files.{module}", raising=False)
    monkeypatch.setitem(sys.modules, library, None)
    said = command("denoise", ".", "-o", "out", status=1).err
    assert said.count(f"needs {library}, which the extra 'instruments'") == 2
