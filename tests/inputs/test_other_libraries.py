"""Arrays that carry masks, units or palettes, or that live in a store."""

import astropy.units as u
import dask.array as da
import numpy as np
import pint
import pytest
import xarray
import zarr
from astropy.nddata import CCDData
from astropy.utils.masked import Masked
from catalogue import ENTRIES, IN_IMAGE_UNITS, for_each, noisy
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import skbitonic
from skbitonic import morphology
from skbitonic._core import foreign

REGISTRY = pint.UnitRegistry()


@for_each(ENTRIES)
def test_masks_count_as_in_numpy(entry):
    image = noisy(entry.shape)
    dead = np.zeros(entry.shape, bool)
    dead[..., 7] = True
    image[dead] = 1e4
    masked = np.ma.masked_array(image, dead)
    kinds = [Masked(image, dead), CCDData(image, mask=dead, unit="adu")]
    for other in kinds + [list(masked)] * (entry.ndim > 1):
        if entry.missing:
            assert_array_equal(entry(other), entry(masked))
        else:
            with pytest.raises(ValueError, match="masked"):
                entry(other)


@for_each(ENTRIES, lambda entry: IN_IMAGE_UNITS & set(entry.settings))
@pytest.mark.parametrize(("unit", "milli"), [(u.Jy, u.mJy), (REGISTRY.volt, REGISTRY.millivolt)])
def test_units_are_converted_or_refused(entry, unit, milli):
    image = noisy(entry.shape)
    for name in IN_IMAGE_UNITS & set(entry.settings):
        given = {name: 1000 * entry.settings[name] * milli}
        if name == "sigma" and entry.power is None:
            entry.assert_alike(entry(image * unit, **given), entry(image))
        else:
            with pytest.raises(TypeError, match=name):
                entry(image * unit, **given)


def test_units_of_other_arrays():
    image = noisy((44, 52))
    with pytest.raises(ValueError, match="sigma must be in units of Jy"):
        skbitonic.denoise_bitonic(image * u.Jy, 8 * u.m)
    expected = skbitonic.denoise_bitonic(image, 8)
    assert_array_equal(skbitonic.denoise_bitonic(image, 8 * u.mJy), expected)
    assert_allclose(
        skbitonic.denoise_bitonic(CCDData(image, unit="Jy"), [8000 * u.mJy], axes="YX"), expected
    )
    assert_allclose(
        skbitonic.denoise_bitonic(REGISTRY.Quantity(image, "degC"), 8 * REGISTRY.kelvin), expected
    )
    given, plain = (
        morphology.bilateral_erosion(image * u.Jy, diameter=5, contrast=30.3, pilot=pilot)
        for pilot in (1000 * image * u.mJy, image)
    )
    assert_array_equal(given, plain)


@for_each(ENTRIES, lambda entry: entry.ndim == 2)
def test_a_palette_image_is_refused(entry):
    grey = Image.fromarray(noisy(entry.shape).astype(np.uint8))
    assert_array_equal(entry(grey), entry(np.asarray(grey)))
    with pytest.raises(ValueError, match="convert"):
        entry(grey.convert("P"))


@for_each(ENTRIES)
def test_a_stored_array_is_read_once(entry, monkeypatch):
    image, reads = noisy(entry.shape), []
    lazy = da.from_array(image).map_blocks(
        lambda x: reads.append(1) or x, meta=image[(np.s_[:0],) * image.ndim]
    )
    assert_array_equal(entry(xarray.DataArray(lazy)), entry(image))
    assert len(reads) == 1
    monkeypatch.setattr(foreign, "_LARGE_BYTES", 1000)
    for stored, advice in (xarray.DataArray(lazy), r"\.data"), (zarr.array(image), "from_array"):
        with pytest.warns(UserWarning, match=f"loaded whole.*{advice}") as caught:
            entry(stored)
        assert [warning.filename.endswith("catalogue.py") for warning in caught] == [True]


def test_names_in_xarray_mean_nothing_and_a_list_gets_one_unit():
    image, sigma = noisy((44, 52)), np.full((44, 52), 8.0)
    expected = skbitonic.denoise_bitonic(image, sigma)
    named = [
        xarray.DataArray(x, {"unit": 1}, ("y", "x"), attrs={"mask": True}) for x in (image, sigma)
    ]
    assert_array_equal(skbitonic.denoise_bitonic(*named), expected)
    both = skbitonic.denoise_bitonic([image * u.Jy, 1000 * image * u.mJy], sigma, axes="NYX")
    assert_allclose(both, [expected] * 2, atol=0.01)
    assert_allclose(skbitonic.denoise_bitonic(image[None, None], sigma)[0, 0], expected, atol=8)
