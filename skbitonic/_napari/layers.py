"""From a napari layer to a picture and the part of it in view, and from a result to a layer."""

import contextlib
import functools
import re
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from napari.utils.transforms import Affine

from skbitonic._core.types import Array, Region, Shape
from skbitonic._files.axes import complete_axes, in_one_unit, is_length, letter_for
from skbitonic._files.formats import format_of, opened
from skbitonic._files.picture import Picture

_PLACE = "scale", "rotate", "shear", "affine", "units", "axis_labels", "rgb"

_LOOK: tuple[str, ...] = (
    "colormap",
    "contrast_limits",
    "gamma",
    "blending",
    "opacity",
    "interpolation2d",
)
_LOOK += "interpolation3d", "rendering", "attenuation", "iso_threshold", "projection_mode"

# Labels that people give to sliders, beyond the names of axes in files
_LABELS = {"frame": "T", "slice": "Z"}
_LABELS |= dict.fromkeys(("wavelength", "lambda", "\N{GREEK SMALL LETTER LAMDA}", "band"), "S")

# In root mean squares of what was removed
_REMOVED_SPAN = 3


def picture_of(layer: Any, viewer: Any) -> Picture:
    """The finest level of an image layer. Its axes follow its labels, its file, or the viewer's."""
    pixels = layer.data[0] if layer.multiscale else layer.data
    pixels = pixels if isinstance(pixels, np.ndarray) else da.asarray(pixels)
    known = "".join(map(_letter, layer.axis_labels))
    if not known.strip("?") and layer.source.path:
        known = _axes_in_file(layer.source.path, pixels.shape)[: layer.ndim]
    if not known.strip("?"):
        known = "".join(map(_letter, viewer.dims.axis_labels[-layer.ndim :]))
    if not set(known) & set("YX"):  # napari shows the last two
        known = known[:-2] + "YX"
    sizes: tuple[float | None, ...] = tuple(map(float, layer.scale))
    if any(map(is_length, units := list(map(str, layer.units)))):
        pairs = zip(sizes, units, strict=True)
        sizes = in_one_unit([(size if is_length(unit) else None, unit) for size, unit in pairs])
    return Picture(
        pixels,
        *complete_axes(pixels.shape, known + "S" * layer.rgb),
        sizes=(*sizes, *[None] * layer.rgb),
        alpha=layer.ndim if layer.rgb and pixels.shape[-1] == 4 else None,
    )


@functools.lru_cache(maxsize=32)
def _axes_in_file(path: str, shape: Shape) -> str:
    """Those that a TIFF file of that `shape` states, which napari's reader drops; or none."""
    with contextlib.suppress(Exception):  # napari may read a file that we cannot
        if format_of(Path(path)) == "tiff":
            with opened(Path(path)) as file:
                picture = file.pictures[0]
                if picture.shape == shape and not picture.assumed:
                    return picture.axes
    return ""


def _letter(label: object) -> str:
    """For one such as "t", "Bands" or "Time (s)"; "?" for an unknown one."""
    word = re.split(r"[ _(\[]", str(label).lower())[0]
    word = word.removesuffix("s") or word
    return _LABELS.get(word) or letter_for(word)


def in_view(layer: Any, viewer: Any, shape: Shape) -> tuple[Region, bool]:
    """The pixels on the screen, or else the nearest; and whether there are any on it.

    Along an axis that has a slider, that is one entry.
    """
    # Not `corner_pixels`, which for a pyramid holds whole chunks, and whatever was in view before
    camera, shown = viewer.scene.camera, list(viewer.dims.displayed)
    points = np.tile(np.array(viewer.dims.point, float), (4, 1))
    if len(shown) == 2:
        half = np.array(viewer.canvas.viewbox_size(viewer.layers)) / (2 * camera.zoom)
        points[:, shown] = camera.center[-2:] + half * [[1, 1], [1, -1], [-1, 1], [-1, -1]]
    corners = np.rint([layer.world_to_data(point) for point in points])
    region, seen = [slice(0, length) for length in shape], True
    for axis, places in enumerate(corners.T):
        first, last = np.clip([places.min(), places.max()], 0, shape[axis] - 1).astype(int).tolist()
        if len(shown) == 2 or axis + viewer.dims.ndim - layer.ndim not in shown:
            region[axis] = slice(first, last + 1)
            seen &= bool(places.max() >= 0 and places.min() < shape[axis])
    return tuple(region), seen


def like(layer: Any, corner: Shape | None = None) -> dict[str, Any]:
    """The arguments for a layer in the same place and colours, or for its part from `corner` on."""
    state = layer.as_layer_data_tuple()[1]
    placement = Affine(**{x: state[x] for x in ("scale", "translate", "rotate", "shear")})
    start = state["translate"] if corner is None else placement(corner[: layer.ndim])
    return {name: state[name] for name in (*_PLACE, *_LOOK)} | {"translate": start}


def removed_from(picture: Picture, result: Array) -> tuple[Array, dict[str, Any]]:
    """The difference, and the arguments that show it about a middle grey."""
    colours, dtype = picture.colours, np.result_type(result.dtype, np.float32)
    removed = np.subtract(np.asarray(picture.pixels[colours]), result[colours], dtype=dtype)
    some = removed.flat[:: removed.size // 100_000 | 1].astype(np.float64)
    some = some[np.isfinite(some)]
    span = _REMOVED_SPAN * float(np.sqrt(np.mean(some**2))) if some.any() else 1.0
    look = {"colormap": "gray", "gamma": 1, "blending": "translucent", "opacity": 1}
    return removed, look | {"contrast_limits": (-span, span)}
