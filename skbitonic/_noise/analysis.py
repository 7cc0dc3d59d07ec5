"""The steps of a measurement: by intensity, then by position, then by frequency and colour."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skbitonic._core.types import Doubles, Flags, Indices
from skbitonic._engine.exclusions import without_holes
from skbitonic._engine.sampling import Sample
from skbitonic._noise import bins as binned
from skbitonic._noise import direct, position
from skbitonic._noise.axes import Axes
from skbitonic._noise.blocks import SHAPE, Blocks, cut_blocks
from skbitonic._noise.colours import principal_axes
from skbitonic._noise.features import BlockStatistics
from skbitonic._noise.flat import white_variance
from skbitonic._noise.intensity import NORMAL_PHOTONS, ChannelNoise, Readings, counted, fit_curve
from skbitonic._noise.limits import Values
from skbitonic._noise.networks import Networks

# Deviations below this share of the range are the rounding of float32, not noise.
_ROUNDING = 1e-7

# Fewer blocks than this have no statistics for the networks to read.
_FEWEST_BLOCKS = 8

# However quiet a block is expected to be, its deviation is taken as this share of the usual one.
_QUIETEST = 0.03

# Places are kept within this, so that a no-data value cannot overflow.
_FAR = 1e12

_FREE = (-np.inf, np.inf)


@dataclass(frozen=True)
class Analysis:
    """A sample, prepared. Its arrays hold only those `channels` that may have noise."""

    sample: Sample
    channels: Indices
    blocks: Blocks
    values: Values
    statistics: BlockStatistics | None  # None if the networks cannot read the blocks
    used: Flags  # the blocks in which the channels can be compared
    workers: int

    @classmethod
    def of(cls, sample: Sample, mosaic: bool = False, workers: int = 1) -> "Analysis":
        """Prepare a sample, of a `mosaic`'s four sites or of an ordinary image."""
        sample = sample if mosaic else without_holes(sample)
        blocks = cut_blocks(sample, workers)
        variances = white_variance(blocks.coarse, blocks.fine, blocks.noisy)[0][:, 0]
        channels = (variances >= _ROUNDING**2).nonzero()[0]
        blocks, values = blocks.of_channels(channels), Values.of(sample, channels)
        statistics, used = None, np.asarray(blocks.noisy.any(axis=0) & blocks.whole.all(axis=0))
        if blocks.shape == SHAPE and np.count_nonzero(used) >= _FEWEST_BLOCKS:
            extent = sample.extent[channels]
            statistics = BlockStatistics.of(blocks, values, extent, sample.depth, mosaic, workers)
        return cls(sample, channels, blocks, values, statistics, used, workers)

    def with_blocks(self, blocks: Blocks) -> "Analysis":
        """With other coefficients in blocks that the networks can read."""
        sample, extent = self.sample, self.sample.extent[self.channels]
        statistics = BlockStatistics.of(
            blocks, self.values, extent, sample.depth, False, self.workers
        )
        return replace(self, blocks=blocks, statistics=statistics)

    def of_channels(self, indices: Indices, blocks: Blocks) -> "Analysis":
        """The same, of some of the `channels` alone."""
        channels, blocks = self.channels[indices], blocks.of_channels(indices)
        values, used = Values.of(self.sample, channels), np.asarray(blocks.noisy.any(axis=0))
        return replace(self, channels=channels, values=values, used=used).with_blocks(blocks)

    def frame(self, channel: int) -> tuple[float, float]:
        """(scale, offset) from places, of which the image spans 0 to 1, to the image's values."""
        sign = 1 if self.statistics is None else self.statistics.sign
        extent = self.sample.extent[self.channels[channel]]
        return sign * float(self.blocks.units[channel]), float(extent[::sign][0])

    @cached_property
    def places(self) -> tuple[Doubles, Doubles]:
        """(channel, ...): the places of the blocks' means, and of the low and the high pile."""
        frames = np.array([self.frame(c) for c in range(len(self.channels))]).reshape(-1, 2)
        scales, offsets = frames[:, :1], frames[:, 1:]
        with np.errstate(over="ignore"):  # a no-data value may be the largest float
            means, piles = ((x - offsets) / scales for x in (self.blocks.means, self.values.piles))
        piles = np.where(np.isfinite(self.values.piles), piles.clip(-_FAR, _FAR), piles)
        return means.clip(-_FAR, _FAR), np.sort(piles)

    def curve(self, channel: int, readings: Readings, clipped: Flags) -> ChannelNoise:
        """The noise in the image's units, given at which piles it may be `clipped`."""
        (scale, offset), piles = self.frame(channel), self.places[1][channel]
        step = self.values.step(channel) / abs(scale) if np.isfinite(piles).any() else 0
        counts = [counted(readings, pile, step) for pile in piles.tolist()]
        if (noise := counts[0] or counts[1]) is None:
            noise = fit_curve(readings.before_clipping(np.where(clipped, piles, _FREE)))
        if clipped.any():  # only normal noise can have its clipping undone
            least = max(NORMAL_PHOTONS * noise.gain**2, step**2)
            normal = noise.variance(piles.clip(-_FAR, _FAR)) > least
            if (clipped & ~normal).any():
                return self.curve(channel, readings, clipped & normal)
        undone = clipped[:: int(np.sign(scale))]
        bounds = self.values.piles[channel]
        low, high = np.where(undone, bounds, _FREE).tolist()
        ends = float(bounds[0]), float(bounds[1])
        return replace(noise.converted(scale, offset), limits=(low, high), bounds=ends)

    def by_intensity(self, networks: Networks) -> list[ChannelNoise]:
        """The noise of each channel, as far as that alone shows it."""
        channels, (places, piles) = range(len(self.channels)), self.places
        bins = list(map(binned.Bins.of, places, self.blocks.noisy))
        if self.statistics is not None:
            found = binned.read(networks["intensity"], self.statistics, bins, piles)
        else:
            found = [
                direct.read(self.blocks, self.values, c, bins[c], places[c], piles[c])
                for c in channels
            ]
        return [self.curve(channel, *found[channel]) for channel in channels]

    def variances(self, noises: list[ChannelNoise]) -> Doubles:
        """(channel, block): what the noise leaves in each block, in the blocks' units."""
        found = []
        for channel, noise in enumerate(noises):
            scale, offset = self.frame(channel)
            placed = noise.converted(1 / scale, -offset / scale)
            seen = placed.variance_seen(self.places[0][channel])
            found.append(np.maximum(seen, (_QUIETEST * placed.sigma) ** 2))
        return np.array(found)

    @cached_property
    def cells(self) -> position.Cells | None:
        """The cells, if they can show how the noise depends on position."""
        if self.blocks.grid is None or self.sample.places is None:
            return None
        cells = position.Cells.of(self.blocks.grid, self.used)
        return None if cells.too_few else cells

    def by_position(self, networks: Networks, variances: Doubles) -> tuple[Doubles, Doubles | None]:
        """The `variances` corrected for position, and the factor of each block if they differ."""
        assert self.statistics is not None
        if (cells := self.cells) is None:
            return variances, None
        inputs, energies = position.network_input(self.statistics, cells, variances, self.used)
        factors = position.read(networks["position"], inputs, energies, cells, self.workers)
        return variances if factors is None else variances * factors**2, factors

    def axes(self, noises: list[ChannelNoise], variances: Doubles) -> Axes:
        """The colour axes of noise with these `variances` (channel, block)."""
        basis = principal_axes(self.sample, self.channels, np.array([x.sigma for x in noises]))
        # Where one channel is saturated, the others no longer mix as they do elsewhere.
        used, clear = self.used, np.asarray(self.blocks.noisy.all(axis=0))
        if np.count_nonzero(clear) >= max(np.count_nonzero(used) / 8, _FEWEST_BLOCKS):
            used = clear
        return Axes.of(self.blocks.grid, used, np.sqrt(variances), basis)
