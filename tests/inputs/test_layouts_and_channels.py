"""How an array lies in memory does not matter, and only `channel_axis` makes channels."""

import numpy as np
import pytest
import xarray
from catalogue import (
    DENOISERS,
    ENTRIES,
    FILTERS,
    SIGMA,
    TENSOR_READERS,
    for_each,
    noisy,
    rms,
    scene,
)
from numpy.testing import assert_array_equal

from skbitonic.orientation import structure_tensor


def layouts(array, folder):
    """The same values, held in every way."""
    yield "big-endian", array.astype(array.dtype.newbyteorder(">"))
    yield "read-only", np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)
    yield (
        "unaligned",
        np.frombuffer(b"." + array.tobytes(), array.dtype, -1, 1).reshape(array.shape),
    )
    np.save(folder / "array.npy", array)
    yield "memory-mapped", np.load(folder / "array.npy", mmap_mode="r")
    yield "Fortran", np.asfortranarray(array)
    yield "strided", np.repeat(array, 3, axis=-1)[..., ::3]
    yield "reversed", np.flip(np.flip(array).copy())
    yield "xarray", xarray.DataArray(array)
    yield "nothing masked", np.ma.array(array, mask=False)
    if array.dtype == np.float64:
        yield "list", array.tolist()


def colour(shape, count):
    return np.stack([noisy(shape, seed) for seed in range(count)], axis=-1)


@pytest.mark.parametrize("dtype", ["i2", "f8"])
@for_each(ENTRIES)
def test_every_layout_equals_a_plain_copy(entry, dtype, tmp_path):
    image = noisy(entry.shape).astype(dtype)
    expected = entry(image.copy())
    for name, held in layouts(image, tmp_path):
        result = entry(held)
        assert type(result) is np.ndarray, name
        assert_array_equal(result, expected, err_msg=name, strict=True)
        assert_array_equal(held, image, err_msg=f"{name} was written to")


@for_each(ENTRIES)
def test_broadcast_arrays(entry):
    image = np.broadcast_to(noisy(entry.shape)[:1], entry.shape)
    assert_array_equal(entry(image), entry(image.copy()))
    if entry.takes("channel_axis"):
        grey = np.broadcast_to(noisy(entry.shape)[..., None], (*entry.shape, 3))
        assert_array_equal(entry(grey, channel_axis=-1), entry(grey.copy(), channel_axis=-1))


@pytest.mark.parametrize("reader", TENSOR_READERS)
def test_tensors_in_every_layout(reader, tmp_path):
    tensor = structure_tensor(noisy((20, 24)))
    for name, held in layouts(tensor, tmp_path):
        assert_array_equal(reader(held), reader(tensor), err_msg=name)


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("mask", lambda shape: noisy(shape, 1) % 7 > 0),
        ("sigma", lambda shape: scene(shape) / 10),
        ("pilot", scene),
    ],
)
def test_other_arrays_in_every_layout(name, make, tmp_path):
    for entry in {e.function: e for e in FILTERS if e.takes(name) and e.ndim == 2}.values():
        image, plain = noisy(entry.shape), make(entry.shape)
        expected = entry(image, **{name: plain.copy()})
        for layout, held in layouts(plain, tmp_path):
            assert_array_equal(entry(image, **{name: held}), expected, f"{entry}, {layout}")
            assert_array_equal(held, plain, f"{entry} wrote to {layout}")


@for_each(FILTERS)
def test_the_result_is_a_new_contiguous_array(entry):
    axis = -1 if entry.takes("channel_axis") else None
    varied = colour(entry.shape, 2) if axis else noisy(entry.shape)
    for image in varied, 0 * varied, np.asfortranarray(varied), np.asfortranarray(0 * varied):
        result = entry(image, channel_axis=axis)
        assert result.flags.writeable
        assert result.flags.c_contiguous
        assert not np.shares_memory(result, image)


@for_each(ENTRIES, lambda entry: entry.takes("output"))
def test_output_may_overlap_the_input(entry):
    memory = noisy((entry.shape[0] + 1, *entry.shape[1:]))
    for view in np.s_[1:], np.s_[:-1], np.s_[:0:-1]:
        shared = memory.copy()
        output = shared[view]
        assert entry(shared[1:], output=output) is output
        assert_array_equal(output, entry(memory[1:]))


@for_each(ENTRIES, lambda entry: entry.takes("channel_axis"))
def test_channel_axis_at_any_position(entry):
    image = colour(entry.shape, 3)
    expected = entry(image, channel_axis=-1)
    for axis in (*range(entry.ndim + 1), -2, np.int64(0)):
        result = entry(np.moveaxis(image, -1, axis).copy(), channel_axis=axis)
        assert_array_equal(result if entry.power else np.moveaxis(result, axis, -1), expected)


@for_each(ENTRIES, lambda entry: entry.takes("channel_axis"))
def test_one_channel_is_a_grey_image(entry):
    image = noisy(entry.shape)
    expected = entry(image) if entry.power else entry(image)[..., None]
    assert_array_equal(entry(image[..., None], channel_axis=-1), expected, strict=True)


@pytest.mark.parametrize("count", [2, 3, 4, 30])
@for_each(FILTERS, lambda entry: entry.takes("channel_axis"))
def test_any_number_of_channels(entry, count):
    image = colour(entry.shape, count)
    result, alone = entry(image, channel_axis=-1), entry(image[..., -1])
    assert result.shape == image.shape
    if entry.separate:
        assert_array_equal(result[..., -1], alone)
    else:
        errors = [rms(result[..., channel] - scene(entry.shape)) for channel in range(count)]
        assert max(errors) < 1.35 * rms(alone - scene(entry.shape))


@for_each(FILTERS, lambda entry: entry.takes("channel_axis"))
def test_a_constant_channel_stays_and_does_not_weaken_the_others(entry):
    image = colour(entry.shape, 3)
    result = entry(np.insert(image, 3, 255, axis=-1), channel_axis=-1)
    assert_array_equal(result[..., 3], 255)
    entry.assert_alike(result[..., :3], entry(image, channel_axis=-1))


@for_each(DENOISERS, lambda entry: "sigma" in entry.settings and entry.takes("channel_axis"))
def test_channels_in_different_units(entry):
    image, gains = colour(entry.shape, 3), np.array([1, 1000, 0.001])
    result = entry(image * gains, sigma=SIGMA * gains, channel_axis=-1) / gains
    clean = scene(entry.shape)[..., None]
    assert rms(result - clean) < 1.1 * rms(entry(image, channel_axis=-1) - clean)


@for_each(ENTRIES, lambda entry: entry.ndim == 2)
def test_a_colour_image_without_channel_axis_is_never_taken_silently(entry):
    image = colour(entry.shape, 3)
    if entry.volumes:
        with pytest.warns(UserWarning, match="channel_axis") as caught:
            entry(image, ndim=3)
        assert len(caught) == 1
        assert caught[0].filename.endswith("catalogue.py")  # the caller's line, not ours
    else:
        with pytest.raises(ValueError, match="channel_axis"):
            entry(image)


@for_each(ENTRIES, lambda entry: entry.takes("footprint") or entry.takes("footprints"))
def test_a_flat_footprint_on_a_colour_image_points_to_channel_axis(entry):
    arguments = {"footprint": np.ones((3, 3)), "size": None} if entry.takes("size") else {}
    with pytest.raises(ValueError, match="channel_axis"):
        entry(colour((4, 20), 3), ndim=2, **arguments)
