"""Training data for the networks, from simulated exposures."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from skbitonic._core.image import Image
from skbitonic._core.types import Array, Doubles, Floats
from skbitonic._engine.sampling import take_sample
from skbitonic._noise import axes, bins, position, spectrum_features
from skbitonic._noise.analysis import Analysis
from skbitonic._noise.blocks import SHAPE, TOTAL, Blocks, cut_blocks, frequencies
from skbitonic._noise.features import UNSEEN, between_slices
from skbitonic._noise.flat import white_variance
from skbitonic._noise.intensity import ChannelNoise, Readings
from skbitonic._noise.networks import NetworkInput, Networks
from skbitonic._noise.simulate.catalogue import any_kind, expose
from skbitonic._noise.simulate.exposure import Exposure

_CELLS_PER_IMAGE = 8


@dataclass(frozen=True)
class Example:
    """Rows for one network."""

    network: str
    inputs: NetworkInput
    targets: Floats  # (row, output)


class Trial:
    """An exposure, as the measurement meets it."""

    def __init__(self, exposure: Exposure) -> None:
        self.exposure = exposure
        self.analysis = Analysis.of(take_sample(Image(exposure.noisy, 0)), exposure.mosaic)

    def blocks_of(self, image: Array) -> Blocks:
        """The analysis's blocks, in its units, of another image."""
        sample = take_sample(Image(image, 0))
        blocks = cut_blocks(sample).of_channels(self.analysis.channels)
        ratios = (blocks.units / self.analysis.blocks.units).astype(np.float32)
        ratios = ratios[:, np.newaxis, np.newaxis]
        coefficients, energies = blocks.coefficients * ratios, blocks.energies * ratios**2
        units = self.analysis.blocks.units
        return replace(blocks, coefficients=coefficients, energies=energies, units=units)

    def by_intensity(self, errors: Blocks) -> tuple[list[Example], list[ChannelNoise]]:
        """The examples, and the curves that their targets give."""
        exposure, analysis, examples, noises = self.exposure, self.analysis, [], []
        assert analysis.statistics is not None
        finest = white_variance(
            analysis.blocks.coarse, analysis.blocks.fine, analysis.blocks.noisy
        )[0]
        for channel in range(len(analysis.channels)):
            places, piles = (x[channel] for x in analysis.places)
            groups = bins.Bins.of(places, analysis.blocks.noisy[channel])
            inputs = bins.network_input(analysis.statistics, channel, groups, piles)
            reference, scale = analysis.statistics.references[channel], analysis.frame(channel)[0]
            variances = np.median(_mean_squares(errors)[channel, groups.members], axis=1)
            levels = np.log((variances + UNSEEN**2 * finest[channel]) / reference) / 2
            targets = np.zeros((len(levels), bins.CLIPPED.stop), np.float32)
            targets[:, bins.ABSOLUTE] = groups.shares @ levels
            targets[:, bins.RELATIVE] = levels - groups.shares @ levels
            levels += np.log(reference) / 2
            if exposure.biased:
                biases = _biases(analysis.blocks.means[channel], errors.means[channel]) / scale
                targets[:, bins.BIAS] = groups.sums(biases) / groups.counts / np.exp(levels)
            clipped = (
                np.isfinite(piles)
                & np.isclose(analysis.values.piles[channel], exposure.limits)[
                    :: analysis.statistics.sign
                ]
            )
            targets[:, bins.CLIPPED] = clipped
            examples.append(Example("intensity", inputs, targets))
            doubts = 0.03 + 0.1 / np.sqrt(groups.counts)
            readings = Readings(groups.medians, groups.shares, levels, doubts, 0 * levels)
            noises.append(analysis.curve(channel, readings, clipped))
        return examples, noises

    def by_position(
        self, errors: Blocks, noises: list[ChannelNoise], rng: np.random.Generator
    ) -> list[Example]:
        """Some of the cells."""
        analysis, cells = self.analysis, self.analysis.cells
        if cells is None or analysis.statistics is None:
            return []
        variances = analysis.variances(noises)
        inputs, _ = position.network_input(analysis.statistics, cells, variances, analysis.used)
        ratios = (_mean_squares(errors) / variances).mean(axis=0)[cells.members].mean(axis=1)
        levels = np.log(ratios + UNSEEN**2) / 2
        levels -= np.average(levels, weights=cells.counts)
        rows = rng.permutation(np.flatnonzero(cells.counts))[:_CELLS_PER_IMAGE]
        inputs = NetworkInput(inputs.features[rows], inputs.shortcuts[rows])
        return [Example("position", inputs, levels[rows, np.newaxis].astype(np.float32))]

    def by_frequency(self, errors: Blocks, networks: Networks) -> Example:
        """The colour axes, after the other two `networks` have evened out the noise."""
        analysis, noises = self.analysis, self.analysis.by_intensity(networks)
        assert analysis.statistics is not None
        view = analysis.axes(noises, analysis.by_position(networks, analysis.variances(noises))[0])
        inputs, references, _ = spectrum_features.network_input(analysis.statistics, view)
        squares = view.energies(errors)[0] / references[..., None]
        spectrum, steps = squares.mean(axis=1), np.square(view.steps(errors), dtype=np.float64)
        pairs = spectrum @ axes.pair_means()
        pairs[:, 0] = steps.mean(axis=(1, 2)) / references[:, 0] if steps.size else pairs[:, 1]
        if self.exposure.white:  # it is known better than these few blocks show it
            pairs[:] = spectrum[:, 1:].mean(axis=1, keepdims=True)
        # The variance that a coefficient meets, on average, weighted by that variance itself
        ratios = np.minimum(squares / (spectrum[:, np.newaxis] + 1e-30), 50)[..., 1:]
        band = np.digitize(frequencies(SHAPE)[1:], axes.TAIL_EDGES)
        kurtoses = [
            np.mean(ratios[..., band == i] ** 2, axis=(1, 2)) / 3 for i in range(axes.TAILS)
        ]
        tails = np.where(pairs.min(axis=1) > UNSEEN**2, np.maximum(kurtoses, 1), 1)
        targets = np.log(np.hstack([pairs + UNSEEN**2, tails.T])) / 2
        across = between_slices(errors, analysis.used, analysis.sample.depth)[0, TOTAL]
        targets = np.insert(targets, axes.ACROSS, across, axis=1)
        return Example("spectrum", inputs, targets.astype(np.float32))


