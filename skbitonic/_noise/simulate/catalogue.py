"""Which instruments look at which scenes, and how often."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from skbitonic._core.types import Array, Shape
from skbitonic._noise.simulate import cameras, instruments, subjects
from skbitonic._noise.simulate.exposure import Exposure
from skbitonic._noise.simulate.scenes import region, scene, spread


class Kind(NamedTuple):
    """One kind of exposure."""

    instrument: Callable[[Generator, Array], Exposure]
    share: float  # of all exposures, in percent
    channels: tuple[int, ...]  # one of these numbers is drawn; for a volume, of its slices
    subject: Callable[[Generator, Shape, int], Array] = scene
    padded: float = 0.11  # the chance of padding or hot pixels
    volume: bool = False


_SLICES = (5, 8, 8, 12)

KINDS = {
    "clean": Kind(instruments.perfect, 6, (1, 3)),
    "phantom": Kind(instruments.phantom, 2, (1,), padded=0.4),
    "white noise": Kind(instruments.additive, 15, (1,) * 6 + (3,) * 5 + (2, 4)),
    "photons": Kind(instruments.photons, 12, (1,) * 6 + (3, 2)),
    "resampled": Kind(instruments.resampled, 6, (1, 1, 1, 3)),
    "CT": Kind(instruments.tomograph, 5, (1,), padded=0.4),
    "speckle": Kind(instruments.coherent, 3, (1,)),
    "RAW": Kind(cameras.raw, 5, (3,)),
    "camera": Kind(cameras.camera, 19, (3,)),
    "video": Kind(cameras.video, 6, (3,)),
    "industrial": Kind(cameras.industrial, 3, (1,), subjects.clutter, 0),
    "MRI": Kind(instruments.scanner, 5, (1,), subjects.anatomy, 0),
    "star field": Kind(instruments.telescope, 3.5, (1,) * 7 + (3,), subjects.stars),
    "render": Kind(instruments.renderer, 2, (3, 3, 3, 1), padded=0.05),
    "depth": Kind(instruments.range_finder, 1.5, (1,), subjects.surfaces, 0),
    "volume, white noise": Kind(instruments.additive, 2.5, _SLICES, subjects.volume, volume=True),
    "volume, photons": Kind(instruments.photons, 1.5, _SLICES, subjects.volume, volume=True),
    "volume, CT": Kind(instruments.tomograph, 1, _SLICES, subjects.volume, volume=True),
    "volume, MRI": Kind(instruments.scanner, 1, _SLICES, subjects.anatomy, 0, volume=True),
}


def any_kind(rng: Generator) -> str:
    """By their shares."""
    return str(rng.choice(list(KINDS), p=[kind.share / 100 for kind in KINDS.values()]))


def expose(rng: Generator, name: str) -> Exposure:
    """One of that kind, of any size."""
    kind = KINDS[name]
    side = rng.choice([spread(rng, 32, 96), spread(rng, 96, 256), 448], p=[0.2, 0.77, 0.03])
    side = 20 + side / 3 if kind.volume else side * (1.2 if name == "RAW" else 1)
    shape = tuple(2 * round(side * spread(rng, 0.8, 1.25) / 2) for _ in range(2))
    exposure = kind.instrument(rng, kind.subject(rng, shape, int(rng.choice(kind.channels))))
    if kind.volume:  # the instrument took its slices for channels
        both = np.array([exposure.noisy, exposure.truth])
        if rng.random() < 0.25:  # interpolated, or reconstructed with an overlap
            both = ndimage.gaussian_filter1d(both, spread(rng, 0.35, 1.1), 1)
            exposure = replace(exposure, limits=(-np.inf, np.inf))
        exposure = replace(exposure, noisy=both[:1], truth=both[1:])
    return _with_faults(rng, exposure) if rng.random() < kind.padded else exposure


def _with_faults(rng: Generator, exposure: Exposure) -> Exposure:
    """Padding and hot pixels belong to the picture, since the filter keeps them."""
    shape, bottom, top = exposure.noisy.shape[-2:], exposure.noisy.min(), exposure.noisy.max()
    if rng.random() < 0.6:
        where = region(rng, shape) == 0
        value = bottom - (rng.random() < 0.5) * spread(rng, 0.1, 3) * (top - bottom)
    else:
        where, value = rng.random(shape) < spread(rng, 5e-4, 0.04), top * 30 ** rng.random() ** 2
    noisy, truth = np.where(where, value, [exposure.noisy, exposure.truth])
    return replace(exposure, noisy=noisy, truth=truth)
