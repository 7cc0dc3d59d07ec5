from pathlib import Path

import nibabel
import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal
from pictures import assert_denoised, noisy

from skbitonic import denoise_bayer

AFFINE = np.array([[0, -1, 0, 5], [1, 0, 0, 6], [0, 0, 2, 7], [0, 0, 0, 1.0]])


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
@pytest.mark.parametrize(
    ("kind", "order"), [(nibabel.Nifti1Image, ">"), (nibabel.Nifti2Image, "<")]
)
def test_nifti_keeps_its_header_and_scale(command, size, name, kind, order):
    header = kind.header_class(endianness=order)
    header["descrip"] = "old"
    header.extensions.append(nibabel.nifti1.Nifti1Extension("afni", b"<kept/>"))
    image = kind(noisy((24, 20, 12), np.int16), AFFINE, header, dtype=np.int16)
    image.header.set_slope_inter(2.5, -40)
    image.to_filename(name)
    assert command("denoise", name, "-o", "same").err == ""
    command("denoise", name, "-o", "float", "--float")
    old, same, floats = (nibabel.load(f"{x}/{name}") for x in (".", "same", "float"))
    assert (type(same), same.header.binaryblock) == (kind, old.header.binaryblock)
    assert (same.dataobj.slope, same.dataobj.inter) == (2.5, -40)
    kept, history = (x.content for x in same.header.extensions)
    assert (kept, history[:9]) == (b"<kept/>", b"skbitonic")
    assert floats.get_data_dtype() == f"{order}f4"
    assert_array_equal(floats.affine, AFFINE)
    for new, step in (same, 2.5), (floats, 0):
        assert_denoised(new.get_fdata(), old.get_fdata(), "XYZ", step, spacing=(1, 1, 2))


@pytest.mark.parametrize(("unit", "axes"), [("sec", "XYZT"), (None, "XYZN")])
def test_a_fourth_axis_is_time_if_it_has_such_a_unit(command, unit, axes):
    image = nibabel.Nifti1Image(noisy((20, 20, 8, 3), np.float32), np.eye(4))
    image.header.set_xyzt_units("mm", unit)
    image.to_filename("a.nii")
    assert ("assumed axes XYZN" in command("denoise", "a.nii", "-o", "b.nii").err) == (not unit)
    assert_denoised(nibabel.load("b.nii").get_fdata(), image.get_fdata(), axes, step=0)


def test_nifti_of_colours_and_of_labels(command):
    pixels = noisy((20, 20, 8, 3), np.uint8)
    image = nibabel.Nifti1Image(pixels.view([(x, "u1") for x in "RGB"])[..., 0], np.eye(4))
    image.to_filename("a.nii")
    command("denoise", "a.nii", "-o", "b.nii")
    found = np.asarray(nibabel.load("b.nii").dataobj)
    assert_denoised(np.stack([found[x] for x in "RGB"], -1), pixels, "XYZS")
    image = nibabel.Nifti1Image(pixels[..., 0], np.eye(4))
    image.header.set_intent("label")
    image.to_filename("c.nii")
    assert "label data" in command("denoise", "c.nii", "-o", "d.nii", status=1).err


def cards(header):
    return [(x.keyword, x.value, x.comment) for x in header.cards if x.keyword != "HISTORY"]


@pytest.mark.parametrize("name", ["a.fits", "a.fits.gz"])
@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.uint16, np.uint32, np.uint64, np.float32])
def test_fits_keeps_its_header(command, size, name, dtype):
    pixels = noisy((40, 50), dtype)
    if dtype == np.float32:
        pixels[5:9, 7] = np.nan
    fits.writeto(name, pixels, fits.Header([("OBJECT", "M13", "kept"), ("HISTORY", "old")]))
    assert command("denoise", name, "-o", "same").err == ""
    command("denoise", name, "-o", "float", "--float")
    header = fits.getheader(f"same/{name}")
    assert cards(header) == cards(fits.getheader(name))
    assert str(header["HISTORY"]).startswith("old\nskbitonic")
    assert fits.getdata(f"same/{name}").dtype == fits.getdata(name).dtype
    assert_denoised(fits.getdata(f"same/{name}"), pixels, "YX", step=dtype != np.float32)
    assert_denoised(fits.getdata(f"float/{name}"), pixels, "YX", step=0)


def test_fits_with_a_scale_and_blanks(command, size):
    stored = noisy((40, 50), np.int16)
    stored[stored == 90], stored[3:6, 4] = 91, 90  # the blank is what the background rounds to
    unit = fits.PrimaryHDU(stored)
    unit.header.update(BSCALE=4.0, BZERO=1000.0, BLANK=90)
    unit.writeto("a.fits")
    command("denoise", "a.fits", "-o", "b.fits", "--sigma", "40")
    command("denoise", "a.fits", "-o", "c.fits", "--sigma", "40", "--float")
    assert cards(fits.getheader("b.fits")) == cards(fits.getheader("a.fits"))
    assert not {"BSCALE", "BZERO", "BLANK"} & set(fits.getheader("c.fits"))
    values = fits.getdata("a.fits").astype(float)
    assert np.isnan(values).sum() == 3
    assert_denoised(fits.getdata("b.fits"), values, "YX", step=12, sigma=40)
    assert_denoised(fits.getdata("c.fits"), values, "YX", step=0, sigma=40)


