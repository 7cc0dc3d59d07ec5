"""Give back the faint spots that the filters have removed.

A spot is too small for a mask and spreads thinly over a block's frequencies. But the remainder,
blurred by a spot's own shape, shows it as clearly as any test can. Each place and size gets the
odds of holding a spot, and shares them with its rivals nearby, so a spot between pixels comes back
round.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skbitonic._core.gaussian import Gaussian, blur
from skbitonic._core.grid import Grid, window_steps
from skbitonic._core.types import Floats, Indices, Shape
from skbitonic._noise.spectrum import Spectrum
from skbitonic._refine import kernels
from skbitonic._refine.constants import Constants

# In pixels, by the number of axes. A spot of any width from 0.5 to 5 gives one of these 95% of its
# best response. In a volume, a ball wider than 3 has so many voxels that the filters keep it.
_WIDTHS = {2: (0.65, 1.2, 2.2, 3.6), 3: (0.65, 1.2, 2.2)}

# No optics make a spot of one pixel. That is a rival which is not given back, so that the outliers
# of real noise do not grow into spots.
_LONE = 0.2

# By the number of channels: the sum of squares at which a spot is as likely as not. It is five
# deviations in one, and noise reaches each of them once in 1.7 million pixels.
_THRESHOLDS = {1: 25.0, 2: 28.7, 3: 31.8}

# A sigma that is too low, and lost texture, leave more than the expected remainder. The threshold
# rises with its variance from here on, which chance seldom passes. A measured spectrum is less sure
# than white noise, and gets no such allowance.
_CALM = 1.25

_RIVALS = 2

# Under 1, a spot's share rises more gently with the evidence than its probability does.
_SOFTNESS = 0.75

# Twice the root of a count plus 3/8 has a variance of about 1 less this over its own square. A test
# that took it for 1 would ask for seven deviations at one photon a pixel. Theory gives 1.5; this
# also undoes there the excess with which scarce photons are filtered.
_ROOT_DEFICIT = 1.9

_LEAST_VARIANCE = 0.25

# Only the sum of so many pixels is near enough to normal for that to help.
_MANY_PIXELS = 50

# The surroundings are sampled this far, at every second pixel.
_SURROUNDINGS = {2: 10, 3: 6}


class Photons(NamedTuple):
    """Of an image of one channel whose working values are the roots of scarce counts."""

    zero: float  # the working value at which that root would be 0
    unit: float  # the working value of one deviation, where there are many photons

    def deviations(self, estimate: Floats, noise: Floats | None) -> Floats:
        """The noise's true size, as a map in place of `noise`."""
        with np.errstate(all="ignore"):  # margins hold anything
            deficit = np.float32(_ROOT_DEFICIT * self.unit**2) / np.square(
                estimate - np.float32(self.zero)
            )
            found = np.sqrt(np.fmax(1 - deficit, np.float32(_LEAST_VARIANCE)))
            return found if noise is None else found * noise


