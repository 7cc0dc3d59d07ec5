"""A 2 x 2 colour mosaic as an image of four channels, Treece (2021) section 2.4."""

from dataclasses import replace

import numpy as np
import scipy

from skbitonic._core.axes import Stack
from skbitonic._core.image import Image
from skbitonic._core.types import Array, Shape

# Of the four planes' middle, this many rows and columns are searched for a larger pattern.
_SEARCHED = 96

# A pattern that explains this share of the fine detail along both axes is a filter array. Scenes
# give under 0.003.
_PATTERN_SHARE = 0.03

# In cells: the Gaussian that tells the local colour
_COLOUR_WIDTH = 1.5

# This share of the range is added to the light, so that no site's is near 0.
_DARK = 0.02

_OTHER_MOSAICS = {2: "4 x 4 pixels, like a quad Bayer array", 3: "6 x 6 pixels, like X-Trans"}


def check_mosaic_shape(shape: Shape, channel_axis: int | None, name: str) -> None:
    """Refuse an array that cannot be a mosaic."""
    if len(shape) != 2 or channel_axis is not None:
        raise ValueError(
            f"{name} must be a 2 x 2 mosaic: two axes and no channels, got "
            f"shape {shape} with channel_axis={channel_axis}; for a demosaiced image use "
            "denoise_bitonic"
        )


def split_mosaic(mosaic: Image, name: str) -> Image:
    """The four sites, row by row, as channels. Refuses what is plainly no 2 x 2 mosaic."""
    check_mosaic_shape(mosaic.to_caller(mosaic.channels).shape, mosaic.channel_axis, name)
    valid = None if mosaic.valid is None else split_sites(mosaic.valid[0])
    planes = Image(split_sites(mosaic.channels[0]), 0, valid)
    for period, description in _OTHER_MOSAICS.items():
        if _repeats(planes, period):
            raise ValueError(f"{name} must be a 2 x 2 mosaic, but it repeats every {description}")
    return planes


def split_stack(stack: Stack, name: str) -> Stack:
    """A copy of a stack of mosaics, with their sites along S."""
    if stack.layout.length("S") != 1 or stack.layout.ndim != 2:
        raise ValueError(f"axes must have no S or Z for a mosaic, got {stack.layout.letters!r}")
    if stack.pixels.size:
        split_mosaic(replace(stack.frame(stack.places()[0], 0), channel_axis=None), name)
    valid = None if stack.valid is None else split_sites(stack.valid[:, 0]).swapaxes(0, 1)
    return replace(stack, pixels=split_sites(stack.pixels[:, 0]).swapaxes(0, 1), valid=valid)


def split_sites(mosaic: Array) -> Array:
    """(4, ..., rows, columns). An odd side is completed with the nearest sites of its colours."""
    *leading, rows, columns = mosaic.shape
    if mosaic.size == 0:
        return np.empty((4, *leading, (rows + 1) // 2, (columns + 1) // 2), mosaic.dtype)
    if rows % 2 or columns % 2:
        widths = [(0, 0)] * len(leading) + [(0, rows % 2), (0, columns % 2)]
        mosaic = np.pad(mosaic, widths, mode="reflect")
    return np.stack([mosaic[..., y::2, x::2] for y, x in np.ndindex(2, 2)])


def join_sites(planes: Array, shape: Shape, out: Array | None = None) -> Array:
    """The inverse of `split_sites`."""
    mosaic = np.empty(shape, planes.dtype) if out is None else out
    for plane, (y, x) in zip(planes, np.ndindex(2, 2), strict=True):
        sites = mosaic[..., y::2, x::2]
        sites[...] = plane[..., : sites.shape[-2], : sites.shape[-1]]
    return mosaic


def equalised(sites: Array) -> tuple[Array, Array]:
    """The `sites` with their colour divided out, and the factor that each value got. NaN stays.

    Joined, they make a grey image with all the sensor's resolution and no aliasing. Each is brought
    to the harmonic mean of the four, where their photon noise averages to that of the new value.
    """
    known = np.isfinite(sites)
    sums, counts = (
        scipy.ndimage.gaussian_filter(x, _COLOUR_WIDTH, axes=(1, 2))
        for x in (np.where(known, sites, 0), 1.0 * known)
    )
    means = sums / np.maximum(counts, 1e-9)
    low, high = np.quantile(means[known][::7], [0.001, 0.99]) if known.any() else (0, 0)
    dark = _DARK * (high - low) or 1
    means = np.maximum(means - low, 0) + dark
    factors = 1 / (means * np.mean(1 / means, axis=0))
    return (sites - low + dark) * factors + low - dark, factors


def without_padding(sites: Array) -> Array:
    """The `sites` with NaN in constant areas, which `equalised` would turn into faint noise."""
    alike = (sites[:, 1:, 1:] == sites[:, :-1, 1:]) & (sites[:, 1:, 1:] == sites[:, 1:, :-1])
    constant = np.pad(alike.all(axis=0), (1, 0), mode="edge") if alike.size else np.False_
    if not constant.any():
        return sites
    padding = scipy.ndimage.maximum_filter(scipy.ndimage.minimum_filter(constant, 3), 5)
    return np.where(padding, np.nan, sites)


def _repeats(planes: Image, period: int) -> bool:
    """Whether the planes still hold a mosaic, of this `period`."""
    rows, columns = (min(length, _SEARCHED) // period * period for length in planes.shape)
    if min(rows, columns) < 8 * period:
        return False
    top, left = (planes.shape[0] - rows) // 2, (planes.shape[1] - columns) // 2
    middle = np.s_[:, top : top + rows, left : left + columns]
    values = planes.channels[middle].astype(np.float64)
    known = np.isfinite(values) & (True if planes.valid is None else planes.valid[middle])
    values[~known] = np.nan
    for axis in (1, 2):
        # Signs, so that a few bright edges or hot pixels do not hide the pattern.
        signs = np.nan_to_num(np.sign(values - np.roll(values, 1, axis)))
        pattern = signs.reshape(4, -1, period, columns // period, period).mean(axis=(1, 3))
        chance = period**2 / (rows * columns)
        if pattern.var(axis=axis).mean() < _PATTERN_SHARE + 5 * chance:
            return False
    return True
