import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from skbitonic._engine import tiles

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
