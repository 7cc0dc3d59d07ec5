import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scenes import scene

from skbitonic import denoise_bitonic
from skbitonic._core.grid import Grid
from skbitonic._engine import steps, tiles

axes = st.tuples(st.integers(1, 40), st.integers(0, 9), st.integers(1, 4))


@given(st.lists(axes, min_size=1, max_size=3), st.integers(1, 3000))
def test_tiles_cover_the_image_once_and_blocks_hold_their_halos(sides, pixels):
    shape, halo, unit = zip(*sides, strict=True)
    tile = tiles.tile_shape(shape, halo, unit, pixels)
    assert math.prod(tile) <= max(pixels, math.prod(unit))
    assert not np.any(np.mod(tile, unit))
    image, visits = np.arange(math.prod(shape)).reshape(shape), np.zeros(shape, int)
    for piece in tiles.cut(tiles.even_edges(tiles.whole(shape), tile), halo):
        visits[piece.tile] += 1
        assert np.array_equal(image[piece.block][piece.inner], image[piece.tile])
        for part, block, depth, length in zip(piece.tile, piece.block, halo, shape, strict=True):
            assert block == slice(max(part.start - depth, 0), min(part.stop + depth, length))
    assert np.all(visits == 1)


@pytest.mark.parametrize("stale", [np.nan, 1e3])
@pytest.mark.parametrize(
    ("shape", "side", "refine"), [((300, 200), 104, 1), ((300, 80), 152, 0), ((80, 64, 16), 40, 1)]
)
def test_the_rows_that_a_tile_skips_do_not_matter(shape, side, refine, stale, monkeypatch):
    image = scene(shape)[1][0]
    expected, empty = denoise_bitonic(image, 1, refine=refine), Grid.empty

    def filled(*arguments):
        planes = empty(*arguments)
        planes[...] = stale if planes.dtype.kind == "f" else 12345
        return planes

    def sides(shape, halo, align, pixels):
        return (side if align == steps.ALIGN else side // 2 + 4,) * len(shape)

    monkeypatch.setattr(Grid, "empty", filled)
    monkeypatch.setattr(tiles, "TILE_VALUES", 1)
    monkeypatch.setattr(tiles, "shape_for_halo", sides)
    assert_array_equal(denoise_bitonic(image, 1, refine=refine), expected)
