import struct
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from pictures import assert_denoised, noisy
from PIL import Image, ImageSequence

from skbitonic import __version__
from skbitonic._files import limits, tiff_page

FORMS = {
    "plain": {},
    "big-endian": {"byteorder": ">"},
    "BigTIFF": {"bigtiff": True},
    "LZW": {"compression": "lzw", "predictor": True, "rowsperstrip": 7},
    "deflate, big-endian": {"compression": "zlib", "predictor": True, "byteorder": ">"},
    "tiles": {"tile": (16, 32)},
    "zstd tiles": {"tile": (32, 16), "compression": "zstd"},
}


def form_of(name):
    with tifffile.TiffFile(name) as file:
        page = file.pages.first
        shape = file.series[0].shape, file.series[0].axes, len(file.pages), page.tile
        coding = page.compression, page.photometric, page.planarconfig
        return file.byteorder, file.is_bigtiff, shape, coding, page.resolution, page.extrasamples


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("floats", [[], ["--float"]])
def test_the_form_is_kept(command, size, form, floats):
    pixels = noisy((2, 50, 45))
    tifffile.imwrite("a.tif", pixels, metadata={"axes": "CYX"}, resolution=(7, 7), **FORMS[form])
    assert command("denoise", "a.tif", "-o", "b.tif", *floats).err == ""
    assert form_of("b.tif") == form_of("a.tif")
    with tifffile.TiffFile("b.tif") as file:  # ImageJ misreads floats with a predictor
        assert file.pages.first.predictor == 1 + ("predictor" in FORMS[form] and not floats)
        found = file.asarray()
    assert found.dtype == (np.float32 if floats else np.uint16)
    assert_denoised(found, pixels, "CYX", step=not floats)


@pytest.mark.parametrize("form", ["plain", "LZW", "tiles"])
@pytest.mark.parametrize("axes", ["YXS", "SYX"])
def test_alpha_passes_through(command, size, form, axes):
    pixels = noisy((50, 45, 4), np.uint8)
    stored = pixels.transpose(["YXS".index(x) for x in axes])
    planar = "contig" if axes == "YXS" else "separate"
    tifffile.imwrite("a.tif", stored, photometric="rgb", planarconfig=planar, **FORMS[form])
    command("denoise", "a.tif", "-o", "b.tif")
    assert form_of("b.tif") == form_of("a.tif")
    found = np.moveaxis(tifffile.imread("b.tif"), axes.index("S"), -1)
    assert_array_equal(found[..., 3], pixels[..., 3])
    assert_denoised(found[..., :3], pixels[..., :3], "YXS")


def test_the_tags_of_every_page_are_kept(command):
    pixels = noisy((5, 40, 40))
    with tifffile.TiffWriter("a.tif", byteorder=">") as file:
        for index, plane in enumerate(pixels):
            tags = [(274, "H", 1, 6, True), (65000, "d", 2, (index, 0.5), True)]
            own = {"description": f"é {index}".encode(), "iccprofile": b"profile", "software": "x"}
            file.write(plane, extratags=tags, metadata=None, **own)
    assert "assumed axes ZYX" in command("denoise", "a.tif", "-o", "b.tif").err
    command("denoise", "b.tif", "-o", "c.tif", "--strength", "0.5", "--axes", "NYX")
    assert_denoised(tifffile.imread("b.tif"), pixels, "ZYX")
    with tifffile.TiffFile("c.tif") as file:
        for index, page in enumerate(file.pages):
            found = [page.tags[code].value for code in (274, 65000, 270, 34675, 305)]
            assert found == [6, (index, 0.5), f"é {index}", b"profile", "x"]
        first, second = file.pages.first.tags["ImageHistory"].value.splitlines()
    assert first.startswith(f"skbitonic {__version__} denoise --strength 1.0")
    assert "--strength 0.5" in second
    assert "--axes NYX" in second