@pytest.mark.parametrize("science", ["SCI", "CCD1"])
def test_fits_extensions(command, science):
    pixels = [noisy((40, 50), seed=seed) for seed in range(4)]
    units = [
        fits.PrimaryHDU(),
        fits.ImageHDU(pixels[0], name=science),
        fits.ImageHDU(pixels[1], name="ERR"),
        fits.CompImageHDU(pixels[2], name=science, compression_type="GZIP_2"),
        fits.CompImageHDU(pixels[3].astype(np.float32) / 7, name="WEIGHTMAP"),
        fits.BinTableHDU.from_columns([fits.Column("x", "E", array=[1, 2])]),
    ]
    fits.HDUList(units).writeto("a.fits", checksum=True)
    assert "unfiltered: ERR, WEIGHTMAP" in command("denoise", "a.fits", "-o", "b.fits").err
    with fits.open("a.fits") as old, fits.open("b.fits", checksum=True) as new:
        assert list(map(type, new)) == list(map(type, old))
        assert (new[1].verify_checksum(), new[3].compression_type) == (1, "GZIP_2")
        for index in 1, 3:
            assert new[index].data.dtype == np.uint16
            assert_denoised(new[index].data, old[index].data, "YX")
        for index in 2, 4, 5:
            assert_array_equal(new[index].data, old[index].data)


def test_fits_of_a_colour_camera(command):
    mosaic = noisy((60, 60)) + np.tile([[0, 40], [40, 90]], (30, 30)).astype(np.uint16)
    fits.writeto("a.fits", mosaic, fits.Header([("BAYERPAT", "RGGB")]))
    command("denoise", "a.fits", "-o", "b.fits")
    assert_allclose(fits.getdata("b.fits"), denoise_bayer(mosaic, preserve_range=True), atol=0.502)


@pytest.mark.parametrize(
    "intent", ["t test", "z score", "p value", "vector", "displacement vector", "SPM"]
)
def test_what_is_computed_from_images_is_not_smoothed(command, intent):
    image = nibabel.Nifti1Image(noisy((20, 20, 8), np.float32), np.eye(4))
    if intent == "SPM":
        image.header["descrip"] = "SPM{T_[19.0]} - contrast 1"
    else:
        image.header["intent_code"] = nibabel.nifti1.intent_codes.code[intent]
    image.to_filename("a.nii")
    assert "not to be smoothed" in command("denoise", "a.nii", "-o", "b.nii", status=1).err


def test_a_diffusion_scan_is_known_by_its_b_values(command):
    image = nibabel.Nifti1Image(noisy((20, 20, 8, 3), np.float32), np.eye(4))
    image.to_filename("a.nii.gz")
    Path("a.bval").write_text("0 1000 1000")
    assert command("denoise", "a.nii.gz", "-o", "b.nii").err == ""
    assert_denoised(nibabel.load("b.nii").get_fdata(), image.get_fdata(), "XYZT", step=0)


@pytest.mark.parametrize(
    ("types", "axes"),
    [
        (("RA---TAN", "DEC--TAN", "TT"), "TYX"),
        (("", "", "TT(TAI)"), "TYX"),
        (("", "", "TAI"), "TYX"),
        (("RA---SIN", "DEC--SIN", "VRAD-F2W"), "SYX"),
        (("WAVE", "RA---TAN", "DEC--TAN"), "YXS"),
        (("WAVE", "", "UTC"), "TYX"),
    ],
)
def test_fits_axes(command, types, axes):
    header = fits.Header([(f"CTYPE{n}", name) for n, name in enumerate(types, 1)])
    fits.writeto("a.fits", noisy((12, 20, 20)), header)
    said = command("noise", "a.fits")
    assert (said.out.splitlines()[1].split()[2], "assumed" in said.err) == (axes, False)


def test_only_whole_words_mark_an_extension_as_auxiliary(command):
    science = ["TERRA", "VARUNA", "MICROWAVE_1", "EQUALIZED", "CONTINUUM", "FLAGSTAFF"]
    others = ["IVAR", "ERR_1", "FLUX.VARIANCE", "DQ2", "SEGMAP", "BADMASK", "WCSDVARR"]
    units = [fits.ImageHDU(noisy((20, 20)), name=name) for name in science + others]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto("a.fits")
    said = command("denoise", "a.fits", "-o", "b.fits", "--sigma", "10").err
    assert said.strip().endswith("unfiltered: " + ", ".join(others))


def test_a_size_that_no_disk_has(command):
    fits.writeto("a.fits", noisy((128, 128), np.float64))
    Path("a.fits").write_bytes(Path("a.fits").read_bytes().replace(b"     128", b"99999999", 2))
    assert "claims 99999999 x 99999999" in command("noise", "a.fits", status=1).err
