import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from skbitonic._core.borders import MODES, read_block
from skbitonic._core.grid import Grid

NUMPY_MODES = {"reflect": "symmetric", "mirror": "reflect", "nearest": "edge", "wrap": "wrap"}
FAR = 64

axes = st.tuples(st.integers(1, 6), st.integers(-9, 8), st.integers(1, 12), st.sampled_from(MODES))


def padded(array, modes, fill):
    for axis, mode in enumerate(modes):
        widths = [(FAR, FAR) if other == axis else (0, 0) for other in range(array.ndim)]
        options = {"mode": NUMPY_MODES[mode]} if mode in NUMPY_MODES else {"constant_values": fill}
        array = np.pad(array, widths, **options)
    return array


@pytest.mark.parametrize(
    ("given_as", "read_as"),
    [
        ("u1", "u1"),
        ("?", "u1"),
        ("i2", "i2"),
        (">u2", "f4"),
        ("f4", "f4"),
        ("f8", "f8"),
        ("g", "g"),
    ],
)
@given(st.lists(axes, min_size=1, max_size=3))
def test_a_block_is_that_of_the_padded_array(instruction_set, given_as, read_as, sides):
    shape, first, lengths, modes = zip(*sides, strict=True)
    array = np.random.default_rng(0).integers(-2, 3, shape[::-1]).clip(0).astype(given_as).T[::-1]
    block = np.full(lengths, 9, read_as)
    read_block(array, first, block, modes, 1)
    part = tuple(slice(FAR + at, FAR + at + n) for at, n in zip(first, lengths, strict=True))
    assert_array_equal(block, padded(array, modes, 1)[part])


@pytest.mark.parametrize("shape", [(1,), (3, 17), (2, 1, 5)])
@pytest.mark.parametrize("mode", ["nearest", "constant", "reflect"])
def test_margins_are_filled_in_place(instruction_set, shape, mode):
    grid, values = Grid(shape, 4, 1), np.random.default_rng(0).integers(0, 99, (2, *shape))
    planes = grid.load(values, 7 if mode == "constant" else None)
    if mode == "reflect":
        grid.mirror(planes)
    part = tuple(slice(FAR - 4, FAR - 4 + length) for length in grid.padded)
    for plane, pixels in zip(planes, values, strict=True):
        assert_array_equal(plane.reshape(grid.padded), padded(pixels, [mode] * len(shape), 7)[part])
