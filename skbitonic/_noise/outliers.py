"""Hot and dead pixels, and salt and pepper: finding them, and replacing them from their neighbours.

Faults belong to a sensor, so each channel and slice is looked at by itself.
"""

from dataclasses import dataclass, replace

import numpy as np

from skbitonic._core.gaussian import Gaussian, blur
from skbitonic._core.grid import Grid
from skbitonic._core.image import Image, float_dtype
from skbitonic._core.types import Array, Doubles, Flags, Floats, Indices, Shape
from skbitonic._engine.missing import fill, fill_reach
from skbitonic._engine.sampling import Sample, take_sample
from skbitonic._engine.scaling import Scaling
from skbitonic._engine.steps import load_noise
from skbitonic._noise import kernels
from skbitonic._noise.limits import Values
from skbitonic._noise.model import NoiseModel

_WAYS = np.array([(0, 1), (1, 0), (1, 1), (1, -1)], np.intp)

# The flanks of a Gaussian of width 0.8 have a geometric mean of 0.43 of its height, less what noise
# takes. Half way between two pixels, one is 0.21 of the other.
_PEAK = {"flank": 0.34, "lopsided": 0.21}

# An outlier exceeds both so many deviations and so many times the roughness around it, since in
# fine texture single pixels do stand out.
_WITHIN = (3.0, 40.0)

# Less proof will do beyond the range of the picture.
_BEYOND = (2.5, 8.0)

# In pixels: the Gaussian over which the roughness is taken
_ROUGH_WIDTH = 2.0

# And where it is cut off
_ROUGH_RADIUS = 5

# The second round finds the faults that their neighbours had covered for.
_ROUNDS = 2

# In deviations. A lesser outlier may be noise on a line.
_GROSS = 6

# A cubic through four neighbours would have 1/3. This lets less of their noise in.
_BEND = 0.25

# Before the noise is known, only what is this much further out goes, lest the noise lose its tails.
_CAUTION = 1.6


