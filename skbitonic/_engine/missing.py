"""Missing pixels: stand-ins while a stage runs, and outliers that are best treated as missing."""

import numpy as np

from skbitonic._core.grid import Grid, window_steps
from skbitonic._core.types import Doubles, Flags, Floats
from skbitonic._core.workers import workers_for_values
from skbitonic._engine import kernels
from skbitonic._engine.pyramid import as_volumes
from skbitonic._engine.scaling import Scaling

#: How far `hide_spikes` reads.
SPIKE_REACH = 2

# Here float32 steps by a quarter of a deviation. Transforms would spread coarser rounding around.
_RESOLVED = 2.0**21


def fill_reach(ndim: int) -> int:
    """How deep into a hole `fill` works: as far as a refinement block reaches from its rim."""
    return 7 if ndim < 3 else 3


def all_within(block: Floats, workers: int, low: float = -np.inf, high: float = np.inf) -> bool:
    """Whether a block (plane, *shape) has no NaN, and no value beyond the limits."""
    if block.ndim > 4:
        return all(all_within(part, workers, low, high) for part in block)
    return kernels.all_within(as_volumes(block), low, high, workers_for_values(block, workers))


def fill(grid: Grid, planes: Floats, depths: float = 0.0) -> tuple[Floats, Flags | None]:
    """The planes with stand-ins, and where they were NaN, shaped (plane, *shape); None if nowhere.

    Holes are filled ring by ring with the mean of the known neighbours, and beyond
    `fill_reach` with `depths`. Needs a margin of 1.
    """
    if all_within(grid.view(planes), grid.workers):
        return planes, None
    missing = np.isnan(grid.view(planes))
    offsets = grid.offsets(window_steps((1,) * len(grid.shape)))
    grown, spare = grid.empty(len(planes)), grid.empty(len(planes))
    for _ in range(fill_reach(len(grid.shape))):
        grid.extend(planes, np.nan)
        for batch in grid.batches(len(planes)):
            kernels.grow_into_holes(planes, offsets, grown, *batch)
        planes, grown, spare = grown, spare, grown
        if all_within(grid.view(planes), grid.workers):
            return planes, missing
    np.copyto(grid.view(planes), depths, where=np.isnan(grid.view(planes)))
    return planes, missing


def spike_limits(scaling: Scaling, extent: Doubles, room: float) -> Doubles:
    """Limits for `hide_spikes`: `room` working units beyond the `extent` of each channel."""
    inner = (extent - scaling.offsets[:, np.newaxis]) / scaling.units[:, np.newaxis]
    return inner + np.array([-room, room])


def hide_spikes(values: Floats, limits: Doubles, workers: int = 1) -> None:
    """Set to NaN the pixels beyond `limits` (channel, 2) that have few such neighbours.

    A hot pixel or a cosmic ray needs no denoising, and would steer every window that holds it.
    Values too large for float32 to resolve their noise go too, however many they are.
    """
    for channel, (low, high) in zip(values, limits, strict=True):
        if all_within(channel[np.newaxis], workers, max(low, -_RESOLVED), min(high, _RESOLVED)):
            continue
        channel[np.abs(channel) > _RESOLVED] = np.nan
        beyond = (channel < low) | (channel > high)
        places = np.nonzero(beyond)
        padded = np.pad(beyond, SPIKE_REACH, mode="reflect")
        steps = window_steps((SPIKE_REACH,) * channel.ndim) + SPIKE_REACH
        starts = np.ravel_multi_index(places, padded.shape)
        company = np.zeros(len(starts), np.intp)
        for offset in np.ravel_multi_index(tuple(steps.T), padded.shape):
            company += padded.ravel()[starts + offset]
        lonely = 3 * company < len(steps)
        channel[tuple(axis[lonely] for axis in places)] = np.nan
