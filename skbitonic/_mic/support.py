"""Which pixels of a residual belong to features: steps 4 to 11 of Peters' algorithm 3."""

import numpy as np
import scipy

from skbitonic._core.types import Array, Flags
from skbitonic._rank.driver import Source, filter_into
from skbitonic._rank.window import Window, anchored_inside

# The paper prunes until nothing changes. A limit bounds the filter's reach. It is twice the most
# that four of scikit-image's photographs needed, with noise added, at any support.
PRUNING_ROUNDS = 8

_SQUARE = anchored_inside(np.ones((3, 3), bool))


def feature_support(
    strong: Flags, disc: Window, support: int, min_area: int | None, workers: int
) -> Flags:
    """The regions of `strong` that are too large to be noise, with their bases grown back."""
    regions = _prune(strong, support, workers) if min_area is None else _large(strong, min_area)
    # A disc around a skeleton pixel that lies deeper than its radius adds nothing to the regions.
    skeleton = _skeleton(regions, disc.shape[0] // 2, workers)
    return regions | _dilate(skeleton, disc, workers)


def support_reach(diameter: int, min_area: int | None) -> int:
    """How far from a pixel `feature_support` looks."""
    return (3 * PRUNING_ROUNDS if min_area is None else min_area - 1) + diameter


def _erode(pixels: Flags, window: Window, workers: int) -> Flags:
    result = np.empty(pixels.shape, bool)
    filter_into(result, Source(pixels, ("ignore",) * 2), window, np.zeros_like, workers)
    return result


def _dilate(pixels: Flags, window: Window, workers: int) -> Flags:
    result = np.empty(pixels.shape, bool)
    filter_into(result, Source(pixels, ("ignore",) * 2), window, lambda count: count - 1, workers)
    return result


def _count_around(pixels: Flags) -> Array:
    """The number of set pixels in each 3 x 3 neighbourhood."""
    counts = np.pad(pixels.view(np.uint8), 1)
    counts = counts[:-2] + counts[1:-1] + counts[2:]
    return counts[:, :-2] + counts[:, 1:-1] + counts[:, 2:]


def _prune(pixels: Flags, support: int, workers: int) -> Flags:
    for _ in range(PRUNING_ROUNDS):
        pixels = pixels & _dilate(_count_around(pixels) >= support, _SQUARE, workers)
        isolated = pixels & (_count_around(pixels) == 1)
        if not isolated.any():
            break
        pixels ^= isolated
    return pixels


def _large(pixels: Flags, min_area: int) -> Flags:
    labels, _ = scipy.ndimage.label(pixels, _SQUARE.footprint)
    return pixels & (np.bincount(labels.ravel()) >= min_area)[labels]


def _skeleton(pixels: Flags, depth: int, workers: int) -> Flags:
    """The first `depth` layers of Lantuejoul's skeleton: what each erosion loses when opened."""
    skeleton = np.zeros_like(pixels)
    for _ in range(depth):
        if not pixels.any():
            break
        eroded = _erode(pixels, _SQUARE, workers)
        skeleton |= pixels & ~_dilate(eroded, _SQUARE, workers)
        pixels = eroded
    return skeleton
