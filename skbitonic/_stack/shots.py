"""Shots: runs of frames that show one scene from about one place."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from skbitonic._core.axes import Stack, pick
from skbitonic._core.image import Image
from skbitonic._core.jobs import run_jobs
from skbitonic._core.progress import Progress
from skbitonic._core.types import Array, Doubles, Floats, Region, Shape
from skbitonic._engine import motion, steps, tiles
from skbitonic._refine.keep_light import light_keeper
from skbitonic._stack.job import Job
from skbitonic._stack.low_rank.filter import TILE_BYTES, tile_edges
from skbitonic._stack.low_rank.traces import binned
from skbitonic._stack.series import TIME_REACH
from skbitonic._stack.series_plan import SeriesPlan

#: The merge averages so many frames, and follows fractions of a pixel.
MERGED = 2 * TIME_REACH + 1

# A shot in which the scene moves needs so many frames to do better than that.
_FEWEST_MOVING = 32

# In pixels. Noise gives shifts up to this, and components follow them.
_UNMOVED = 0.8

# In pixels: how far the scene may move within a shot, if that is under an eighth of the frame
_FARTHEST = 16

# By the number of axes: the most of a frame's middle that is looked at
_GLIMPSE = {2: 256, 3: 64}

# By the number of axes: the side of the bins in which two scenes are compared
_BIN = {2: 4, 3: 2}

# In deviations: the median difference between the bins of two scenes is above this,
_DIFFERENT = 3

# and their correlation below this.
_ALIKE = 0.5


class Take(NamedTuple):
    """A frame of a shot."""

    time: int
    job: Job
    shift: Doubles  # against the first frame


def find_shots(
    series: SeriesPlan, stack: Stack, place: Shape, maps: Any, window: range
) -> list[list[Take]]:
    """Those that are worth filtering as a whole. Frames with other noise are left out."""
    if len(window) <= MERGED or series.job.low_rank is None:
        return []
    shots: list[list[Take]] = []
    first = before = None
    for time in window:
        image = stack.frame(place, time)
        if (job := series.job_if_suited(image)) is None or job.plan is None:
            continue
        values = _glimpse(image, job, pick(maps, (*place, time)))
        spectrum = motion.spectrum_of(motion.without_spikes(values))
        bins = binned(values, _BIN[image.ndim], 1)
        shift = np.zeros(image.ndim)
        if first is not None:
            shift = motion.find_shift(first, spectrum, values.shape[1:], periodic=True)
        far = np.abs(shift) > np.minimum(np.array(image.shape) // 8, _FARTHEST)
        if before is None or far.any() or _is_cut(before, bins):
            first, shift = spectrum, 0 * shift
            shots.append([])
        shots[-1].append(Take(time, job, shift))
        before = bins
    moves = [sum(take.shift.any() for take in shot) > len(shot) // 4 for shot in shots]
    fewest = [_FEWEST_MOVING if moving else MERGED + 1 for moving in moves]
    return [shot for shot, count in zip(shots, fewest, strict=True) if len(shot) >= count]


def _glimpse(image: Image, job: Job, given: Array | None) -> Floats:
    """The middle of a frame, in units of its typical noise."""
    assert job.plan is not None
    side = _GLIMPSE[image.ndim]
    region = [slice(max(length - side, 0) // 2, (length + side) // 2) for length in image.shape]
    middle = _part(image, region)
    values = steps.working_values(job.plan, middle.channels, middle.valid, 1)
    level = 1 if given is None else steps.above_zero(job.noise_plane(given[:, *region])).mean()
    return values * np.float32(job.factor / level)


def _part(image: Image, region: Any) -> Image:
    valid = None if image.valid is None else image.valid[:, *region]
    return replace(image, channels=image.channels[:, *region], valid=valid)


def _is_cut(before: Floats, after: Floats) -> bool:
    """Whether two binned frames differ in most places, and share neither shapes nor edges."""
    difference = after - before
    difference = difference[~np.isnan(difference)]
    if not difference.size or np.median(np.abs(difference - np.median(difference))) < _DIFFERENT:
        return False
    edges = (np.abs(np.diff(x)) for x in (before, after))
    return abs(_correlation(before, after)) < _ALIKE and _correlation(*edges) < _ALIKE / 2


def _correlation(one: Floats, other: Floats) -> float:
    known = ~np.isnan(one + other)
    if not known.any():
        return 0.0
    one, other = (x[known] - x[known].mean(dtype=np.float64) for x in (one, other))
    return float(np.sum(one * other) / (np.sqrt(np.sum(one**2) * np.sum(other**2)) + 1e-30))


def filter_shot(
    shot: list[Take],
    stack: Stack,
    place: Shape,
    maps: Any,
    outs: dict[int, Array],
    workers: int,
    progress: Progress,
) -> None:
    """Write the frames that have one of the `outs`, which follow each other in the shot."""
    job, shape = shot[0].job, stack.frame(place, 0).shape
    assert job.plan is not None
    assert job.low_rank is not None
    low_rank, planes = job.low_rank, len(job.plan.scaling.channels)
    keeper = light_keeper(job.plan)
    indices = [index for index, take in enumerate(shot) if take.time in outs]
    shifts = np.array([take.shift for take in shot])
    shifts = np.rint(shifts * (np.abs(shifts).max(axis=1, keepdims=True) > _UNMOVED)).astype(int)
    corners = (shifts.max(axis=0) - shifts).tolist()  # on a canvas on which the scene stands still
    canvas = tuple(np.add(shape, np.ptp(shifts, axis=0)).tolist())
    position = None if (field := job.noise_plane(None)) is None else np.asarray(field)

    def read(take: Take, region: Region) -> tuple[Image, Array | None]:
        noise = None if position is None else position[:, *region]
        if maps is not None:
            noise = job.noise_plane(pick(maps, (*place, take.time))[:, *region])
        return take.job.repaired(_part(stack.frame(place, take.time), region), noise, 1), noise

    def tile(piece: tiles.Piece, workers: int, progress: Progress) -> None:
        values = np.full((planes, len(shot), *tiles.shape_of(piece.block)), np.nan, np.float32)
        levels = None if position is None and maps is None else np.ones_like(values[:1])
        frames = []
        for index, (take, corner) in enumerate(zip(shot, corners, strict=True)):
            assert take.job.plan is not None
            region, there = _overlap(piece.block, corner, shape)
            image, noise = read(take, region)
            working = steps.working_values(take.job.plan, image.channels, image.valid, 1)
            values[:, index][:, *there] = working
            if levels is not None and noise is not None:
                levels[:, index][:, *there] = steps.above_zero(noise)
            frames.append((take, corner, image, noise, region, there))
        wanted = slice(indices[0], indices[-1] + 1)
        noisy = values[:, wanted].copy() if keeper else None
        results = low_rank.frames(values, levels, wanted, workers, progress)
        if keeper and noisy is not None:
            keeper.over_frames(noisy, results, workers)
        for result, (take, corner, image, noise, region, there) in zip(
            results.swapaxes(0, 1), frames[wanted], strict=True
        ):
            assert take.job.plan is not None
            done = steps.write(
                take.job.plan, image.channels, image.valid, noise, result[:, *there], 1
            )
            own = _overlap(piece.tile, corner, shape)[0]
            inner = _overlap(own, [x.start for x in region], tiles.shape_of(region))[0]
            outs[take.time][:, *own] = done[:, *inner]

    pieces = list(tiles.cut(*tile_edges(canvas, planes * len(shot))))
    run_jobs(tile, pieces, workers, TILE_BYTES, progress)


def _overlap(region: Region, corner: list[int], shape: Shape) -> tuple[Region, Region]:
    """Of a region and an array that starts at that `corner`: its place in the array, and in it."""
    inside, there = [], []
    for part, start, length in zip(region, corner, shape, strict=True):
        low, high = (min(max(x - start, 0), length) for x in (part.start, part.stop))
        inside.append(slice(low, high))
        there.append(slice(low + start - part.start, high + start - part.start))
    return tuple(inside), tuple(there)
