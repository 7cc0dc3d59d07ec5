"""From a picture's stored values to the public functions, and back."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from skbitonic import NoiseEstimate, denoise_bayer, denoise_bitonic, estimate_noise
from skbitonic._core.jobs import BYTES_PER_VALUE
from skbitonic._core.types import Array
from skbitonic._files import on_disk
from skbitonic._files.picture import Picture, Pixels

Report = Callable[[float], object]

# The sides of a chunk by the number of spatial axes, and the values in a chunk of small frames
_CHUNK_SIDES, _CHUNK_VALUES = {2: 2048, 3: 256}, 1 << 24

# A chunk holds all bands, so with more than these its sides shrink.
_FEW_BANDS = 8

# For each value of a picture: itself, its copies and its result
_BYTES_HELD = 32

# The most that the filter works on at a time
_TILE_VALUES = 5 << 20


@dataclass(frozen=True)
class Options:
    """Arguments of `denoise_bitonic`."""

    sigma: Any = None
    strength: float = 1.0
    refine: int = 1
    noise: str = "auto"
    outliers: str = "keep"
    workers: int | None = None


def result_dtype(picture: Picture, floats: bool) -> np.dtype[Any]:
    """The picture's own, or with `floats` the smallest float that holds its values."""
    dtype = np.dtype(picture.pixels.dtype)
    if floats and dtype.kind != "f":
        return np.result_type(dtype, np.float32).newbyteorder(dtype.byteorder)
    return dtype


def read_if_small(picture: Picture) -> Picture:
    """With its pixels in memory, unless they are to be streamed. Each read may decode a file."""
    if picture.size > on_disk.HELD_VALUES:
        return picture
    return replace(picture, pixels=np.asarray(picture.pixels[...]))


def memory_for(pictures: list[Picture]) -> float:
    """Roughly the bytes that denoising them takes. One that is streamed needs dask to itself."""
    if any(picture.size > on_disk.HELD_VALUES for picture in pictures):
        return math.inf
    values = sum(picture.size for picture in pictures)
    return _BYTES_HELD * values + BYTES_PER_VALUE * min(values, _TILE_VALUES)


def measure(picture: Picture) -> NoiseEstimate:
    """The noise of a picture's colours, in the values that it means."""
    pixels = picture.pixels
    if not isinstance(pixels, np.ndarray) and not hasattr(pixels, "dask"):
        pixels = _in_chunks(picture) if picture.size > on_disk.HELD_VALUES else pixels[...]
    values = meant(picture, pixels[picture.colours])
    with _one_task_at_a_time(values):
        return estimate_noise(values, axes=picture.axes, bayer=picture.mosaic)


