import os
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import pytest
from instruments import SERIES, write_dicom
from numpy.testing import assert_array_equal
from pictures import assert_denoised, noisy
from pydicom import uid
from pydicom.data import get_testdata_file

VOLUME = noisy((7, 32, 36), np.int16)


def read(names):
    return np.array([pydicom.dcmread(f"out/{name}").pixel_array for name in names])


def test_slices_without_suffix_or_order_become_a_new_series(command, size):
    os.mkdir("in")
    names = [f"IM{number}" for number in (4, 0, 6, 2, 5, 1, 3)]
    for index, name in enumerate(names):
        write_dicom(f"in/{name}", VOLUME[index], 1.5 * index, InstanceNumber=int(name[2]))
    assert command("denoise", "in", "-o", "out").err == ""
    assert_denoised(read(names), VOLUME, "ZYX", spacing=(3, 1, 1))
    old, new = ([pydicom.dcmread(f"{x}/{name}") for name in names] for x in ("in", "out"))
    (series,) = {data.SeriesInstanceUID for data in new}
    assert series.is_valid
    assert series != SERIES
    assert len({data.SOPInstanceUID for data in old + new}) == 14
    for before, after in zip(old, new, strict=True):
        assert after.file_meta.MediaStorageSOPInstanceUID == after.SOPInstanceUID
        assert after.ImageType == ["DERIVED", "SECONDARY", "AXIAL"]
        assert after.SourceImageSequence[0].ReferencedSOPInstanceUID == before.SOPInstanceUID
        assert after.DerivationDescription.startswith("skbitonic")
        changed = {x.keyword for x in before if after.get(x.tag) != x}
        assert changed == {"ImageType", "SOPInstanceUID", "SeriesInstanceUID", "PixelData"}


def test_two_series_and_two_echoes_in_one_folder(command):
    volumes = noisy((3, 4, 30, 30))
    notes = [{"EchoNumbers": 1}, {"EchoNumbers": 2}, {"SeriesInstanceUID": "1.9"}]
    for number, depth in np.ndindex(3, 4):
        write_dicom(f"{number}{depth}.dcm", volumes[number, depth], depth / 2, **notes[number])
    command("denoise", ".", "-o", "out")
    for number, volume in enumerate(volumes):
        assert_denoised(read(f"{number}{depth}.dcm" for depth in range(4)), volume, "ZYX")
    first, second, third = (pydicom.dcmread(f"out/{x}0.dcm").SeriesInstanceUID for x in range(3))
    assert first == second != third


def test_a_missing_slice_is_named(command):
    for index, depth in enumerate([0, 1, 2, 4]):
        write_dicom(f"{index}.dcm", VOLUME[index], depth)
    assert "unevenly spaced" in command("denoise", ".", "-o", "out").err
    assert_denoised(read(f"{index}.dcm" for index in range(4)), VOLUME[:4], "NYX")


def test_slices_with_a_slope_each(command):
    for index, plane in enumerate(VOLUME):
        scale = {"RescaleSlope": 1 / 2**index, "RescaleIntercept": -1000}
        write_dicom(f"{index}.dcm", plane << index, index / 2, **scale)
    command("denoise", ".", "-o", "out", "--sigma", "10")
    found = read(f"{index}.dcm" for index in range(7)) / 2.0 ** np.arange(7)[:, None, None] - 1000
    assert_denoised(found, VOLUME - np.float32(1000), "ZYX", sigma=10)


@pytest.mark.parametrize(
    "padding",
    [
        {"PixelPaddingValue": -2000},
        {"PixelPaddingValue": 63536},
        {"PixelPaddingValue": -2000, "PixelPaddingRangeLimit": -1900},
    ],
)
def test_padding_stays_and_influences_nothing(command, padding):
    pixels, outside = VOLUME[0].copy(), np.tri(32, 36, -12, bool)
    pixels[outside] = -2000 + np.arange(outside.sum()) % 100 * (len(padding) - 1)
    write_dicom("a.dcm", pixels, RescaleSlope=2, RescaleIntercept=-1024, **padding)
    command("denoise", "a.dcm", "-o", "out/", "--sigma", "20")
    (found,) = read(["a.dcm"])
    assert_array_equal(found[outside], pixels[outside])
    assert_denoised(found, pixels, "YX", sigma=10, mask=~outside)


