"""How the noise depends on intensity: a line of variances, as photons give, and a bend on it."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from skbitonic._core.types import Doubles
from skbitonic._noise import kernels
from skbitonic._noise.features import beyond_doubt

#: With fewer photons than this, their noise is far from normal.
NORMAL_PHOTONS = 30

# A change of the deviation by less than this share, as a root mean square, is not worth following.
_NEGLIGIBLE = 0.05

# Nor is one within the readings' errors. Neighbouring bins largely share those, so small ones count
# thrice; but no more than this is added, since to overlook a large change costs more than to err.
_ADDED_DOUBT = 0.1

# With less of its noise left unclipped, a bin says too little about that noise.
_UNCLIPPED = 0.4

# The logarithms of the ratio of the variances at the ends, of the lines that are tried
_RISES = np.linspace(-9, 9, 145)


@dataclass(frozen=True)
class ChannelNoise:
    """variance = max(sigma**2 + gain * (intensity - level), floor) * bend, before clipping.

    Pickles of version 1 name this class, and hold its first five fields.
    """

    sigma: float
    level: float = 0.0
    gain: float = 0.0
    floor: float = 0.0
    limits: tuple[float, float] = (-math.inf, math.inf)
    #: Rising intensities, between which the next two are interpolated
    nodes: tuple[float, ...] = ()
    bends: tuple[float, ...] = ()  # 1 at `level`
    biases: tuple[float, ...] = ()  # the truth less the mean of the noisy values, clipping apart
    #: The lowest and highest values that the instrument gives. `limits` are those of them that cut
    #: off normal noise, which can be undone; at the others the mean is kept as it was recorded.
    bounds: tuple[float, float] = (-math.inf, math.inf)

    @property
    def clipped(self) -> bool:
        """Whether there is a limit."""
        return any(map(math.isfinite, self.limits))

    @property
    def uniform(self) -> bool:
        """Whether the noise is the same at every intensity, clipping apart."""
        return not (self.gain or self.nodes)

    def bend(self, intensity: Doubles) -> Doubles:
        """The variance at each intensity over that of the line."""
        if not self.nodes:
            return np.ones_like(intensity)
        return np.exp(np.interp(intensity, self.nodes, np.log(self.bends)))

    def variance(self, intensity: Doubles) -> Doubles:
        """The variance at each intensity."""
        line = np.maximum(self.sigma**2 + self.gain * (intensity - self.level), self.floor)
        return line * self.bend(intensity) if self.nodes else line

    def variance_seen(self, means: Doubles) -> Doubles:
        """What clipping leaves of the variance, where the clipped values have these `means`."""
        variances = self.variance(means)
        for limit, side in zip(self.limits, (1, -1), strict=True):
            if math.isfinite(limit):
                apart = side * (means - limit) / np.sqrt(variances + 1e-30)
                variances = variances * np.interp(apart, *_kept_near_limit())
        return variances

    def at_level(self, level: float) -> "ChannelNoise":
        """The same noise, with `sigma` stated at another intensity where there is some."""
        bend = float(self.bend(np.array(level)))
        line = self.sigma**2 + self.gain * (level - self.level)
        if line <= self.floor or self.uniform:
            return self
        bends = tuple(x / bend for x in self.bends)
        gain, floor = self.gain * bend, self.floor * bend
        return replace(
            self, sigma=math.sqrt(line * bend), level=level, gain=gain, floor=floor, bends=bends
        )

    def as_recorded(self) -> "ChannelNoise":
        """The same variances, with the mean of the noisy values taken for the truth."""
        return replace(self, limits=(-math.inf, math.inf), biases=(0.0,) * len(self.nodes))

    def times(self, factor: float) -> "ChannelNoise":
        """Noise that is `factor` times as strong at every intensity."""
        gain, floor = self.gain * factor**2, self.floor * factor**2
        return replace(self, sigma=self.sigma * factor, gain=gain, floor=floor)

    def converted(self, scale: float, offset: float) -> "ChannelNoise":
        """The noise of scale * values + offset."""
        order = 1 if scale > 0 else -1
        low, high = (scale * limit + offset for limit in self.limits[::order])
        least, most = (scale * bound + offset for bound in self.bounds[::order])
        return ChannelNoise(
            abs(scale) * self.sigma,
            scale * self.level + offset,
            scale * self.gain,
            scale * scale * self.floor,
            (low, high),
            tuple(scale * node + offset for node in self.nodes[::order]),
            self.bends[::order],
            tuple(scale * bias for bias in self.biases[::order]),
            (least, most),
        )


@dataclass(frozen=True)
class Readings:
    """The noise in bins of one channel. Intensities rise, and the image spans 0 to 1."""

    means: Doubles
    shares: Doubles  # of the channel's blocks
    levels: Doubles  # the logarithm of the deviation
    errors: Doubles  # of `levels`
    biases: Doubles  # in deviations

    def before_clipping(self, limits: Doubles) -> "Readings":
        """Those of the normal noise that, clipped to (low, high), would give these."""
        low, high = limits.tolist()
        if math.isinf(low) and math.isinf(high):
            return self
        bins = zip(self.means.tolist(), self.levels.tolist(), strict=True)
        levels, inside, kept = np.array([kernels.unclipped_normal(*x, low, high) for x in bins]).T
        errors = np.maximum(np.where(inside > _UNCLIPPED, self.errors / kept, 1), self.errors)
        return Readings(self.means, self.shares, levels, errors, self.biases)


def fit_curve(readings: Readings) -> ChannelNoise:
    """The smooth curve through the readings, as plain as they allow."""
    means, levels = readings.means, readings.levels
    weights = 1 / (readings.errors**2 + (_NEGLIGIBLE / 2) ** 2)
    total, weights = weights.sum(), weights / weights.sum()
    span = float(means[-1] - means[0]) or 1.0
    along = (means - means[0]) / span
    # Judge bin by bin and block by block, lest a few unsure bins hide two sure ones.
    weightings = np.array([weights, weights * readings.shares / (weights @ readings.shares)])
    errors = readings.errors + np.minimum(2 * readings.errors, _ADDED_DOUBT)
    doubts = np.sqrt(weightings @ errors**2 + _NEGLIGIBLE**2).tolist()

    def line(rise: float) -> Doubles:
        return np.log1p(math.expm1(rise) * along) / 2

    def centred(rows: Doubles) -> Doubles:
        return rows - (rows @ weights)[..., np.newaxis]

    def kept(departures: Doubles) -> float:
        squares = weightings * (departures - (weightings @ departures)[:, np.newaxis]) ** 2
        return max(map(beyond_doubt, np.sqrt(squares.sum(axis=1)).tolist(), doubts))

    lines = np.log(1 + np.expm1(_RISES)[:, np.newaxis] * along) / 2
    misfits = centred(levels - lines) ** 2 @ (total * weights)
    best = float(misfits.min())
    chances = np.exp((best - misfits) / (2 * max(best / len(means), 1)))
    rise = float(chances @ _RISES / chances.sum())
    rise *= kept(line(rise))

    rest = levels - line(rise)
    order = np.arange(len(means))
    near = np.exp(-np.square(order - order[:, np.newaxis])) * weights
    near /= near.sum(axis=1, keepdims=True)
    bends, biases = centred(near @ rest), near @ readings.biases
    # Where only noise sets the blocks' means apart, the noisiest are at both ends: a false bend.
    level = float(readings.shares @ means)
    spread = math.sqrt(readings.shares @ (means - level) ** 2)
    bends *= kept(bends) * beyond_doubt(spread, math.exp(readings.shares @ levels) / 4)
    biases *= beyond_doubt(math.sqrt(weights @ biases**2), _NEGLIGIBLE / 2) * np.exp(levels)

    bend_at_level = float(np.interp(level, means, bends))
    first = math.exp(2 * (weights @ rest + bend_at_level))
    gain = first * math.expm1(rise) / span
    variance, *ends = (first + gain * (x - float(means[0])) for x in (level, 0, 1))
    noise = ChannelNoise(math.sqrt(variance), level)
    if rise:
        # The line holds down to the quiet end of the image, but not far below what was seen.
        floor = min(max(min(ends), 0.9 * first * min(1, math.exp(rise))), variance)
        noise = ChannelNoise(noise.sigma, level, gain, floor)
    if bends.any() or biases.any():
        columns = means, np.exp(2 * (bends - bend_at_level)), biases
        nodes, factors, shifts = (tuple(column.tolist()) for column in columns)
        noise = replace(noise, nodes=nodes, bends=factors, biases=shifts)
    return noise


def counted(readings: Readings, pile: float, step: float) -> ChannelNoise | None:
    """The noise of photons, if the values are plainly counts of `step` from a `pile` of zeros."""
    if not (step > 0 and math.isfinite(pile) and (distances := abs(readings.means - pile)).all()):
        return None
    ratios = 2 * readings.levels - np.log(step * distances)
    weights = 1 / (readings.errors**2 + _NEGLIGIBLE**2)
    weights /= weights.sum()
    if abs(weights @ ratios) > 0.2 or weights @ ratios**2 > 0.1:
        return None
    level = float(readings.shares @ readings.means)
    return ChannelNoise(
        math.sqrt(step * abs(level - pile)), level, math.copysign(step, level - pile)
    )


@functools.cache
def _kept_near_limit() -> tuple[Doubles, Doubles]:
    """Distances of the clipped mean from a limit, in deviations, and the variance that is kept."""
    distances = np.linspace(-1, 4, 21)
    _, shifts, kept = np.array([kernels.clipped_normal(-x, math.inf) for x in distances]).T
    return distances + shifts, kept
