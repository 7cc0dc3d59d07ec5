import math
import threading
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scenes import scene

from skbitonic import denoise_bitonic
from skbitonic._core import jobs
from skbitonic._core.grid import Grid
from skbitonic._engine import steps, tiles
from skbitonic._engine.exclusions import Exclusions
from skbitonic._engine.levels import TiledLevel, walk
from skbitonic._engine.plan import Level, Plan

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


class Shift:
    """A step or a refinement that, unlike a filter, depends wholly on the end of its reach."""

    margin, reach = (1, 1), (0, 25)

    def __call__(self, grid, *planes):
        last = [x for x in planes if x is not None and x.dtype != bool][-1]
        return grid.load(np.pad(grid.view(last), [(0, 0), (0, 0), (0, 25)], "edge")[..., 25:])


@pytest.mark.parametrize("coarser", [0, 1])
@pytest.mark.parametrize("refine", [0, 2])
def test_a_halo_holds_the_reach_of_each_step_and_of_the_padding(coarser, refine, monkeypatch):
    """Each blob of zeros is too narrow to be padding, which shows only 9 pixels from its tip."""
    cell = np.ones((16, 21), np.float32)
    cell[5:10, 5:9] = cell[7, :5] = 0
    image = np.random.default_rng(0).standard_normal((1, 16, 21 * 84), "f4") * np.tile(cell, 84)
    passes = (Level(Shift(), (True, True)),) * coarser + (Level(Shift()),)
    plan = Plan.for_working_values(1, passes, (Shift(),) * refine)
    levels = TiledLevel.all_of(replace(plan, exclusions=Exclusions(padding=(np.zeros(1),))))
    expected = walk(levels, (image, None, None), 1)
    monkeypatch.setattr(tiles, "TILE_VALUES", 1)
    monkeypatch.setattr(tiles, "shape_for_halo", lambda *_: (16, 80))
    assert_array_equal(walk(levels, (image, None, None), 1), expected)


def test_every_channel_of_a_block_counts_against_the_budget(monkeypatch):
    image, threads = np.zeros((3, 64, 64)), []

    def stage(block, *_):
        threads.append(threading.get_ident())
        return block

    monkeypatch.setattr(tiles, "shape_for_halo", lambda *_: (32, 64))
    monkeypatch.setattr(jobs, "MEMORY_BUDGET", jobs.BYTES_PER_VALUE * image.size)
    tiles.map_tiles(stage, [image], 2, 2, values=1)  # with their halos, the two do not fit
    assert threads == [threading.get_ident()] * 2
