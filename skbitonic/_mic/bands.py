"""The size bands of an image, and the scale of each (Peters' eqs. 2 to 5)."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from skbitonic._core.types import Array, Doubles
from skbitonic._engine import tiles
from skbitonic._engine.sampling import even_step
from skbitonic._rank.robust import occo_into
from skbitonic._rank.window import Window, anchored_inside

# A residual this many times its band's 99th percentile weighs as much as 10 000 strong features.
# It would set the threshold by itself, so it is left out of the root mean square.
_OUTLIER_RATIO = 100


def disc_element(diameter: int, curvature: float) -> Window:
    """A disc, flat or under a hemisphere. That of diameter 3 is the 3 x 3 square."""
    steps = np.arange(diameter) - diameter // 2
    inside = (diameter / 2) ** 2 - np.add.outer(steps**2, steps**2)
    heights = curvature * (np.sqrt(inside.clip(0)) - diameter / 2)
    return anchored_inside(inside >= 0, heights if curvature else None)


def bands_reach(elements: Sequence[Window]) -> list[int]:
    """How far from a pixel the image affects each band."""
    return list(itertools.accumulate(2 * (element.shape[0] - 1) for element in elements))


def size_bands(
    planes: Array, elements: Sequence[Window], workers: int
) -> Iterator[tuple[Array, Array]]:
    """The smoothed planes S and the residual D of each band. Each smooths the one before."""
    # float32 holds the halves, quarters and so on of 16-bit integers exactly for eight bands.
    dtype = np.float32 if np.can_cast(planes.dtype, np.float32) else np.float64
    for element in elements:
        smooth = np.empty(planes.shape, dtype)
        occo_into(smooth, planes, element, workers)
        yield smooth, np.subtract(planes, smooth, dtype=dtype, order="C")
        planes = smooth


def hats(residual: Array) -> Iterator[Array]:
    """The tophat T and then the bothat B, each summed over the channels."""
    for part, sign in (np.maximum, 1), (np.minimum, -1):
        hat = part(residual[0], 0)
        for channel in residual[1:]:
            hat += part(channel, 0)
        hat *= sign
        yield hat


def root_mean_square(hat: Array) -> float:
    """Eq. (5), without extreme outliers."""
    values, greatest = hat.ravel(), float(hat.max())
    if greatest == 0:
        return 0.0
    sample = values[:: even_step(len(values) >> 16, hat.shape[-1])]
    limit = _OUTLIER_RATIO * float(np.quantile(sample, 0.99))
    if greatest > limit > 0:
        values, greatest = np.where(values > limit, 0, values), limit
    squares = values / greatest  # so that none overflows
    squares *= squares
    return greatest * math.sqrt(squares.mean(dtype=np.float64))


def measure_in_tiles(planes: Array, elements: Sequence[Window], workers: int) -> Doubles:
    """The root mean squares (band, 2) of an image too large to hold the bands of.

    They are taken over an even sample of all its pixels, a quarter as many as a tile holds.
    """
    shape, reach = planes.shape[1:], bands_reach(elements)[-1]
    sides = tiles.shape_for_halo(shape, (reach, reach), 1, tiles.TILE_VALUES // len(planes))
    spacing = 4 * math.prod(shape) // tiles.TILE_VALUES
    samples: list[list[Array]] = [[] for _ in range(2 * len(elements))]
    for piece in tiles.cut(tiles.even_edges(tiles.whole(shape), sides), (reach, reach)):
        block = planes[:, *piece.block]
        step = even_step(spacing, sides[1])
        parts = (hat for _, band in size_bands(block, elements, workers) for hat in hats(band))
        for sample, hat in zip(samples, parts, strict=True):
            sample.append(hat[piece.inner].flat[::step])
    return np.reshape([root_mean_square(np.concatenate(sample)) for sample in samples], (-1, 2))
