"""The tasks of the kernels that stream down an image."""

import functools
import math

from skbitonic._core.types import Shape
from skbitonic._engine.tiles import cut, even_edges, shape_of, whole


@functools.lru_cache(maxsize=64)
def strips(shape: Shape, largest: Shape, unit: int, planes: int, workers: int) -> tuple[Shape, ...]:
    """(top, left, rows, columns) of strips that start at multiples of `unit`.

    Each strip recomputes three rows of blocks, so they are only shorter than the `largest` to keep
    all `workers` busy, where so many `planes` are cut alike.
    """
    across = math.ceil(shape[1] / largest[1])
    down = max(math.ceil(shape[0] / largest[0]), math.ceil(workers / planes / across))
    sides = unit * math.ceil(shape[0] / down / unit), largest[1]  # whose vectors are full
    tiles = (piece.tile for piece in cut(even_edges(whole(shape), sides)))
    return tuple((tile[0].start, tile[1].start, *shape_of(tile)) for tile in tiles)