@pytest.mark.parametrize(
    "syntax", [uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian, uid.RLELossless]
)
@pytest.mark.parametrize(("shape", "axes"), [((31, 33), "YX"), ((3, 31, 33, 3), "TYXS")])
def test_encodings_and_cine(command, syntax, shape, axes):
    write_dicom("a.dcm", pixels := noisy(shape, np.uint8), syntax=syntax, FrameTime=40)
    said = command("denoise", "a.dcm", "-o", "out/").err
    assert ("not kept" in said) == syntax.is_compressed
    assert_denoised(read(["a.dcm"])[0], pixels, axes)


def test_lossless_jpeg_of_signed_values(command):
    write_dicom("a.dcm", pixels := VOLUME[0] - 120, BitsStored=12, HighBit=11)
    data = pydicom.dcmread("a.dcm")
    packed = imagecodecs.jpeg_encode(pixels.view(np.uint16) & 4095, lossless=True, bitspersample=12)
    data.PixelData = pydicom.encaps.encapsulate([bytes(packed)])
    data.file_meta.TransferSyntaxUID = uid.JPEGLosslessSV1
    data.save_as("a.dcm")
    command("denoise", "a.dcm", "-o", "out/")
    assert_denoised(read(["a.dcm"])[0], pixels, "YX")


def test_an_enhanced_volume_in_one_file(command):
    def group(**macros):
        outer = pydicom.Dataset()
        for name, values in macros.items():
            setattr(outer, name, [inner := pydicom.Dataset()])
            inner.update(values)
        return outer

    shared = group(
        PixelMeasuresSequence={"PixelSpacing": [1, 1]},
        PlaneOrientationSequence={"ImageOrientationPatient": [1, 0, 0, 0, 1, 0]},
        CTImageFrameTypeSequence={"FrameType": ["ORIGINAL", "PRIMARY"]},
    )
    own = [group(PlanePositionSequence={"ImagePositionPatient": [0, 0, -3 * z]}) for z in range(7)]
    write_dicom(
        "a.dcm",
        VOLUME,
        SharedFunctionalGroupsSequence=[shared],
        PerFrameFunctionalGroupsSequence=own,
    )
    assert command("denoise", "a.dcm", "-o", "b.dcm").err == ""
    new = pydicom.dcmread("b.dcm")
    assert_denoised(new.pixel_array, VOLUME, "ZYX", spacing=(3, 1, 1))
    kinds = new.SharedFunctionalGroupsSequence[0].CTImageFrameTypeSequence[0].FrameType
    assert kinds == new.ImageType[:2] == ["DERIVED", "PRIMARY"]


def sample(name):
    return Path(get_testdata_file(name, download=False))


def test_one_image_in_each_encoding_gives_one_result(command):
    endings = "", "_bigendian", "_implicit", "_RLE", "_jp2klossless", "_jpeg_ls_lossless"
    names = [f"MR_small{ending}.dcm" for ending in endings]
    command("denoise", *map(sample, names), "-o", "out", "--sigma", "40")
    pixels = pydicom.dcmread(sample(names[0])).pixel_array
    for found in read(names):
        assert_denoised(found, pixels, "YX", sigma=40)
    assert "LargestImagePixelValue" not in pydicom.dcmread(f"out/{names[0]}")


@pytest.mark.parametrize(
    ("name", "what"),
    [
        ("rtplan.dcm", "RT Plan"),
        ("rtdose.dcm", "dose"),
        ("liver_1frame.dcm", "segmentation"),
        ("examples_palette.dcm", "palette"),
    ],
)
def test_what_is_no_measured_image(command, name, what):
    assert what in command("denoise", sample(name), "-o", "out/", status=1).err


@pytest.mark.parametrize("axis", "TZ")
def test_a_sequence_never_joins_two_series(command, axis):
    volumes = noisy((2, 4, 30, 30))
    for index, (series, place) in enumerate(np.ndindex(2, 4)):
        depth = place / 2 * (axis == "Z")
        write_dicom(f"IM{index}", volumes[series, place], depth, SeriesInstanceUID=f"1.{series}")
    command("denoise", ".", "-o", "out", "--sequence", axis)
    for found, volume in zip(np.split(read(f"IM{x}" for x in range(8)), 2), volumes, strict=True):
        assert_denoised(found, volume, axis + "YX")


def test_a_slice_that_is_done_later_joins_its_series(command):
    for index in range(4):
        write_dicom(f"{index}.dcm", VOLUME[index], index)
    command("denoise", "0.dcm", "1.dcm", "2.dcm", "-o", "out")
    command("denoise", "3.dcm", "-o", "out")
    assert len({pydicom.dcmread(f"out/{x}.dcm").SeriesInstanceUID for x in range(4)}) == 1