def test_a_tag_that_cannot_be_kept_is_named(command):
    exif = Image.Exif()
    exif[274], exif[34665] = 3, {33434: 0.01}
    Image.fromarray(noisy((40, 40), np.uint8)).save("a.tif", exif=exif.tobytes())
    assert "warning: the tag ExifTag is lost" in command("denoise", "a.tif", "-o", "b.tif").err
    with tifffile.TiffFile("b.tif") as file:
        assert file.pages.first.tags[274].value == 3


@pytest.mark.parametrize("form", [{}, {"truncate": True}, {"compression": "zlib"}])
def test_imagej(command, size, form):
    pixels, lut = noisy((9, 2, 40, 36)), np.tile(np.arange(256, dtype=np.uint8), (3, 1))
    notes = {
        "axes": "ZCYX",
        "spacing": 1.5,
        "unit": "um",
        "Info": "old",
        "LUTs": [lut, lut[:, ::-1]],
    }
    tifffile.imwrite("a.tif", pixels, imagej=True, resolution=(2, 2), metadata=notes, **form)
    assert command("denoise", "a.tif", "-o", "b.tif").err == ""
    assert form_of("b.tif") == form_of("a.tif")
    with tifffile.TiffFile("a.tif") as old, tifffile.TiffFile("b.tif") as new:
        assert_denoised(new.asarray(), pixels, "ZCYX", spacing=(3, 1, 1))
        assert new.pages.first.description == old.pages.first.description
        assert (new.series[0].dataoffset is None) == ("compression" in form)
        assert new.imagej_metadata["Info"].startswith("old\nskbitonic")
        assert_array_equal(new.imagej_metadata["LUTs"], notes["LUTs"])


@pytest.mark.parametrize(("imagej", "pages", "big"), [(True, 1, False), (False, 5, True)])
def test_floats_that_outgrow_the_format(command, monkeypatch, imagej, pages, big):
    pixels = noisy((5, 30, 30))
    monkeypatch.setattr(tiff_page, "CLASSIC_BYTES", 3 * pixels.size)
    tifffile.imwrite("a.tif", pixels, imagej=imagej, metadata={"axes": "TYX"})
    command("denoise", "a.tif", "-o", "b.tif", "--float")
    with tifffile.TiffFile("b.tif") as file:
        assert (len(file.pages), file.is_bigtiff) == (pages, big)
        assert_denoised(file.asarray(), pixels, "TYX", step=0)


@pytest.mark.parametrize("floats", [[], ["--float"]])
def test_ome_with_two_images_and_a_pyramid(command, size, floats):
    volume, series = noisy((8, 40, 36)), noisy((3, 2, 30, 30), seed=1)
    sizes = {"PhysicalSizeX": 250, "PhysicalSizeY": 250, "PhysicalSizeZ": 0.5}
    sizes |= {"PhysicalSizeXUnit": "nm", "PhysicalSizeYUnit": "nm", "Name": "Zéro"}
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(volume, subifds=1, tile=(16, 16), metadata={"axes": "ZYX", **sizes})
        file.write(volume[:, ::2, ::2], subfiletype=1, tile=(16, 16))
        file.write(series, metadata={"axes": "TCYX", "Channel": {"Name": ["DAPI", "GFP"]}})
    assert command("denoise", "a.ome.tif", "-o", "b.ome.tif", *floats).err == ""
    with tifffile.TiffFile("b.ome.tif") as file:
        first, second = file.series
        assert (first.kind, first.name, second.axes) == ("ome", "Zéro", "TCYX")
        assert_denoised(first.asarray(), volume, "ZYX", not floats, spacing=(2, 1, 1))
        assert_denoised(second.asarray(), series, "TCYX", not floats)
        means = first.asarray().reshape(8, 20, 2, 18, 2).mean(axis=(2, 4))
        assert_allclose(first.levels[1].asarray(), means, atol=0.5)
        root = ElementTree.fromstring(file.ome_metadata)
    assert {x.get("Type") for x in root.iterfind("*/{*}Pixels")} == {
        "float" if floats else "uint16"
    }
    assert [x.get("Name") for x in root.iterfind(".//{*}Channel")][1:] == ["DAPI", "GFP"]
    comment = root.find(".//{*}CommentAnnotation")
    assert comment[0].text.startswith("skbitonic")
    assert root.find("{*}Image/{*}AnnotationRef").get("ID") == comment.get("ID")