@dataclass(frozen=True)
class Repair:
    """Replaces the outliers of a block. Other pixels keep their values, as floats."""

    scaling: Scaling
    level: float  # the noise's deviation in its working values
    extent: Doubles  # (plane, 2): the picture's range in those values
    mapped: bool = False  # whether the noise map counts

    @classmethod
    def rough(cls, sample: Sample, level: float = 1.0) -> "Repair":
        """With a deviation from the median difference of neighbours, which outliers do not move."""
        channels = np.arange(len(sample.channels))
        values = Values.of(sample, channels)
        units = np.array([_rough_deviation(sample, values, c) for c in channels.tolist()])
        scaling = Scaling(channels, sample.level, units)
        return cls(scaling, level, scaling.working(sample.extent))

    @classmethod
    def of(cls, model: NoiseModel, factor: float, sample: Sample) -> "Repair":
        """For a model that was made with that `factor`."""
        level, channels = 1 / factor, model.scaling.channels
        if any(model.scarce):  # one count more may be several deviations, and is still noise
            values = Values.of(sample, channels)
            steps = np.outer([values.step(plane) for plane in range(len(channels))], (0, 1))
            rises = np.diff(model.scaling.working(sample.level[channels, np.newaxis] + steps))
            level = max(level, float(rises.max()))
        return cls(model.scaling, level, model.scaling.working(model.extent), mapped=True)

    @staticmethod
    def reach(ndim: int) -> Shape:
        """How far it reads."""
        return (_ROUNDS * (2 + _ROUGH_RADIUS + fill_reach(ndim)),) * ndim

    def __call__(
        self,
        pixels: Array,
        valid: Flags | None,
        noise: Array | None,
        workers: int,
        _: object = None,
    ) -> Array:
        if pixels.ndim == 4 and min(pixels.shape[2:]) <= 2 < pixels.shape[1]:
            thin = 2 + int(np.argmin(pixels.shape[2:]))  # the slices lie across this axis
            turned = [None if x is None else np.swapaxes(x, 1, thin) for x in (valid, noise)]
            return self(pixels.swapaxes(1, thin), turned[0], turned[1], workers).swapaxes(1, thin)
        grid = Grid(pixels.shape[1:], (*(1,) * (pixels.ndim - 3), *(_ROUGH_RADIUS,) * 2), workers)
        # In a single row or column, all four ways run along it.
        ways = _WAYS[[0, 1, 2, 3] if min(grid.shape[-2:]) > 2 else [np.argmin(grid.shape[-2:])] * 4]
        plane = load_noise(grid, noise) if self.mapped else None
        pixels = pixels.astype(float_dtype(pixels))
        for _ in range(_ROUNDS):
            planes = grid.empty(len(self.scaling.channels))
            self.scaling.to_work(pixels, valid, workers, grid.view(planes))
            planes, missing = fill(grid, planes)
            found, gross = self._find(grid, planes, plane, ways)
            places = np.nonzero(found if missing is None else found & ~missing)
            if not len(places[0]):
                break
            unusable = gross if missing is None else gross | missing
            self._replace(pixels, grid.view(planes), unusable, places, ways)
        return pixels

    def _find(
        self, grid: Grid, planes: Floats, noise: Floats | None, ways: Indices
    ) -> tuple[Flags, Flags]:
        """The outliers among finite working values, and those too gross to interpolate from."""
        excess, rough = grid.empty(len(planes)), grid.empty(len(planes))
        offsets = ways @ grid.strides[-2:]
        grid.fold(planes)
        for batch in grid.batches(16 * len(planes)):
            kernels.excess_of_outliers(planes, offsets, _PEAK, excess, rough, *batch)
        gaussian = Gaussian(
            _ROUGH_WIDTH, _ROUGH_RADIUS, (*(1e3,) * (len(grid.shape) - 2), 1.0, 1.0)
        )
        around, own = grid.view(blur(grid, rough, gaussian, 0)), gaussian.taps(-1).max() ** 2
        levels = self.level * (np.float32(1) if noise is None else grid.view(noise))
        found = grid.view(excess) > _BEYOND[0] * levels
        places = np.nonzero(found)
        level, (low, high) = np.broadcast_to(levels, found.shape)[places], self.extent[places[0]].T
        values = grid.view(planes)[places]
        beyond = (values <= low + level) | (values >= high - level)
        deviations, roughnesses = np.where(beyond[:, np.newaxis], _BEYOND, _WITHIN).T
        roughness = np.square(around[places] - own * grid.view(rough)[places])
        found[places] = grid.view(excess)[places] > np.maximum(
            deviations * level, roughnesses * roughness
        )
        return found, found & (grid.view(excess) > _GROSS * levels)

    def _replace(
        self,
        pixels: Array,
        values: Floats,
        unusable: Flags,
        places: tuple[Indices, ...],
        ways: Indices,
    ) -> None:
        """By interpolation along each way. Those whose two sides agree best count most.

        So do those nearest the pixel's own value: noise can lift a line's pixel to an outlier.
        """
        around = [x[:, np.newaxis, np.newaxis] for x in places]
        for axis in -2, -1:
            last = pixels.shape[axis] - 1
            moved = around[axis] + np.outer(ways[:, axis], (1, -1, 2, -2))
            around[axis] = np.abs(last - np.abs(last - np.abs(moved))).clip(0, last)
        usable, seen = ~unusable[tuple(around)], values[tuple(around)].astype(np.float64)
        around[0] = self.scaling.channels[around[0]]
        known = np.where(usable, pixels[tuple(around)], 0).astype(np.float64)
        near, far, pair = known[..., :2], known[..., 2:], usable[..., :2]
        lengths = (ways**2).sum(axis=1)[:, np.newaxis]
        gaps = np.square(seen[..., :1] - seen[..., 1:2]) + 8 * self.level**2
        weights = pair * (pair[..., ::-1] + 1e-9) / (gaps * lengths**2)
        own = values[places][:, np.newaxis, np.newaxis]
        weights /= (np.square(seen[..., :2].mean(-1, keepdims=True) - own) + self.level**2) ** 2
        bends = (near - far).mean(axis=-1, keepdims=True) * usable.all(axis=-1, keepdims=True)
        total = weights.sum(axis=(1, 2))
        means = (weights * (near + _BEND * bends)).sum(axis=(1, 2)) / np.maximum(total, 1e-300)
        means = np.minimum(means, near.max(axis=(1, 2), where=pair, initial=-np.inf))
        means = np.maximum(means, near.min(axis=(1, 2), where=pair, initial=np.inf))[total > 0]
        index = self.scaling.channels[places[0][total > 0]], *(x[total > 0] for x in places[1:])
        pixels[index] = means


def for_measuring(image: Image) -> Image:
    """The image with a sample that is free of its grosser outliers."""
    sample = take_sample(image)
    channels = Repair.rough(sample, _CAUTION)(sample.channels, sample.valid, None, 1)
    cleaner = replace(image)
    cleaner.cache["sample"] = replace(sample, channels=channels)
    return cleaner


def _rough_deviation(sample: Sample, values: Values, channel: int) -> float:
    boxes: Doubles = sample.boxes[channel]
    gaps = np.abs(boxes[:, 1::2] / 2 - boxes[:, :-1:2] / 2)
    gaps = gaps[~np.isnan(gaps)]
    # Many zeros are padding, but nearly all of them a clean drawing.
    changes = gaps[gaps > 0]
    deviation = 2.1 * float(np.median(changes)) if 5 * len(changes) > len(gaps) > 0 else 0.0
    # In sparse counts a step is noise. In a flat field with salt and pepper it is the fault.
    tallies = np.unique(values.ordered[channel], return_counts=True)[1]
    counts = len(tallies) > 3 or (len(tallies) == 3 and tallies[0] > tallies[1] > tallies[2])
    least = 1e-3 * float(np.diff(sample.extent[channel] / 2)[0]) or 1e-6 * abs(
        sample.level[channel]
    )
    return max(deviation, values.step(channel) if counts else 0, least) or 1e-30
