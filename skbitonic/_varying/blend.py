"""The blend of opening and closing that ends a pass of every bitonic filter."""

from skbitonic._core.grid import Grid
from skbitonic._core.types import Floats
from skbitonic._varying import kernels


def blend(grid: Grid, image: Floats, errors: Floats, smoothed: Floats) -> Floats:
    """Eq. (7). `errors` is opening - image for each channel, then closing - image."""
    out = grid.empty(len(image))
    for batch in grid.batches(len(image)):
        kernels.blend(image, errors, smoothed, out, *batch)
    return out