def denoise(
    picture: Picture,
    options: Options | None,
    floats: bool,
    report: Report,
    folder: Path | None = None,
) -> Pixels:
    """New stored values, of `result_dtype`. With a `folder`, a large result is a file in it.

    Without `options` they are not filtered.
    """
    dtype = result_dtype(picture, floats)
    if folder is None or picture.size <= on_disk.HELD_VALUES:
        return _denoised(picture, np.asarray(picture.pixels[...]), options, dtype, report)
    out = on_disk.scratch_array(picture.shape, dtype, folder)
    if picture.mosaic:  # `denoise_bayer` takes no dask arrays
        sides = on_disk.run_of(picture.shape, on_disk.HELD_VALUES)
        whole = [
            n if x in "YX" else side
            for x, n, side in zip(picture.axes, picture.shape, sides, strict=True)
        ]
        for done, region in enumerate(regions := list(on_disk.blocks(picture.shape, whole)), 1):
            out[region] = _denoised(
                picture, np.asarray(picture.pixels[region]), options, dtype, False
            )
            report(done / len(regions))
        return out

    import dask.array as da
    from dask.callbacks import Callback

    def count(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
        done = len(state["finished"])
        report(done / (done + len(state["ready"]) + len(state["waiting"]) + len(state["running"])))

    pixels = _in_chunks(picture)
    with _one_task_at_a_time(pixels):
        result = _denoised(picture, pixels, options, dtype, False)
        with Callback(posttask=count):
            da.store(result, out, lock=False)
    return out


def meant(picture: Picture, stored: Any) -> Any:
    """What some stored values mean; NaN where they are blank."""
    if (picture.slope, picture.intercept, picture.blanks) == (1, 0, ()):
        return stored
    values = stored.astype(np.float64) * picture.slope + picture.intercept
    return np.where(np.isin(stored, picture.blanks), np.nan, values) if picture.blanks else values


def stored(values: Any, picture: Picture, old: Any, dtype: np.dtype[Any]) -> Any:
    """The inverse of `meant`, for the values that take the place of some `old` stored ones."""
    if dtype.kind != picture.pixels.dtype.kind:
        return values.astype(dtype)
    if isinstance(values, np.ndarray):
        new = _rounded(values, picture, dtype)
    else:
        bare = replace(picture, pixels=None)  # dask would pickle them to name the tasks
        new = values.map_blocks(lambda block: _rounded(block, bare, dtype), dtype=dtype)
    return np.where(np.isin(old, picture.blanks), old, new).astype(dtype) if picture.blanks else new


def _denoised(
    picture: Picture,
    pixels: Any,
    options: Options | None,
    dtype: np.dtype[Any],
    report: Report | bool,
) -> Any:
    if options is None:
        kept = dtype.kind == picture.pixels.dtype.kind
        return (pixels if kept else meant(picture, pixels)).astype(dtype)
    colours, given = picture.colours, vars(options).copy()
    given |= {"axes": picture.axes, "preserve_range": True, "workers": options.workers or -1}
    if picture.mosaic:
        values = denoise_bayer(meant(picture, pixels), progress=report, **given)
    else:
        colour = meant(picture, pixels[colours])
        values = denoise_bitonic(colour, spacing=picture.spacing, progress=report, **given)
    values = stored(values, picture, pixels[colours], dtype)
    if picture.alpha is None:
        return values
    opacity = pixels[(*colours[:-1], slice(-picture.alphas, None))].astype(dtype)
    return np.concatenate([values, opacity], picture.alpha).astype(dtype)


def _rounded(values: Array, picture: Picture, dtype: np.dtype[Any]) -> Array:
    """To the nearest stored value that is not a blank."""
    if (picture.slope, picture.intercept) != (1, 0):
        values = (values - picture.intercept) / picture.slope
    if not picture.blanks or dtype.kind == "f":
        return on_disk.stored_as(values, dtype)
    new = on_disk.stored_as(values := np.nan_to_num(values, nan=picture.blanks[0]), dtype)
    blanks, span = set(picture.blanks), np.iinfo(dtype)
    beside = {x + step for x in blanks for step in (-1, 1)} - blanks
    free = np.array([x for x in sorted(beside) if span.min <= x <= span.max], dtype)
    taken = np.isin(new, picture.blanks)
    new[taken] = free[np.searchsorted(free[:-1] / 2 + free[1:] / 2, values[taken])]
    return new


def _in_chunks(picture: Picture) -> Any:
    """A dask array."""
    import dask.array as da

    lengths = dict(zip(picture.axes, picture.shape, strict=True))
    side = _CHUNK_SIDES[3 if lengths.get("Z", 1) > 1 else 2]
    bands = max(lengths.get("S", 1) / _FEW_BANDS, 1)
    side = max(int(side / bands ** (1 / 2 if side == _CHUNK_SIDES[2] else 1 / 3)), min(side, 128))
    sides = {x: min(lengths.get(x, 1), side) for x in "ZYX"} | {"S": lengths.get("S", 1), "C": 1}
    frames = max(_CHUNK_VALUES // int(np.prod([lengths.get(x, 1) for x in "SZYX"])), 1)
    long = "".join(x if n > 1 else " " for x, n in zip(picture.axes, picture.shape, strict=True))
    last = long.rfind("T" if "T" in long else "N")
    chunks = [sides.get(x, frames if axis == last else 1) for axis, x in enumerate(picture.axes)]
    meta = np.empty((0,) * len(chunks), picture.pixels.dtype)
    return da.from_array(_Reader(picture.pixels), tuple(chunks), name=False, fancy=False, meta=meta)


class _Reader:
    """dask would copy a whole array that it was given. And a copied chunk ends a file's mapping."""

    def __init__(self, pixels: Pixels) -> None:
        self.shape, self.dtype, self.ndim = pixels.shape, pixels.dtype, len(pixels.shape)
        self._pixels = pixels

    def __getitem__(self, index: Any) -> Array:
        return np.array(self._pixels[index])


def _one_task_at_a_time(values: Any) -> Any:
    """The threads go to the filter. Memory then does not grow with them, and Ctrl-C stops all."""
    if isinstance(values, np.ndarray):
        return contextlib.nullcontext()
    import dask

    return dask.config.set(scheduler="synchronous")
