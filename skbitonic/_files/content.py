"""Pictures that are not plain intensities, though their files do not say so."""

import warnings
from dataclasses import replace

import numpy as np

from skbitonic._core.types import Array
from skbitonic._files.on_disk import SCAN_VALUES, blocks, run_of
from skbitonic._files.picture import Picture

# In labels, more than this share of pixels equal their neighbour. Noise of a third of a count
# already leaves fewer.
_SHARE_ALIKE = 0.85

# The same for a drawing with smoothed edges, if most of it is white paper. That is as many as
# noise of one count leaves.
_SHARE_ALIKE_ON_PAPER = 0.28

# With more white paper than this the marks may be fine, and as few alike as noise of 3 leaves.
_SHARE_WHITE = 0.8
_SHARE_ALIKE_IF_FINE = 0.1

# So many pixels that are not alike settle it.
_EVIDENCE = 100_000

# The side of the part that is searched for a mosaic, and the least that will do
_SEARCHED, _LEAST_SIDE = 512, 16

# Colour filters differ by more than this share of the scatter between neighbours, and by so many
# standard errors.
_MOSAIC_CONTRAST, _MOSAIC_ERRORS = 0.5, 8


def is_artificial(picture: Picture, floats: bool) -> bool:
    """Whether it is a mask, labels or a drawing: it has two values, or is flat between edges.

    Frames of single photons have two values too, and can only be denoised into `floats`.
    """
    levels: set[float] = set()
    alike = inner = white = 0
    for region in blocks(picture.shape, run_of(picture.shape, SCAN_VALUES)):
        block = np.moveaxis(np.asarray(picture.pixels[region]), picture.axes.index("X"), -1)
        low, high = np.fmin.reduce(block, None), np.fmax.reduce(block, None)
        sample = np.sort(block.flat[:: block.size // 1000 + 1])
        ground = sample[len(sample) // 2]  # which may be padding
        levels |= {x for x in (low, ground, high) if not np.isnan(x)}
        between = ((block > low) & (block < high) & (block != ground))[..., 1:]
        inner += int(between.sum())
        alike += int((between & (block[..., 1:] == block[..., :-1])).sum())
        white += int((block == 255).sum()) if block.dtype == np.uint8 else 0
        if inner > _EVIDENCE and alike < _SHARE_ALIKE_ON_PAPER * inner:
            return False
    if white > _SHARE_WHITE * picture.size and len(levels) > 1:
        return alike >= _SHARE_ALIKE_IF_FINE * inner
    if not inner:
        return len(levels) == 2 and not floats
    return alike > inner * (_SHARE_ALIKE_ON_PAPER if 2 * white > picture.size else _SHARE_ALIKE)


def with_mosaic(picture: Picture) -> Picture:
    """Marked as a camera's mosaic, if its levels alternate both along its rows and its columns."""
    lengths = dict(zip(picture.axes, picture.shape, strict=True))
    if (
        picture.mosaic
        or {"S", "S" if picture.assumed else "Z"} & {*lengths}
        or min(lengths["Y"], lengths["X"]) < _LEAST_SIDE
    ):
        return picture
    plane = np.array(picture.pixels[picture.centre({"Y": _SEARCHED, "X": _SEARCHED})], float)
    if not (_alternates(plane := plane.squeeze()) and _alternates(plane.T)):
        return picture
    warnings.warn("looks like a camera's colour mosaic, and is filtered as one", stacklevel=1)
    return replace(picture, axes=picture.axes.replace("Z", "N"), mosaic=True)


def _alternates(plane: Array) -> bool:
    """In the even or in the odd rows, whether every other pixel stands above its neighbours."""
    with np.errstate(all="ignore"):
        rises = plane[:, 1:-1:2] - (plane[:, :-2:2] + plane[:, 2::2]) / 2
    for rows in rises[::2], rises[1::2]:
        if (rows := rows[np.isfinite(rows)]).size:
            least = max(_MOSAIC_CONTRAST, _MOSAIC_ERRORS / np.sqrt(rows.size))
            if abs(rows.mean()) > least * rows.std():
                return True
    return False
