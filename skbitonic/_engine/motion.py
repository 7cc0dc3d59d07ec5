"""How far one frame has moved as a whole against another, and moving it back."""

import functools
import math

import numpy as np
import scipy

from skbitonic._core.types import Array, Doubles, Floats, Shape

# By the number of axes: the most of a frame's middle that is compared. Half of that can be found.
_COMPARED = {2: (512, 512), 3: (32, 128, 128)}

# In pixels. Finer detail is mostly noise, or the sensor's own pattern, which does not move.
_WIDTH = 1.0

# A peak must stand so many deviations above the rest of the correlation.
_CLEAR = 5.5

# A peak of this share of the highest may be as true.
_NEARLY = 0.6

# Nearer to a whole pixel than this, interpolation would gain nothing.
_WHOLE = 0.12

# A still scene under strong noise seems to move by up to this.
_STILL = 0.3

_LOBES = 3

# In deviations, above all four neighbours. Noise alone never gives it.
_SPIKE = 5


def without_spikes(values: Floats, deviation: Floats | float = 1) -> Floats:
    """With lone bright pixels cut down to their neighbours. Hot ones do not move with the scene."""
    rim = np.pad(values, [(0, 0)] * (values.ndim - 2) + [(1, 1)] * 2, "reflect")
    highest = np.fmax(rim[..., 1:-1, 2:], rim[..., 1:-1, :-2])
    for neighbours in rim[..., 2:, 1:-1], rim[..., :-2, 1:-1]:
        np.fmax(highest, neighbours, out=highest)
    return np.where(values > highest + _SPIKE * deviation, highest, values)


def spectrum_of(values: Floats) -> Array:
    """What `find_shift` compares of a frame of working values (channel, *shape)."""
    sides = tuple(map(min, _COMPARED[values.ndim - 1], values.shape[1:]))
    middle = [
        slice((n - side) // 2, (n + side) // 2)
        for n, side in zip(values.shape[1:], sides, strict=True)
    ]
    grey = values[:, *middle].sum(axis=0) / np.float32(math.sqrt(len(values)))
    known = ~np.isnan(grey)
    grey = np.where(known, grey - (grey[known].mean() if known.any() else 0), 0)
    taper, gains = _weights(sides)
    spectrum = scipy.fft.rfftn(grey * taper, _fast(sides), norm="ortho")
    # Frequencies well above the noise get equal weight, which makes the peak sharp.
    return spectrum * (gains / np.sqrt(spectrum.real**2 + spectrum.imag**2 + 9))


def find_shift(own: Array, other: Array, shape: Shape, periodic: bool = False) -> Doubles:
    """Where each pixel of one frame lies in the other, less its own place; 0 if that is unclear.

    For a scene that may be `periodic`, a second peak at 0 is preferred if it is nearly as high.
    """
    sides = tuple(map(min, _COMPARED[len(shape)], shape))
    match = scipy.fft.irfftn(other * own.conj(), _fast(sides), overwrite_x=True)
    peak = np.array(np.unravel_index(match.argmax(), match.shape))
    shift = np.zeros(len(shape))
    if not match[*peak] > _CLEAR * match.std():
        return shift
    if periodic:
        near = match[np.ix_(*(np.arange(-2, 3) % length for length in match.shape))]
        inner = near[(slice(1, -1),) * near.ndim].max()
        if inner == near.max() and _NEARLY * match[*peak] < inner < match[*peak]:
            return shift
    for axis, step in enumerate(np.eye(len(shape), dtype=int)):
        length = match.shape[axis]
        whole = (peak[axis] + length // 2) % length - length // 2
        overlaps = _overlaps(sides[axis], length)
        before, at, after = (
            float(match[*(peak + k * step) % match.shape] / overlaps[(whole + k) % length])
            for k in (-1, 0, 1)
        )
        fall = 2 * at - before - after
        fraction = min(max((after - before) / (2 * fall), -1), 1) if fall > 0 else 0
        shift[axis] = whole + (fraction if abs(fraction) > _WHOLE else 0)
    return shift * (np.abs(shift).max() > _STILL)


@functools.lru_cache(maxsize=8)
def _overlaps(side: int, length: int) -> Doubles:
    """The less the tapers overlap, the lower the correlation, which would pull the peak to 0."""
    return np.fft.irfft(np.abs(np.fft.rfft(_taper(side), length)) ** 2, length)


def _fast(sides: Shape) -> Shape:
    return tuple(scipy.fft.next_fast_len(side, real=True) for side in sides)


def _taper(length: int) -> Doubles:
    rim = np.minimum(np.arange(length) + 0.5, length - 0.5 - np.arange(length)) / (length / 8)
    return np.sin(np.minimum(rim, 1) * np.pi / 2) ** 2


@functools.lru_cache(maxsize=4)
def _weights(sides: Shape) -> tuple[Floats, Floats]:
    """A taper for the frame's rim, and for its frequencies the root of a Gaussian."""
    taper = functools.reduce(np.multiply.outer, map(_taper, sides))
    *leading, last = _fast(sides)
    frequencies = [*map(np.fft.fftfreq, leading), np.fft.rfftfreq(last)]
    gains = [np.exp(-((np.pi * _WIDTH * x) ** 2)) for x in frequencies]
    return taper.astype(np.float32), functools.reduce(np.multiply.outer, gains).astype(np.float32)


def moved(values: Floats, shift: Doubles) -> Floats:
    """The planes at each place plus `shift`, by Lanczos's filter; NaN where they do not reach."""
    for axis, distance in enumerate(shift.tolist(), 1):
        if distance == 0:
            continue
        whole, fraction = math.floor(distance), distance % 1
        if fraction:
            places = np.arange(-_LOBES, _LOBES + 1) - fraction
            taps = np.sinc(places) * np.sinc(places / _LOBES) * (np.abs(places) < _LOBES)
            values = scipy.ndimage.correlate1d(values, taps / taps.sum(), axis, mode="nearest")
        length, result = values.shape[axis], np.empty_like(values)
        start, stop = max(-whole, 0), max(min(length - math.ceil(distance), length), 0)
        lines = result.swapaxes(0, axis)
        lines[:start] = lines[stop:] = np.nan
        if start < stop:
            lines[start:stop] = values.swapaxes(0, axis)[start + whole : stop + whole]
        values = result
    return values
