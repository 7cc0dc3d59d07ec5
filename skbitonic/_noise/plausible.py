"""Warnings for a sigma, or an image, with which a filter would do something else than was meant."""

from dataclasses import replace

import numpy as np

from skbitonic._core.caller import warn
from skbitonic._core.image import readable
from skbitonic._core.types import Doubles, Indices
from skbitonic._engine.sampling import Sample
from skbitonic._noise import kernels
from skbitonic._noise.least import least_deviations
from skbitonic._noise.warning import NoiseWarning

# Noise spans several deviations, so a sigma above the whole range is never true. This leaves room
# for a caller who means to smooth hard.
_RANGES = 4

# The greatest enlargement that is looked for
_LONGEST_RUN = 16

# The least share of the lines that repeat in an enlarged image
_REPEATS = 0.25

# Of the image's range
_VISIBLE = 0.004


def check_scale(sample: Sample, sigmas: list[float]) -> None:
    """Warn if the `sigmas` must be in other units than the image."""
    sigma = max(sigmas) / _RANGES
    if all(sigma > high - low for low, high in sample.extent.tolist()) and sample.varying.any():
        values = sample.values()[sample.varying]
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        if sigma > high - low:
            warn(
                f"sigma of {max(sigmas):.3g} is many times the image's range, {low:.3g} to "
                f"{high:.3g}, so the picture is smoothed away. sigma is in the image's units: if "
                "that was converted to 0..1, as calibrate_denoiser does, scale sigma alike."
            )


def check_repeats(sample: Sample, measured: Doubles | None = None) -> bool:
    """Warn, and say so, if an image was enlarged by copying noise that was not `measured`."""
    if len(sample.window) < 2 or min(sample.window[-2:]) < 16:
        return False
    pixels = sample.channels[(slice(None), *(n // 2 for n in sample.channels.shape[1:-2]))]
    rows, columns = _distinct_lines(pixels), _distinct_lines(pixels.swapaxes(1, 2))
    if (len(rows), len(columns)) == pixels.shape[1:]:
        return False
    if len(np.unique(pixels[0, rows[:32]][:, columns[:32]])) < 4:  # a pattern of squares
        return False
    channels, valid = (
        None if x is None else x[..., rows, :][..., columns]
        for x in (sample.channels, sample.valid)
    )
    assert channels is not None
    hidden = least_deviations(
        replace(sample, channels=channels, valid=valid, window=channels.shape[1:])
    )
    least = _VISIBLE * np.diff(sample.extent)[:, 0]
    if np.any(hidden > (least if measured is None else np.maximum(least, 2 * measured))):
        warn(
            "The image's pixels repeat, as after enlarging by copying. Its noise, of about "
            f"{hidden.max():.3g}, then looks like detail and stays in, whatever sigma is. Denoise "
            "it before enlarging.",
            NoiseWarning,
        )
        return True
    return False


def _distinct_lines(pixels: Doubles) -> Indices:
    """The rows that do not repeat the one before; all of them unless many do."""
    part = readable(pixels[..., :: max(pixels.shape[-1] // 16, 1)])
    starts: Indices = kernels.changed_rows(part).nonzero()[0]
    if len(starts) == pixels.shape[1]:
        return starts
    runs = np.diff(starts, append=pixels.shape[1])
    runs = runs[runs <= _LONGEST_RUN]
    runs = runs[runs <= np.median(runs) + 1] if len(runs) else runs  # enlarging makes them alike
    repeated = len(runs) >= 8 and np.sum(runs - 1) >= _REPEATS * runs.sum()
    return starts if repeated else np.arange(pixels.shape[1])
