"""Traces: the courses, over frames or bands, that a block follows beyond its noise."""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy

from skbitonic._core.types import Array, Doubles, Floats
from skbitonic._noise.spectrum import Spectrum

# By the number of axes: the side of the bins in which faint, smooth components are looked for
_BIN = {2: 4, 3: 2}

# And the width of the Gaussians under which a single faint cell is
_SPOT = {2: 2.5, 3: 1.5}

# The chance that noise under one of those passes for a cell
_CHANCE = 1e-4

# On the most that noise gives, for the scatter of that and for the error of its level
_MARGIN = 1.1

# So many components are first sought by iteration, if there are four times as many frames.
_SOUGHT = 24

# So many steps find any that is half again as strong as the noise.
_ITERATIONS = 5

# The Haar wavelets that a trace is shrunk in are up to 2 ** this long.
_OCTAVES = 4

# In deviations: a wavelet's coefficient of this size is halved.
_HALVED = 2.3


class Level(NamedTuple):
    """The noise of a block's pixels or bins."""

    variance: float
    independent: float  # the share of them that would, as white noise, scatter alike

    @classmethod
    def of(cls, variances: Array) -> "Level":
        """From those at each frequency or in each channel."""
        mean = float(variances.mean())
        return cls(mean, mean**2 / float(np.mean(variances**2)))

    def edge(self, frames: int, values: int) -> float:
        """The greatest squared singular value of such noise (Marchenko and Pastur, 1967)."""
        return self.variance * values * (1 + math.sqrt(frames / (values * self.independent))) ** 2


class Levels(NamedTuple):
    """For the three ways in which traces are looked for."""

    pixels: Level
    bins: Level
    spots: float  # a variance

    @classmethod
    def of(cls, spectrum: Spectrum, variance: float, ndim: int) -> "Levels":
        """For noise of the shape of that `spectrum`, with that `variance` in a pixel."""
        variances, gaussians = spectrum.deviations() ** 2, _gaussians(15, ndim)
        box, spot = np.full(_BIN[ndim], _BIN[ndim] ** -0.5), gaussians[:, gaussians.shape[1] // 2]
        scale = variance / variances.mean()
        bins, spots = (scale * spectrum.variances_under([taps] * ndim) for taps in (box, spot))
        return cls(Level.of(scale * variances), Level.of(bins), float(spots.max()))


def find_traces(frames: Floats, levels: Levels) -> Floats:
    """(frame, trace), orthonormal, for a block (frame, channel, *shape)."""
    pixels, bins, spots = (
        x.reshape(len(frames), -1).astype(np.float64)
        for x in (frames, binned(frames, _BIN[frames.ndim - 2], 2), _under_spots(frames))
    )
    traces = singular_vectors(pixels, levels.pixels)
    traces = np.hstack([traces, singular_vectors(bins - traces @ (traces.T @ bins), levels.bins)])
    spots -= traces @ (traces.T @ spots)
    least = _MARGIN * levels.spots * 2 * scipy.special.gammainccinv(len(frames) / 2, _CHANCE)
    while (energies := np.einsum("fs,fs->s", spots, spots)).max() > least:
        trace = spots[:, [energies.argmax()]] / math.sqrt(energies.max())
        spots -= trace * (trace.T @ spots)
        traces = np.hstack([traces, trace])
    return traces.astype(np.float32)


def singular_vectors(rows: Doubles, level: Level) -> Doubles:
    """The left ones that noise cannot explain, from the strongest on."""
    tall, edge = len(rows) > rows.shape[1], _MARGIN * level.edge(*rows.shape)
    powers, vectors = _eigenvectors(rows.T @ rows if tall else rows @ rows.T, edge)
    return (rows @ vectors / np.sqrt(powers) if tall else vectors)[:, ::-1]


def _eigenvectors(gram: Doubles, edge: float) -> tuple[Doubles, Doubles]:
    """The values above the `edge`, and their vectors. Finding all would take most of a call."""
    if len(gram) >= 4 * _SOUGHT:
        basis = _start(len(gram))
        for _ in range(_ITERATIONS):
            basis = np.linalg.qr(gram @ basis - edge / 4 * basis)[0]
        powers, mixes = np.linalg.eigh(basis.T @ gram @ basis)
        if 2 * np.count_nonzero(powers > edge) <= _SOUGHT:
            return powers[powers > edge], basis @ mixes[:, powers > edge]
    powers, vectors = np.linalg.eigh(gram)
    return powers[powers > edge], vectors[:, powers > edge]


@functools.lru_cache(maxsize=8)
def _start(length: int) -> Doubles:
    return np.random.default_rng(0).normal(size=(length, _SOUGHT))


def binned(values: Floats, side: int, first: int) -> Floats:
    """Sums over bins along the axes from the `first` on, with white noise of the same deviation."""
    for axis in range(first, values.ndim):
        count = min(side, values.shape[axis])
        lines = values.swapaxes(0, axis)[: values.shape[axis] // count * count]
        total = sum((lines[i::count] for i in range(1, count)), lines[::count])
        values = total.swapaxes(0, axis) / np.float32(math.sqrt(count))
    return values


def _under_spots(frames: Floats) -> Floats:
    """Sums under Gaussians of unit length that lie closely side by side."""
    for length in reversed(frames.shape[2:]):
        frames = np.moveaxis(np.tensordot(frames, _gaussians(length, frames.ndim - 2), 1), -1, 2)
    return frames


@functools.lru_cache(maxsize=32)
def _gaussians(length: int, ndim: int) -> Floats:
    width = _SPOT[ndim]
    centres = np.linspace(0, length - 1, math.ceil(length / (1.3 * width)))
    columns = np.exp(-0.5 * (np.subtract.outer(np.arange(length), centres) / width) ** 2)
    return (columns / np.linalg.norm(columns, axis=0)).astype(np.float32)


def shrunk(traces: Array) -> Array:
    """(frame, trace) less its noise of deviation 1, in undecimated Haar wavelets.

    A step that stands above the noise keeps all of its coefficients, and so stays in its frame.
    """
    rim = 2**_OCTAVES
    smooth, details = np.pad(traces, ((rim, rim), (0, 0)), "symmetric"), []
    for step in (2**octave for octave in range(_OCTAVES)):
        detail = (smooth[:-step] - smooth[step:]) / 2
        smooth = smooth[:-step] - detail
        weight = np.minimum(2 * step * (detail / _HALVED) ** 2, 1e3) ** 4
        details.append((step, detail * (weight / (weight + 1))))
    for step, detail in reversed(details):
        early, late = smooth + detail, smooth - detail
        smooth = np.concatenate([early[:step], (early[step:] + late[:-step]) / 2, late[-step:]])
    return smooth[rim:-rim]
