"""The noise of a channel in bins of intensity, as its network predicts it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skbitonic._core.types import Array, Doubles, Flags, Floats, Indices
from skbitonic._noise.features import (
    DIRECT_ESTIMATES,
    SAMPLED_BLOCKS,
    BlockStatistics,
    evenly,
    median,
    members_of,
    summarise,
)
from skbitonic._noise.intensity import Readings
from skbitonic._noise.networks import Ensemble, NetworkInput

# Each bin is a node of the curve of variances.
_MOST_BINS = 12

# The blocks that stand for a bin
_BIN_SAMPLE = 96

# The usual difference between channels in the prediction of their level
_CHANNELS_DIFFER = 0.15

#: The outputs for a bin: its level over the channel's; the channel's over the reference; its bias;
#: the chance that the low and the high pile are the clipping of normal noise.
RELATIVE, ABSOLUTE, BIAS, CLIPPED = 0, 1, 2, slice(3, 5)


@dataclass(frozen=True)
class Bins:
    """The blocks of one channel, grouped by intensity. The image spans 0 to 1."""

    labels: Indices  # the bin of each block
    used: Flags  # the blocks that count; every bin has some
    places: Doubles  # of the blocks
    counts: Indices
    members: Indices  # (bin, block): an even choice of each bin's
    #: The network reads a bin's typical block, as a few bright ones could double its mean variance.
    medians: Doubles

    @classmethod
    def of(cls, places: Doubles, used: Flags) -> "Bins":
        """Bins spaced half by rank and half by value, so that a few bright cells get their own."""
        total = int(np.count_nonzero(used))
        count = min(max(total // 6, 1), _MOST_BINS)
        # Ranks come from a histogram: blocks of equal mean then share a bin, in any dtype.
        cells = (places.clip(0, 1) * 255.9 + 0.0137).astype(np.intp)
        histogram = np.bincount(cells[used], minlength=256)
        ranks = (histogram.cumsum() - histogram / 2) / (total + 1)
        of_cells = ((ranks + np.arange(256) / 256) * (count / 2)).astype(np.intp)
        filled = (np.bincount(of_cells, histogram, count) > 0).cumsum(dtype=np.intp)
        labels = np.maximum(filled - 1, 0)[of_cells][cells]
        members, counts = members_of(labels, used, filled[-1], _BIN_SAMPLE)
        places = places.clip(-0.5, 1.5)
        return cls(labels, used, places, counts, members, median(places[members]))

    @cached_property
    def shares(self) -> Doubles:
        """Of the blocks, in each bin."""
        return self.counts / self.counts.sum()

    def sums(self, terms: Array) -> Array:
        """The sum in each bin of one term for each block."""
        return np.bincount(self.labels[self.used], terms[self.used])


def network_input(
    statistics: BlockStatistics, channel: int, bins: Bins, piles: Doubles
) -> NetworkInput:
    """A row for each bin."""
    energies, traits = statistics.energies[channel], statistics.traits[channel]
    own = summarise(energies, traits, bins.members, statistics.workers)
    some = evenly(bins.used.nonzero()[0], SAMPLED_BLOCKS)
    whole = summarise(energies, traits, some[np.newaxis], 1)[0]
    direct = own[:, :DIRECT_ESTIMATES]
    slopes, usual = direct[:, 1] - direct[:, 0], bins.shares @ direct
    deviations = np.sqrt(statistics.references[channel]) * np.exp(direct[:, 1:2])
    distances = np.abs(bins.medians[:, np.newaxis] - piles) / deviations
    reach = 1 / (1 + np.square(np.minimum(distances, 1e3)))
    overall = np.concatenate(
        [whole, statistics.facts[channel], *_trends(direct - usual), *_saturation(bins, reach)]
    )
    groups = {
        "the bin's statistics against the channel's": [own - whole],
        "steps to the darker and the brighter bin": _steps(direct),
        "nearness to each pile": [reach],
        "against the quietest and the flattest bin": [direct - direct.min(0), slopes - min(slopes)],
        "the bin's place and size": [bins.medians, np.sqrt(bins.shares), *_sizes(bins)],
        "the whole channel": [overall[np.newaxis].repeat(len(own), 0)],
    }
    shortcuts = np.zeros((len(own), CLIPPED.stop, DIRECT_ESTIMATES), np.float32)
    shortcuts[:, RELATIVE], shortcuts[:, ABSOLUTE] = direct - usual, usual
    return NetworkInput.of(groups, shortcuts)


def _steps(levels: Floats) -> list[Array]:
    order = np.arange(len(levels))
    return [levels.take(order + step, 0, mode="clip") - levels for step in (-1, 1)]


def _sizes(bins: Bins) -> list[Array]:
    return [bins.shares.cumsum() - bins.shares / 2, np.log(np.minimum(bins.counts, _BIN_SAMPLE))]


def _trends(levels: Doubles) -> list[Array]:
    """The first two direct estimates at six places from dark to bright, whatever the bins."""
    order = np.arange(len(levels))
    return [np.interp(np.arange(6) * (order[-1] / 5), order, x) for x in levels.T[:2]]


def _saturation(bins: Bins, reach: Doubles) -> list[Array]:
    """How near the channel comes to each pile, at most and on average, and how bright it is."""
    return [reach.max(axis=0), bins.shares @ reach, np.array([bins.shares @ bins.medians])]


def read(
    network: Ensemble, statistics: BlockStatistics, bins: list[Bins], piles: Doubles
) -> list[tuple[Readings, Flags]]:
    """For each channel, the readings and at which of its two `piles` normal noise is clipped."""
    inputs = (network_input(statistics, c, bins[c], piles[c]) for c in range(len(bins)))
    predicted = list(map(network.predict, inputs))
    overall, doubts = np.swapaxes(
        [own.shares @ pair for own, pair in zip(bins, predicted, strict=True)], 0, 1
    )
    # Where it is in doubt how much of the finest detail is noise, the channels are taken to agree.
    absolute, doubts = overall[:, ABSOLUTE], doubts[:, ABSOLUTE]
    common = absolute @ doubts**-2 / (doubts**-2).sum()
    absolute = common + (absolute - common) / (1 + (doubts / _CHANNELS_DIFFER) ** 2)
    absolute += np.log(statistics.references) / 2
    clipped = np.isfinite(piles) & (overall[:, CLIPPED] > 0.5)
    found = []
    for own, (predictions, errors), level in zip(bins, predicted, absolute, strict=True):
        levels, biases = predictions[:, RELATIVE] + level, predictions[:, BIAS]
        found.append(Readings(own.medians, own.shares, levels, errors[:, RELATIVE], biases))
    return list(zip(found, clipped, strict=True))
