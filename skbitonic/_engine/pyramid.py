"""The Catmull-Rom pyramid of Treece's multi-resolution filters. Arrays are (plane, *shape)."""

from collections.abc import Sequence

from skbitonic._core.types import Array, Floats, Shape
from skbitonic._core.workers import workers_for_values
from skbitonic._engine import kernels
from skbitonic._simd import machine

#: How far restriction and prolongation reach, in pixels of the finer level.
REACH = 4

MAX_LEVELS = 16

_STRIP = 8


def coarser_shape(shape: Shape, halved: Sequence[bool] | None = None) -> Shape:
    """The shape one level down, where the axes in `halved` (by default, all) are halved."""
    halved = (True,) * len(shape) if halved is None else (False, *halved)[-len(shape) :]
    return tuple((n + 1) // 2 if half else n for n, half in zip(shape, halved, strict=True))


def halvings(
    shape: Shape, spacing: tuple[float, ...], window: int, levels: int
) -> list[tuple[tuple[float, ...], tuple[bool, ...]]]:
    """The spacing of each of at most `levels` levels, and the axes that the next one halves.

    Finely sampled axes are halved first, so that voxels tend to cubes. An axis is halved only if it
    stays longer than the `window`, and a level is worth having only if most of its axes are.
    A strip that is narrower than any window is a signal, for which its length will do.
    """
    needed = max(min(2, sum(n >= _STRIP for n in shape)), 1)
    found: list[tuple[tuple[float, ...], tuple[bool, ...]]] = []
    while len(found) < levels - 1:
        long = [(n + 1) // 2 > window for n in shape]
        if sum(long) < needed:
            break
        finest = min(size for size, can in zip(spacing, long, strict=True) if can)
        halved = tuple(can and size < 1.5 * finest for size, can in zip(spacing, long, strict=True))
        found.append((spacing, halved))
        shape = coarser_shape(shape, halved)
        sizes = [2 * size if half else size for size, half in zip(spacing, halved, strict=True)]
        # An axis too short to halve keeps its window in pixels, which already spans it.
        spacing = tuple(max(size / (finest * 2), 1.0) for size in sizes)
    return [*found, (spacing, ())]


def restrict(fine: Floats, workers: int, halved: Sequence[bool] | None = None) -> Floats:
    """The next level down: [-1 0 9 16 9 0 -1] / 32 along each axis, at the even samples."""
    coarse = machine.empty((len(fine), *coarser_shape(fine.shape[1:], halved)), fine.dtype)
    kernels.resample(as_volumes(fine), None, as_volumes(coarse), workers_for_values(fine, workers))
    return coarse


def add_prolonged(coarse: Floats, fine: Floats, workers: int, out: Floats | None = None) -> None:
    """Add to `fine`, the next level up, the interpolated `coarse`: in `out`, or else in place."""
    blocks = coarse, fine, fine if out is None else out
    kernels.resample(*map(as_volumes, blocks), workers_for_values(fine, workers))


def as_volumes(array: Array) -> Array:
    """A view of (plane, *shape) with three spatial axes."""
    return array[:, *(None,) * (4 - array.ndim)]