def _mean_squares(blocks: Blocks) -> Doubles:
    return blocks.energies[:, TOTAL].astype(np.float64)


def _biases(means: Doubles, errors: Doubles) -> Doubles:
    """The bias of each block: that of the blocks of similar truth, since its own error is noise."""
    groups = np.argsort(np.argsort(means - errors)) * 6 // len(means)
    return -(np.bincount(groups, errors) / np.maximum(np.bincount(groups), 1))[groups]


def examples(seeds: Iterable[tuple[int, ...]], networks: Networks | None) -> dict[str, Example]:
    """One exposure a seed: for intensity, position and, given their `networks`, the spectrum."""
    found = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        trial = Trial(expose(rng, any_kind(rng)))
        if trial.analysis.statistics is None:
            continue
        errors = trial.blocks_of(trial.exposure.noisy - trial.exposure.truth)
        rows, noises = trial.by_intensity(errors)
        found += rows + trial.by_position(errors, noises, rng)
        if networks is not None:
            found.append(trial.by_frequency(errors, networks))
    return joined(found)


def joined(parts: Iterable[Example]) -> dict[str, Example]:
    """All the rows for each network."""
    listed, found = list(parts), {}
    for name in sorted({part.network for part in listed}):
        rows = [
            (x.inputs.features, x.inputs.shortcuts, x.targets) for x in listed if x.network == name
        ]
        features, shortcuts, targets = map(np.concatenate, zip(*rows, strict=True))
        found[name] = Example(name, NetworkInput(features, shortcuts), targets)
    return found
