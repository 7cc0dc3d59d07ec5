"""Many frames or bands at once. The picture fills a few dimensions across them, and noise all.

Their mean, and the components of each block, are filtered as images. So is any block of a frame in
which more than noise is left. Arrays are working values (channel, frame, *shape).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from skbitonic._core.blas import one_blas_thread
from skbitonic._core.jobs import run_jobs
from skbitonic._core.progress import SILENT, Progress
from skbitonic._core.types import Array, Floats, Shape
from skbitonic._engine import tiles
from skbitonic._engine.levels import TiledLevel, walk
from skbitonic._engine.plan import Plan
from skbitonic._engine.sampling import Sample
from skbitonic._noise.least import plain_deviations
from skbitonic._noise.model import MAP_RATIO, NoiseModel
from skbitonic._noise.repeats import MOST_COLOURS
from skbitonic._noise.spectrum import BLOCK_SIDE, Spectrum
from skbitonic._stack.change import line_offsets
from skbitonic._stack.low_rank.components import Components
from skbitonic._stack.low_rank.lattice import Block, cover, side_by_side
from skbitonic._stack.low_rank.remainder import (
    find_suspects,
    give_back_events,
    give_back_light,
    give_back_traces,
)
from skbitonic._stack.low_rank.steps_in_time import noise_in_time
from skbitonic._stack.low_rank.still import Still
from skbitonic._stack.low_rank.traces import Levels

# By the number of axes: the side of a block. It holds a few cells that fire.
_SIDE = {2: 32, 3: 16}

# The same for bands, whose spectra recur all over the picture
_SIDE_FOR_BANDS = {2: 128, 3: 16}

# The values of a tile, which is filtered without regard to the others
_TILE_VALUES = 3 << 22

#: What is held for the values of such a tile
TILE_BYTES = 30 * _TILE_VALUES

# By the number of axes: the pixels around it that are read too
_HALO = {2: 8, 3: 4}

# Events are looked for in runs of frames with about so many values.
_RUN_VALUES = 1 << 20

# A small image of plain noise is read with this trust.
_TRUSTED = 0.85


def tile_edges(shape: Shape, values: int) -> tuple[list[list[int]], Shape]:
    """For so many `values` at each pixel, and their halo. They depend on nothing else."""
    halo = (_HALO[len(shape)],) * len(shape)
    sides = tiles.shape_for_halo(shape, halo, 1, max(_TILE_VALUES // values, 1))
    return tiles.even_edges(tiles.whole(shape), sides), halo


@dataclass(frozen=True)
class LowRank:
    """The filter, for one model of the noise."""

    model: NoiseModel
    plan_for: Callable[[Shape, NoiseModel], Plan]
    spacing: tuple[float, ...]
    factor: float  # the `strength`
    measured: bool  # whether the noise may be measured again
    of_bands: bool = False

    @property
    def _deviation(self) -> float:
        """That of a pixel, as the `strength` would have it."""
        return self.model.deviation * self.factor

    @cached_property
    def has_bands(self) -> bool:
        """Whether there are many channels, each with noise of its own."""
        basis, variances = self.model.spectrum.basis, self.model.spectrum.variances
        return len(basis) > MOST_COLOURS and (variances is None or not np.ptp(variances, 0).any())

    def image(self, values: Floats, noise: Floats | None, workers: int) -> Floats:
        """One image (channel, *shape), filtered by its bands if it has many."""
        if self.has_bands:
            return self._for_bands.bands(values, noise, workers)
        return self._filter(values, noise, self.model.spectrum, workers)

    def _filter(
        self, values: Floats, noise: Floats | None, spectrum: Spectrum, workers: int
    ) -> Floats:
        known = values[:, ::3][~np.isnan(values[:, ::3])]
        strength = 1 / max(4 * float(known.std(dtype=np.float64)) if known.size else 0, 1)
        model = replace(self.model, spectrum=spectrum, strength=strength, scarce=())
        plan = self.plan_for(values.shape[1:], model)
        plan = Plan.for_working_values(len(values), plan.levels, plan.refinements)
        return walk(TiledLevel.all_of(plan), (values, None, noise), workers)

    def _as_colours(self, found: Components, excess: Floats, workers: int) -> Floats:
        """The components of a cube, filtered together: their edges lie in the same places."""
        spectrum, images, traces = self.model.spectrum, found.images[0] / excess, found.traces
        variances = spectrum.variances
        variances = None if variances is None else variances.repeat(len(images), 0)
        spectrum = replace(spectrum, basis=np.eye(len(images)), variances=variances)
        if len(images) == len(traces):  # the first steps then do better on the bands as they are
            spectrum = replace(spectrum, basis=traces.T.astype(np.float64))
            bands = self._filter(np.tensordot(traces, images, 1), None, spectrum, workers)
            images = np.tensordot(traces.T, bands, 1)
        elif len(images):
            images = self._filter(images, None, spectrum, workers)
        return images[np.newaxis]

    def _excesses(self, found: list[Components]) -> list[Floats]:
        """For each component, how many times the expected noise it plainly holds; at least 1.

        Noise that neighbouring frames or bands share gathers in the first components.
        """
        spectrum, counts = self.model.spectrum, [x.images.shape[1] for x in found]
        images = np.concatenate([np.einsum("c,c...", spectrum.basis[0], x.images) for x in found])
        excess = np.ones(len(images))
        if self.measured and len(images) and min(images.shape[-2:]) >= BLOCK_SIDE:
            sample = Sample(images, None, images.shape[1:], None, images.shape[1:])
            colour = None if spectrum.variances is None else spectrum.deviations()[0]
            readings, trust = plain_deviations(sample, colour)
            excess = np.maximum(readings * self.factor * np.minimum(trust / _TRUSTED, 1), 1)
        shaped = excess.astype(np.float32).reshape(-1, *(1,) * (images.ndim - 1))
        return np.split(shaped, np.cumsum(counts)[:-1])

    @cached_property
    def _for_bands(self) -> "LowRank":
        spectrum = self.model.spectrum
        variances = None if spectrum.variances is None else spectrum.variances.mean(0)[np.newaxis]
        grey = replace(spectrum, basis=np.ones((1, 1)), variances=variances)
        return replace(self, model=replace(self.model, spectrum=grey), of_bands=True)

    def bands(self, values: Floats, noise: Floats | None, workers: int) -> Floats:
        """For a cube (band, *shape), with a `model` of one channel."""
        axes, known = tuple(range(1, values.ndim)), ~np.isnan(values)
        counts = np.maximum(known.sum(axes, keepdims=True), 1)
        means = (values.sum(axes, "f8", keepdims=True, where=known) / counts).astype(np.float32)
        scale = np.ones_like(values[:1]) if noise is None else noise
        changes = np.subtract(values, means)[np.newaxis]
        if noise is not None:
            changes /= scale
        constant = np.where(known.any(axis=0), 1 / scale, 0)[np.newaxis]
        result = self._filtered(changes, constant, slice(None), workers, SILENT)[0]
        result *= scale
        result += means
        return result

    def frames(
        self, values: Floats, noise: Floats | None, wanted: slice, workers: int, progress: Progress
    ) -> Floats:
        """The `wanted` frames. `values` is overwritten."""
        scale = np.ones((1, 1, *values.shape[2:]), np.float32) if noise is None else noise
        still = Still.of(values, scale, self._deviation)
        for index in range(values.shape[1]):
            values[:, index] -= still.frame(index)
        values /= scale

        typical = scale.max(axis=1)
        variance, shared = noise_in_time(
            values, still.picture / typical, self.model.deviation, self.measured
        )
        precision = np.maximum(still.precision.max(axis=0), typical**-2)
        left = np.sqrt(variance / precision + np.float32(shared) * typical**2)
        unit = np.maximum(left.min(), left.max() / MAP_RATIO)
        picture = self.image(still.picture / unit, left / unit, workers) * unit

        values /= np.sqrt(variance)
        if self.model.spectrum.variances is not None:
            values -= line_offsets(values)
        terms = np.stack([picture * 0 + 1, picture], axis=1) / (typical * np.sqrt(variance))
        result = self._filtered(values, np.nan_to_num(terms), wanted, workers, progress)
        result *= (scale[:, wanted] if scale.shape[1] > 1 else scale) * np.sqrt(variance)
        for index, frame in enumerate(range(values.shape[1])[wanted]):
            result[:, index] += still._replace(picture=picture).frame(frame)
        return result

    def _filtered(
        self, changes: Floats, terms: Floats, wanted: slice, workers: int, progress: Progress
    ) -> Floats:
        """Each frame keeps its own multiples of the `terms` (channel, term, *shape)."""
        finding, giving = progress.split(2, 1)
        with one_blas_thread():
            result = self._components(changes, wanted, workers, finding)
            remainder = changes[:, wanted]
            missing: Array = np.isnan(remainder)
            remainder -= result
            np.copyto(remainder, 0, where=missing)
            give_back_light(remainder, result, terms)
        np.copyto(remainder, 0, where=missing)
        give_back_traces(remainder, result, self._deviation)
        denoise = partial(self.image, noise=None, workers=workers)
        step = max(_RUN_VALUES // result[:, 0].size, 1)
        for start in range(0, result.shape[1], step):
            part, out = (x[:, start : start + step] for x in (remainder, result))
            unknown = missing[:, start : start + step]
            suspect = find_suspects(
                part, self.model.spectrum, self.spacing, not self.of_bands, workers
            )
            give_back_events(part, out, unknown, suspect, denoise, self._deviation)
            giving((start + step) / result.shape[1])
        np.copyto(result, np.nan, where=missing)
        return result

    def _components(self, changes: Floats, wanted: slice, workers: int, span: Progress) -> Floats:
        """What the components of the blocks make of the `wanted` frames."""
        variance, ndim = self._deviation**2, changes.ndim - 2
        blocks = cover(changes.shape[2:], (_SIDE_FOR_BANDS if self.of_bands else _SIDE)[ndim])
        levels = Levels.of(self.model.spectrum, variance, ndim)
        found: list[Components] = []
        result = np.zeros_like(changes[:, wanted])

        @one_blas_thread()
        def find(block: Block, *_: object) -> Components:
            return Components.of(changes[:, :, *block.region], levels, not self.of_bands)

        @one_blas_thread()
        def rebuild(index: int, *_: object) -> tuple[Block, Floats]:
            frames = found[index].rebuilt(
                filtered[index], levels.bins.variance, wanted, not self.of_bands
            )
            return blocks[index], frames * blocks[index].share

        def add(done: tuple[Block, Floats]) -> None:
            result[:, :, *done[0].region] += done[1]

        finding, rebuilding = span.split(2, 1)
        run_jobs(find, blocks, workers, 0, finding, found.append)
        excesses = self._excesses(found)
        pairs = zip(found, excesses, strict=True)
        if self.of_bands:
            filtered = [self._as_colours(*pair, workers) for pair in pairs]
        else:
            image = partial(self.image, noise=None, workers=workers)
            filtered = side_by_side(image, [x.images / excess for x, excess in pairs])
        filtered = list(map(np.multiply, filtered, excesses))
        live = [index for index, x in enumerate(filtered) if x.size]
        run_jobs(rebuild, live, workers, 0, rebuilding, add)
        return result