def ome_naming(files):
    planes = "".join(
        f'<TiffData FirstC="{c}" IFD="0" PlaneCount="1"><UUID FileName="{name}">urn:uuid:{c}</UUID>'
        "</TiffData>"
        for c, name in enumerate(files)
    )
    return (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
        'UUID="urn:uuid:0"><Image ID="Image:0"><Pixels DimensionOrder="XYCZT" Type="uint16" '
        f'SizeX="40" SizeY="40" SizeC="{len(files)}" SizeZ="1" SizeT="1">{planes}</Pixels></Image>'
        "</OME>"
    )


def test_a_renamed_ome_file_does_not_point_to_the_original(command):
    tifffile.imwrite("a.tif", noisy((40, 40)), description=ome_naming(["a.tif"]), metadata=None)
    command("denoise", "a.tif", "-o", "b.tif")
    assert "a.tif" not in tifffile.tiffcomment("b.tif")
    assert_denoised(tifffile.imread("b.tif"), noisy((40, 40)), "YX")


def test_a_set_of_ome_files(command):
    pixels, names = noisy((2, 40, 40)), ["a.tif", "b.tif"]
    for c, name in enumerate(names):
        text = ome_naming(names).replace('UUID="urn:uuid:0"', f'UUID="urn:uuid:{c}"')
        tifffile.imwrite(name, pixels[c], description=text, metadata=None)
    assert "one of a set" in command("denoise", *names, "-o", "out").err
    assert_denoised(tifffile.imread("out/a.tif"), pixels, "CYX")


def test_jpeg_inside(command):
    tifffile.imwrite("a.tif", noisy((48, 48, 3), np.uint8), compression="jpeg", tile=(16, 16))
    command("denoise", "a.tif", "-o", "b.tif")
    assert form_of("b.tif") == form_of("a.tif")
    assert_denoised(tifffile.imread("b.tif"), tifffile.imread("a.tif"), "YXS", lossy=3)
    assert "replaced by deflate" in command("denoise", "a.tif", "-o", "c.tif", "--float").err
    assert_denoised(tifffile.imread("c.tif"), tifffile.imread("a.tif"), "YXS", step=0)