@dataclass(frozen=True)
class Spots:
    """The step, for an image with this `spacing`."""

    spectrum: Spectrum
    spacing: tuple[float, ...]
    constants: Constants
    #: Whether to give back the narrowest dark spots. Where pixels die, those are faults.
    specks: bool = True
    photons: Photons | None = None

    @property
    def _widths(self) -> tuple[float, ...]:
        return _WIDTHS[len(self.spacing)]

    @functools.cached_property
    def margin(self) -> Shape:
        """That its grid needs."""
        return self._pixels(max(_SURROUNDINGS[len(self.spacing)], _extent(self._widths[-1])))

    @functools.cached_property
    def reach(self) -> Shape:
        """From a pixel to a spot's centre, to its surroundings, and through the blur."""
        spot = self._pixels(_extent(self._widths[-1]))
        return tuple(2 * r + max(m, r + _RIVALS) for r, m in zip(spot, self.margin, strict=True))

    def restore(self, grid: Grid, noisy: Floats, estimate: Floats, noise: Floats | None) -> None:
        """Add to `estimate`, in which the channels are those of the spectrum's basis."""
        grid.extend(estimate)
        for first in range(0, len(noisy), 3):
            part = slice(first, first + 3)
            self._restore(grid, noisy[part], estimate[part], noise, first)

    def _restore(
        self, grid: Grid, noisy: Floats, estimate: Floats, noise: Floats | None, first: int
    ) -> None:
        """The channels are tested together, so that a spot comes back in its own colour."""
        threshold, channels = _THRESHOLDS[len(noisy)], slice(first, first + len(noisy))
        remainder, odds, found = grid.empty(len(noisy)), grid.empty(len(self._widths) + 1), []
        for batch in grid.batches(len(noisy)):
            kernels.combine(noisy, 1, estimate, -1, remainder, *batch)
        in_dark = noise if self.photons is None else self.photons.deviations(estimate, noise)
        for width, out in zip((*self._widths, _LONE), odds, strict=True):
            spot = _spot(width, self.spacing)
            blurred = remainder  # whose margins the first blur has made 0
            if width != _LONE:
                blurred = grid.extend(blur(grid, remainder, spot.gaussian, 0), 0)
            scales, ring = self._scales[width][channels], grid.offsets(spot.ring)
            own = in_dark if spot.pixels > _MANY_PIXELS else noise
            figures = {
                "height": self.constants.spot_bump / spot.peak,
                "boost": self.constants.spot_boost,
                "prior": -threshold / 2 / math.log(2) - math.log2(self._places(width)),
            }
            for batch in grid.batches(len(ring) * len(noisy)):
                kernels.odds_of_spots(blurred, estimate, own, scales, ring, figures, out, *batch)
            found.append((spot, (blurred, own, scales)))

        grid.extend(odds, 0)
        rivals = grid.offsets(window_steps(self._pixels(_RIVALS)))
        doubt = _CALM if self.spectrum.variances is None else 1, threshold / 2
        for size, (spot, seen) in enumerate(found[:-1]):
            places = rivals, grid.offsets(spot.around), grid.offsets(spot.steps)
            rule = *doubt, _SOFTNESS, self.specks or size > 0
            for batch in grid.batches(len(noisy) * (len(spot.steps) + len(spot.around))):
                kernels.add_spots(odds, size, *seen, *places, spot.shape, *rule, estimate, *batch)

    @functools.cached_property
    def _scales(self) -> dict[float, Floats]:
        """For each width, from a blurred remainder to the deviations of its noise."""
        taps = {width: _spot(width, self.spacing).taps for width in (*self._widths, _LONE)}
        under = self.spectrum.variances_under
        return {width: under(x).astype(np.float32) ** -0.5 for width, x in taps.items()}

    def _places(self, width: float) -> float:
        """A wider spot has more places that fit it equally well, which share its odds.

        But wide ones are cells, which are not rare, and white noise seldom makes one. Of other
        noise, a spectrum of 8 x 8 pixels does not tell how often it does.
        """
        finest, second, *_ = self._widths
        return (min(width, second) if self.spectrum.variances is None else width) / finest

    def _pixels(self, length: float) -> Shape:
        return tuple(int(length / size + 0.5) for size in self.spacing)


def _extent(width: float) -> float:
    return 2.5 * width


@dataclass(frozen=True)
class _Spot:
    gaussian: Gaussian
    taps: tuple[Floats, ...]
    steps: Indices
    shape: Floats  # at each step: the spot whose blurred centre is 1
    ring: Indices
    around: Indices  # the steps to the samples of its surroundings

    @functools.cached_property
    def peak(self) -> float:
        return self.shape.max()

    @functools.cached_property
    def pixels(self) -> float:
        """The number whose plain mean would be as steady as the blur."""
        return self.shape.sum()


@functools.lru_cache(maxsize=32)
def _spot(width: float, spacing: tuple[float, ...]) -> _Spot:
    gaussian = Gaussian(width, _extent(width), spacing)
    taps = tuple(map(gaussian.taps, range(len(spacing))))
    values = functools.reduce(np.multiply.outer, taps).ravel()
    ways = window_steps([min(radius, 1) for radius in gaussian.radii])
    ways = ways[: len(ways) // 2]
    ring = np.rint(ways / np.linalg.norm(ways, axis=1, keepdims=True) * gaussian.radii)
    steps = window_steps(gaussian.radii)
    halves = [int(_SURROUNDINGS[len(spacing)] / size + 0.5) // 2 for size in spacing]
    around = 2 * window_steps(halves, rounded=True)
    around = around[np.abs(around * spacing).max(axis=1) > 2 * width]
    return _Spot(gaussian, taps, steps, values / (values @ values), ring.astype(np.intp), around)
