"""Which DICOM slices form volumes."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pydicom

from skbitonic._core.caller import holding_warnings

# Steps between slices may differ by this share.
_TOLERANCE = 0.05

_SAME_PLACE = 0.01  # millimetres

# Fewer slices are no volume.
_LEAST_SLICES = 3

# Of the images at one place, these say which volume each belongs to.
_ORDER = "TemporalPositionIdentifier", "EchoNumbers", "AcquisitionNumber", "InstanceNumber"


def depths(positions: Sequence[Any], orientation: Any) -> Any:
    """Of slices along their normal, in millimetres."""
    return np.array(positions, float) @ np.cross(*np.array(orientation, float).reshape(2, 3))


def even_step(depths: Any) -> float | None:
    """The distance between slices in this order, if it is always the same."""
    if len(depths) < _LEAST_SLICES:
        return None
    step = float(np.median(steps := np.diff(depths)))
    return abs(step) if np.abs(steps - step).max() < _TOLERANCE * abs(step) else None


def find_series(paths: list[Path]) -> list[list[Path]]:
    """The files of each series that show one place."""
    series: dict[tuple[str, str], list[Path]] = defaultdict(list)
    for path in paths:
        with contextlib.suppress(Exception), holding_warnings():  # it gets its line by itself
            header = pydicom.dcmread(path, stop_before_pixels=True, force=True)
            series[header.SeriesInstanceUID, str(header.get("ImagePositionPatient"))].append(path)
    return list(series.values())


def find_volumes(
    paths: list[Path], say: Callable[[Path, str], None]
) -> Iterator[tuple[list[Path], float]]:
    """The slices of each, by position, and their distance. A series may hold several volumes."""
    series: dict[tuple[object, ...], list[tuple[float, list[float], Path]]] = defaultdict(list)
    for path in paths:
        # A file with no position is filtered alone, and a damaged one gets its line then.
        with contextlib.suppress(Exception), holding_warnings():
            header = pydicom.dcmread(path, stop_before_pixels=True, force=True)
            if int(header.get("NumberOfFrames") or 1) == 1:
                (depth,) = depths([header.ImagePositionPatient], header.ImageOrientationPatient)
                facing = tuple(np.round(np.array(header.ImageOrientationPatient, float), 2))
                key = header.SeriesInstanceUID, facing, header.Rows, header.Columns
                order = [float(np.ravel(header.get(name) or 0)[0]) for name in _ORDER]
                series[*key, str(header.get("ImageType"))].append((depth, order, path))
    for slices in series.values():
        places: dict[float, list[Path]] = defaultdict(list)
        for depth, _, path in sorted(slices, key=lambda one: one[1:]):
            places[next((x for x in places if abs(x - depth) < _SAME_PLACE), depth)].append(path)
        step = even_step(sorted(places))
        if step and len(set(map(len, places.values()))) == 1:
            for volume in zip(*(places[depth] for depth in sorted(places)), strict=True):
                yield list(volume), step
        elif len(places) >= _LEAST_SLICES:
            say(
                slices[0][2],
                f"warning: the {len(slices)} slices of its series are unevenly spaced, or some "
                "are missing, so each is filtered alone",
            )