def test_a_palette_is_filtered_only_if_it_is_a_ramp(command):
    pixels, ramp = noisy((40, 40), np.uint8), np.outer([257, 0, 100], range(256)).astype(np.uint16)
    tifffile.imwrite("a.tif", pixels, colormap=ramp)
    command("denoise", "a.tif", "-o", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert_denoised(file.asarray(), pixels, "YX")
        assert_array_equal(file.pages.first.colormap, ramp)
    tifffile.imwrite("c.tif", pixels, colormap=ramp * 7)
    assert "palette" in command("denoise", "c.tif", "-o", "d.tif", status=1).err


def test_a_mask_beside_the_picture_is_copied(command):
    pixels = noisy((40, 40))
    with tifffile.TiffWriter("a.tif") as file:
        file.write(pixels)
        file.write(pixels > 100)
    assert "holds a mask, and is copied" in command("denoise", "a.tif", "-o", "b.tif").err
    assert_array_equal(tifffile.imread("b.tif", series=1), pixels > 100)


def test_signed_colour_differences_are_refused(command):
    tifffile.imwrite("a.tif", noisy((30, 30, 3), np.uint8), photometric="cielab")
    assert "CIELAB" in command("denoise", "a.tif", "-o", "b.tif", status=1).err


@pytest.mark.parametrize("extra", [(), (2, 0)])
def test_alpha_without_a_tag_or_before_other_samples(command, extra):
    pixels = noisy((40, 40, 3 + (len(extra) or 1)), np.uint8)
    tifffile.imwrite("a.tif", pixels, photometric="rgb", extrasamples=extra or None, metadata=None)
    if not extra:  # as OpenCV writes it
        with tifffile.TiffFile("a.tif", mode="r+") as file:
            file.filehandle.seek(file.pages.first.tags[338].offset)
            file.filehandle.write((65000).to_bytes(2, sys.byteorder))
    command("denoise", "a.tif", "-o", "b.tif")
    assert form_of("b.tif")[-1] == (extra or (0,))
    assert_array_equal(tifffile.imread("b.tif")[..., 3:], pixels[..., 3:])


@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_the_no_data_value_of_a_map(command, dtype):
    pixels, holes = noisy((40, 40), dtype), noisy((40, 40), seed=1) % 20 == 0
    pixels[holes] = 80
    holes = pixels == 80
    tifffile.imwrite("a.tif", pixels, extratags=[(42113, "s", 0, "80", True)])
    command("denoise", "a.tif", "-o", "b.tif")
    assert_denoised(tifffile.imread("b.tif"), pixels, "YX", mask=~holes)
    command("denoise", "a.tif", "-o", "c.tif", "--float")
    with tifffile.TiffFile("c.tif") as file:
        assert_array_equal(np.isclose(file.asarray(), file.pages.first.nodata, 0, 0, True), holes)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_lossless_jpeg_stays_lossless(command, dtype):
    pixels, bits = noisy((40, 40), dtype), 8 * np.dtype(dtype).itemsize
    own = {"lossless": True, "bitspersample": bits}
    tifffile.imwrite("a.tif", pixels, compression="jpeg", compressionargs=own, bitspersample=bits)
    assert "replaced by deflate" in command("denoise", "a.tif", "-o", "b.tif").err
    assert_denoised(tifffile.imread("b.tif"), pixels, "YX")


def test_two_channels_last(command):
    tifffile.imwrite("a.tif", noisy((40, 40, 2)))
    assert "assumed axes YXC" in command("denoise", "a.tif", "-o", "b.tif").err


def test_the_header_of_scanimage(command):
    text = b"SI.VERSION_MAJOR = 2020\nSI.hChannels.channelSave = [1;2]\n\0"
    with tifffile.TiffWriter("a.tif", bigtiff=True, byteorder="<") as file:
        file.filehandle.write(struct.pack("<4I", 117637889, 3, len(text), 0) + text)
        for plane in noisy((6, 30, 30)):
            file.write(plane, software="SI.LINE_FORMAT_VERSION = 1", metadata=None)
    command("denoise", "a.tif", "-o", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert file.scanimage_metadata["FrameData"]["SI.VERSION_MAJOR"] == 2020
    assert form_of("b.tif") == form_of("a.tif")


def tags_of(name):
    with tifffile.TiffFile(name) as file:
        return [{x.code: (x.dtype, x.count, x.value) for x in page.tags} for page in file.pages]


def test_jpeg_with_alpha(command):
    Image.fromarray(noisy((48, 48, 4), np.uint8)).save("a.tif", compression="jpeg", quality=98)
    assert "replaced by deflate" in command("denoise", "a.tif", "-o", "b.tif", "--sigma", "20").err
    old, new = map(tifffile.imread, ("a.tif", "b.tif"))
    assert_array_equal(new[..., 3], old[..., 3])
    assert_denoised(new[..., :3], old[..., :3], "YXS", sigma=20)


@pytest.mark.parametrize("order", "<>")
def test_fractions_in_tags(command, order):
    tags = [(318, "2I", 2, (31, 100, 32, 100), True), (286, "2I", 1, (5, 2), True)]
    tags += [(37380, "2i", 1, (-1, 3), True)]
    tifffile.imwrite("a.tif", noisy((40, 40)), extratags=tags, byteorder=order)
    command("denoise", "a.tif", "-o", "b.tif")
    for code, *_ in tags:
        assert tags_of("b.tif")[0][code] == tags_of("a.tif")[0][code]


def test_no_pixel_size_is_made_up(command, size):
    pixels = noisy((5, 40, 40), np.uint8)
    first, *others = map(Image.fromarray, pixels)
    first.save("a.tif", save_all=True, append_images=others)
    command("denoise", "a.tif", "-o", "b.tif")
    assert [{282, 283, 296} & tags.keys() for tags in tags_of("b.tif")] == [set()] * 5
    with Image.open("b.tif") as new:
        assert_denoised([np.asarray(x) for x in ImageSequence.Iterator(new)], pixels, "ZYX")


@pytest.mark.parametrize(("rows", "strips"), [(20, 1), (30, 1), (14, 3)])
def test_a_page_never_has_two_strips(command, rows, strips):
    tifffile.imwrite("a.tif", noisy((40, 40)), rowsperstrip=rows, metadata=None)
    command("denoise", "a.tif", "-o", "b.tif")
    assert tags_of("b.tif")[0][279][1] == strips


def test_an_extra_sample_of_an_unknown_kind_is_a_channel(command):
    pixels = noisy((40, 40, 2))
    tifffile.imwrite("a.tif", pixels, extrasamples=[0], planarconfig="contig", metadata=None)
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        file.pages.first.tags[338].overwrite(999)
    command("denoise", "a.tif", "-o", "b.tif")
    assert_denoised(tifffile.imread("b.tif"), pixels, "YXC")


def test_imagej_signed_values(command, size):
    signed = noisy((40, 40), np.int16) - 120
    notes = "ImageJ=1.53t\ncf=0\nc0=-32768.0\nc1=1.0\nvunit=Gray Value\nmin=32700\nmax=32800\n"
    stored = (signed.astype(int) + 32768).astype(np.uint16)
    tifffile.imwrite("a.tif", stored, description=notes, metadata=None)
    command("denoise", "a.tif", "-o", "b.tif")
    assert_denoised(tifffile.imread("b.tif") - 32768.0, signed.astype(float), "YX")
    assert tifffile.tiffcomment("b.tif") == notes.strip()
    command("denoise", "a.tif", "-o", "c.tif", "--float")
    with tifffile.TiffFile("c.tif") as file:
        assert_denoised(file.asarray(), signed.astype(float), "YX", step=0)
        found = file.imagej_metadata
    assert (found["min"], found["max"], "cf" in found) == (-68, 32, False)


def test_imagej_calibrates_only_integers(command):
    notes = "ImageJ=1.53t\ncf=1\nc0=1\nc1=2\nc2=3\n"
    tifffile.imwrite("a.tif", noisy((40, 40)), description=notes, metadata=None)
    assert "rounded" in command("denoise", "a.tif", "-o", "b.tif", "--float").err
    assert tifffile.imread("b.tif").dtype == np.uint16


def test_floats_keep_imagejs_colours(command):
    ramp = np.outer([257, 0, 100], range(256)).astype(np.uint16)
    tifffile.imwrite("a.tif", noisy((40, 40), np.uint8), imagej=True, colormap=ramp)
    command("denoise", "a.tif", "-o", "b.tif", "--float")
    assert_array_equal(tags_of("b.tif")[0][320][2], ramp)
    assert tifffile.imread("b.tif").dtype == np.float32


@pytest.mark.parametrize("unit", ["micron", "\\u00B5m"])
def test_imagej_leaves_out_a_step_of_one(command, unit):
    pixels, notes = noisy((8, 40, 40)), {"axes": "ZYX", "unit": unit}
    tifffile.imwrite("a.tif", pixels, imagej=True, resolution=(3, 3), metadata=notes)
    command("denoise", "a.tif", "-o", "b.tif")
    assert_denoised(tifffile.imread("b.tif"), pixels, "ZYX", spacing=(3, 1, 1))


@pytest.mark.parametrize("unit", ["\N{MICRO SIGN}m", "\N{GREEK SMALL LETTER MU}m"])
def test_both_letters_for_micro(command, unit):
    pixels, notes = noisy((8, 40, 40)), {"axes": "ZYX", "PhysicalSizeZ": 0.6}
    notes |= {"PhysicalSizeZUnit": unit} | {f"PhysicalSize{x}": 200 for x in "XY"}
    tifffile.imwrite(
        "a.ome.tif", pixels, metadata=notes | {f"PhysicalSize{x}Unit": "nm" for x in "XY"}
    )
    command("denoise", "a.ome.tif", "-o", "b.tif")
    assert_denoised(tifffile.imread("b.tif"), pixels, "ZYX", spacing=(3, 1, 1))


def test_ome_declares_the_type_that_each_image_has(command):
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(noisy((40, 40), np.float32))
        file.write(noisy((30, 30)))
        file.write(noisy((20, 20, 3), np.uint8), photometric="cielab")
    command("denoise", "a.ome.tif", "-o", "b.ome.tif", "--float")
    with tifffile.TiffFile("b.ome.tif") as file:
        assert [page.dtype for page in file.pages] == [np.float32, np.float32, np.uint8]
        root = ElementTree.fromstring(file.ome_metadata)
    assert [x.get("Type") for x in root.iterfind("*/{*}Pixels")] == ["float", "float", "uint8"]


def test_the_colours_of_a_scale_bar_in_a_grey_palette(command, size):
    colours, pixels = (
        np.tile(np.arange(256, dtype=np.uint16) * 256, (3, 1)),
        noisy((40, 40), np.uint8),
    )
    colours[:, 90], colours[:, 91] = (65280, 0, 0), (0, 65280, 0)  # where the ground would be
    pixels[np.isin(pixels, (90, 91))] = 89
    pixels[30, 5:20], pixels[31, 5:20] = 90, 91
    tifffile.imwrite("a.tif", pixels, photometric="palette", colormap=colours)
    command("denoise", "a.tif", "-o", "b.tif")
    found, marks = tifffile.imread("b.tif"), np.isin(pixels, (90, 91))
    assert_array_equal(np.isin(found, (90, 91)), marks)
    assert_array_equal(found[marks], pixels[marks])
    assert_denoised(found, pixels, "YX", step=3, mask=~marks)


def test_overviews_that_the_description_does_not_know(command):
    pixels = noisy((64, 64))
    with tifffile.TiffWriter("a.tif") as file:
        file.write(pixels)
        file.write(pixels[::2, ::2], subfiletype=1, metadata=None)
    command("denoise", "a.tif", "-o", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        first, second = (page.asarray() for page in file.pages)
    assert_denoised(first, pixels, "YX")
    assert_allclose(second, first.reshape(32, 2, 32, 2).mean((1, 3)), atol=0.5)


def test_a_cloud_optimised_layout_is_named(command):
    with tifffile.TiffWriter("a.tif") as file:
        file.filehandle.write(
            b"GDAL_STRUCTURAL_METADATA_SIZE=000024 bytes\nLAYOUT=IFDS_BEFORE_DATA\n "
        )
        file.write(noisy((40, 40)), tile=(16, 16))
    assert "-of COG" in command("denoise", "a.tif", "-o", "b.tif").err


def test_a_dark_stack_may_be_tiny_on_disk(command, monkeypatch):
    monkeypatch.setattr(limits, "SMALL_BYTES", 1 << 20)
    pixels = np.zeros((12, 512, 512), np.uint16)
    pixels[5, :30, :30] = noisy((30, 30))
    tifffile.imwrite("a.tif", pixels, compression="zstd", rowsperstrip=512)
    assert pixels.nbytes > 1000 * Path("a.tif").stat().st_size
    assert "12x512x512" in command("noise", "a.tif").out
