"""Plan and run each series of a stack. dask is imported only for a dask array."""

from dataclasses import replace

import numpy as np

from skbitonic._core.axes import Stack, pick
from skbitonic._core.progress import Progress
from skbitonic._core.types import Array, Shape
from skbitonic._engine.output import Output
from skbitonic._engine.sampling import typical_frames
from skbitonic._noise.sigma import NoiseSpec
from skbitonic._stack.job import Planner
from skbitonic._stack.series import denoise_frames
from skbitonic._stack.series_plan import SeriesPlan, Traits


def plan_series(
    stack: Stack, places: list[Shape], specs: list[NoiseSpec], planner: Planner, output: Output
) -> list[SeriesPlan]:
    """For each of some series, from a typical frame of it."""
    plans = []
    for index, frame in typical_frames(stack, [[place] for place in places]):
        spec = specs[index[0]]
        job = planner(frame, replace(spec, map=pick(spec.map, index)), output)
        traits = Traits.of(frame) if stack.layout.length("T") > 1 else None
        plans.append(SeriesPlan(job, planner, replace(spec, map=None), traits))
    return plans


def denoise_stack(
    stack: Stack,
    specs: list[NoiseSpec],
    planner: Planner,
    output: Output,
    workers: int,
    progress: Progress,
) -> Array:
    """The result, in the caller's axis order. `specs` has one entry for each channel along C."""
    if stack.whole.lazy:
        from skbitonic._stack import lazy

        progress.refuse_for_dask()
        return lazy.denoise_stack(stack, specs, planner, output, workers)
    result = np.empty(stack.layout.lengths, output.dtype)
    fill(stack.layout.inwards(result), stack, specs, planner, output, workers, progress)
    return result


def fill(
    out: Array,
    stack: Stack,
    specs: list[NoiseSpec],
    planner: Planner,
    output: Output,
    workers: int,
    progress: Progress,
) -> None:
    """Write the result to `out`, which has the axes of `stack.pixels`."""
    places = stack.places() if out.size else []
    for place, span in zip(places, progress.split(*[1] * len(places)), strict=True):
        plan = plan_series(stack, [place], specs, planner, output)[0]
        pixels, valid, maps, target = (
            pick(x, place) for x in (stack.pixels, stack.valid, specs[place[0]].map, out)
        )
        wanted = range(pixels.shape[1])
        for time, frame in enumerate(
            denoise_frames(plan, pixels, valid, maps, wanted, workers, span)
        ):
            target[:, time] = frame
    if not places:
        progress(1)
