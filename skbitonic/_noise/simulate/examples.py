"""Questions for the table with their true answers, from simulated exposures."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from skbitonic._core.image import Image
from skbitonic._core.types import Array, Doubles, Floats
from skbitonic._engine.sampling import take_sample
from skbitonic._noise import axes, bins, position
from skbitonic._noise.blocks import SHAPE, TOTAL, Blocks, cut_blocks, frequencies
from skbitonic._noise.features import UNSEEN
from skbitonic._noise.flat import white_variance
from skbitonic._noise.intensity import ChannelNoise, Readings
from skbitonic._noise.simulate.instruments import Exposure, expose
from skbitonic._noise.study import Study
from skbitonic._noise.table import Question, Table

_CELLS_PER_IMAGE = 12


@dataclass(frozen=True)
class Example:
    """Rows for one network."""

    network: str
    question: Question
    answers: Floats  # (row, answer)


class Trial:
    """An exposure, as the measurement meets it."""

    def __init__(self, exposure: Exposure) -> None:
        self.exposure = exposure
        self.study = Study.of(take_sample(Image(exposure.noisy, 0)), exposure.mosaic)

    def blocks_of(self, image: Array) -> Blocks:
        """The study's blocks, in its units, of another image."""
        sample = take_sample(Image(image, 0))
        blocks = cut_blocks(sample).of_channels(self.study.channels)
        ratios = (blocks.units / self.study.blocks.units).astype(np.float32)
        ratios = ratios[:, np.newaxis, np.newaxis]
        coefficients, energies = blocks.coefficients * ratios, blocks.energies * ratios**2
        units = self.study.blocks.units
        return replace(blocks, coefficients=coefficients, energies=energies, units=units)

    def by_intensity(self, errors: Blocks) -> tuple[list[Example], list[ChannelNoise]]:
        """The examples, and the curves that their true answers give."""
        exposure, study, examples, noises = self.exposure, self.study, [], []
        assert study.survey is not None
        finest = white_variance(study.blocks.coarse, study.blocks.fine, study.blocks.noisy)[0]
        for channel in range(len(study.channels)):
            places, piles = (x[channel] for x in study.places)
            groups = bins.Bins.of(places, study.blocks.noisy[channel])
            question, weights = bins.ask(study.survey, channel, groups, piles)
            reference, scale = study.survey.references[channel], study.frame(channel)[0]
            variances = np.median(_mean_squares(errors)[channel, groups.members], axis=1)
            levels = np.log((variances + UNSEEN**2 * finest[channel]) / reference) / 2
            answers = np.zeros((len(levels), bins.CLIPPED.stop), np.float32)
            answers[:, bins.ABSOLUTE] = weights @ levels
            answers[:, bins.RELATIVE] = levels - weights @ levels
            levels += np.log(reference) / 2
            if exposure.biased:
                biases = _biases(study.blocks.means[channel], errors.means[channel]) / scale
                answers[:, bins.BIAS] = groups.sums(biases) / groups.counts / np.exp(levels)
            clipped = (
                np.isfinite(piles)
                & np.isclose(study.values.piles[channel], exposure.limits)[:: study.survey.sign]
            )
            answers[:, bins.CLIPPED] = clipped
            examples.append(Example("intensity", question, answers))
            doubts = 0.03 + 0.1 / np.sqrt(groups.counts)
            readings = Readings(groups.medians, groups.shares, levels, doubts, 0 * levels)
            noises.append(study.curve(channel, readings, clipped))
        return examples, noises

    def by_position(
        self, errors: Blocks, noises: list[ChannelNoise], rng: np.random.Generator
    ) -> list[Example]:
        """Some of the cells."""
        study, cells = self.study, self.study.cells
        if cells is None or study.survey is None:
            return []
        variances = study.variances(noises)
        question = position.ask(study.survey, cells, variances, study.used)
        ratios = (_mean_squares(errors) / variances).mean(axis=0)[cells.members].mean(axis=1)
        levels = np.log(ratios + UNSEEN**2) / 2
        levels -= np.average(levels, weights=cells.counts)
        rows = rng.permutation(np.flatnonzero(cells.counts))[:_CELLS_PER_IMAGE]
        question = Question(question.features[rows], question.hints[rows])
        return [Example("position", question, levels[rows, np.newaxis].astype(np.float32))]

    def by_frequency(self, errors: Blocks, table: Table) -> Example:
        """The colour axes, after the other two networks of `table` have evened out the noise."""
        study, noises = self.study, self.study.by_intensity(table)
        assert study.survey is not None
        view = study.axes(noises, study.by_position(table, study.variances(noises))[0])
        question, references, _ = axes.ask(study.survey, view)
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
        answers = np.log(np.hstack([pairs + UNSEEN**2, tails.T])) / 2
        return Example("spectrum", question, answers.astype(np.float32))


def _mean_squares(blocks: Blocks) -> Doubles:
    return blocks.energies[:, TOTAL].astype(np.float64)


def _biases(means: Doubles, errors: Doubles) -> Doubles:
    """The bias of each block: that of the blocks of similar truth, since its own error is noise."""
    groups = np.argsort(np.argsort(means - errors)) * 6 // len(means)
    return -(np.bincount(groups, errors) / np.maximum(np.bincount(groups), 1))[groups]


def examples(seeds: Iterable[tuple[int, ...]], table: Table | None) -> dict[str, Example]:
    """An exposure for each seed: about intensity and position or, with a `table`, the spectrum."""
    found = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        trial = Trial(expose(rng))
        if trial.study.survey is None:
            continue
        errors = trial.blocks_of(trial.exposure.noisy - trial.exposure.truth)
        if table is None:
            rows, noises = trial.by_intensity(errors)
            found += rows + trial.by_position(errors, noises, rng)
        else:
            found.append(trial.by_frequency(errors, table))
    return joined(found)


def joined(parts: Iterable[Example]) -> dict[str, Example]:
    """All the rows for each network."""
    listed, found = list(parts), {}
    for name in sorted({part.network for part in listed}):
        rows = [
            (x.question.features, x.question.hints, x.answers) for x in listed if x.network == name
        ]
        features, hints, answers = map(np.concatenate, zip(*rows, strict=True))
        found[name] = Example(name, Question(features, hints), answers)
    return found
