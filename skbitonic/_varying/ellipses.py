"""The elliptical masks of Treece (2018), sections 2.1.1 and 2.1.2, and their link to the tensor."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import DTypeLike

from skbitonic._core.gaussian import Gaussian
from skbitonic._core.types import Array, Doubles, Flags, Floats, Indices
from skbitonic._structure.smoothing import ALPHA

#: A choice of mask is one byte, and this set has 233 masks.
MAX_RADIUS = 32

# The anisotropy at which the thinnest shape is wanted, eq. (23).
_THINNEST = 0.8


@dataclass(frozen=True, eq=False)
class EllipseMasks:
    """The masks that `ellipse_masks` returns: a read-only sequence of footprints, thinnest first.

    Attributes
    ----------
    radius : int
        Half the length of every mask, in pixels.
    footprints : (K, 2 * radius + 1, 2 * radius + 1) ndarray of bool
        The masks.
    shapes : (K,) ndarray of int
        The shape of each, from 0 for the thinnest. The last is the disc.
    angles : (K,) ndarray of float
        The direction of each long axis, in radians from 0 to pi: it points ``sin(angle)`` along
        axis 0 and ``cos(angle)`` along axis 1.
    """

    radius: int
    footprints: Flags = field(repr=False)
    shapes: Indices = field(repr=False)
    angles: Doubles = field(repr=False)

    def __len__(self) -> int:
        return len(self.footprints)

    def __getitem__(self, index: int | slice | Array) -> Flags:
        return self.footprints[index]

    def __iter__(self) -> Iterator[Flags]:
        return iter(self.footprints)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return self.footprints.astype(dtype or bool, copy=bool(copy))

    def percentiles(self, thinnest: float = 4) -> Doubles:
        """The percentile of each mask that goes with that of the `thinnest`, eqs. (12) and (13).

        A thin mask has many orientations to try, and so would fit pure noise best if fatter ones
        did not use higher percentiles. 0 gives 0 for all, and none exceeds 50.
        """
        pixels = self.footprints.sum(axis=(1, 2))
        sizes = np.bincount(self.shapes, pixels) / np.bincount(self.shapes)
        equivalent = np.zeros(len(sizes))
        if sizes[0] + 4 < sizes[-1]:  # all but the smallest sets
            equivalent = 1 - np.sqrt(sizes[0] / sizes)
            equivalent *= 6 / (1 - math.sqrt((sizes[0] + 4) / sizes[-1]))
        preference = np.linspace(0, 17 / math.sqrt(self.radius), len(sizes))
        return np.minimum(thinnest + equivalent + preference, 50)[self.shapes] * (thinnest > 0)


EllipseMasks.__module__ = "skbitonic.morphology"


def ellipse(radius: int, aspect: float, angle: float) -> Flags:
    """Eq. (11)."""
    down, across = np.ogrid[-radius : radius + 1, -radius : radius + 1]
    major = across * math.cos(angle) + down * math.sin(angle)
    minor = down * math.cos(angle) - across * math.sin(angle)
    major, minor = (np.maximum(np.abs(distance) - 0.25, 0) for distance in (major, minor))
    return major**2 + (minor / aspect) ** 2 <= (radius + 0.25) ** 2


@functools.lru_cache(maxsize=32)
def ellipses_of(radius: int) -> EllipseMasks:
    """Eqs. (8) to (10)."""
    aspects = np.linspace(1.7 / (radius + 2), 1, max(int(radius / 4 + 0.5) + 1, 2))
    turns = [max(4 * int(0.4 * (1 - aspect) * (radius + 2) + 0.5), 1) for aspect in aspects]
    shapes = np.repeat(np.arange(len(turns)), turns)
    angles = np.concatenate([np.pi * np.arange(count) / count for count in turns])
    footprints = np.array(
        [ellipse(radius, aspect, x) for aspect, x in zip(aspects[shapes], angles, strict=True)]
    )
    for array in (footprints, shapes, angles):
        array.flags.writeable = False
    return EllipseMasks(radius, footprints, shapes, angles)


def ellipse_gaussian(radius: int, ndim: int = 2) -> Gaussian:
    """The Gaussian that goes with masks of this radius: the paper's at 1, then narrower."""
    return Gaussian(0.7 + 0.3 * radius, radius, (1.0,) * ndim)


def anisotropy_of(normals: Floats) -> Floats:
    """gamma, from the result of `find_normals`."""
    return ALPHA * np.sqrt(np.sqrt(normals[0] ** 2 + normals[1] ** 2))


def choose_by_tensor(masks: EllipseMasks, normals: Floats, anisotropy: Floats) -> Array:
    """The mask of the shape of eq. (23) that lies most nearly at right angles to each normal."""
    turns = np.bincount(masks.shapes).astype(np.uint8)
    fatness = np.maximum(1 - anisotropy / _THINNEST, 0)
    shape = (fatness * int(masks.shapes[-1]) + 0.5).astype(np.intp)
    count = turns.take(shape)
    half_turns = np.arctan2(normals[1], -normals[0]) / np.pi + 1  # from 0 to 2
    turn = (half_turns * count + 0.5).astype(np.uint8) % count
    return (np.cumsum(turns, dtype=np.uint8) - turns).take(shape) + turn


def combine(masks: EllipseMasks, by_trials: Array, by_tensor: Array, anisotropy: Floats) -> Array:
    """The tensor's mask where it is the thinner and the anisotropy is more than noise."""
    shapes = masks.shapes.astype(np.uint8)
    thinner = shapes.take(by_tensor) < shapes.take(by_trials)
    return np.where(thinner & (anisotropy > _noise_floor(masks)), by_tensor, by_trials)


def feed_back(masks: EllipseMasks, choice: Array, normals: Floats, anisotropy: Floats) -> Floats:
    """The normals, or the chosen mask's own where neither is more anisotropic than noise."""
    implied = _THINNEST * (1 - masks.shapes / masks.shapes[-1])  # eq. (23) in reverse
    own = np.array([np.cos(masks.angles), -np.sin(masks.angles)]) * (implied / ALPHA) ** 2
    # With small masks the floor is high enough to hide real edges.
    weak = anisotropy < min(_noise_floor(masks), _THINNEST / 2)
    weak &= (implied < _noise_floor(masks)).take(choice)
    return np.where(weak, own.astype(np.float32).take(choice, axis=1), normals)


def _noise_floor(masks: EllipseMasks) -> float:
    return 1.05 / math.sqrt(max(masks.radius, 2))  # gamma_min, eq. (24)
