"""The first refinement: an empirical Wiener filter in sliding DCT blocks."""

import math
from dataclasses import dataclass

import numpy as np

from skbitonic._core.gaussian import mix
from skbitonic._core.grid import Grid
from skbitonic._core.types import Doubles, Floats, Indices, Shape
from skbitonic._noise.spectrum import BLOCK_SIDE, Spectrum, dct_matrix
from skbitonic._refine import kernels
from skbitonic._refine.clean_edges import GUARD_RADIUS, guard_clean_edges

# In deviations. One noise coefficient in 370, so one in every sixth block, is above it.
_THRESHOLD = 3.0

# The draft's part of the guide. The rest is the thresholded image.
_DRAFT_SHARE = 0.45

# mu in the gain p^2 / (p^2 + mu sigma^2). It is below 1 because the guide's detail is weakened.
_STRENGTH = 0.62

# Images have less detail at high frequencies and outside their main channel, so a coefficient there
# is more likely to be noise. Its deviation is taken to be larger: by this slope over the
# frequencies, and by this factor. Each is worth about 0.04 dB on photographs.
_RAISED_FOR_FINE = 0.45
_RAISED_FOR_COLOUR = 1.25

# In deviations per pixel: a little above what the draft leaves on flat ground beside an edge.
_FLAT_SLOPE = 0.32

# Each strip recomputes three rows of blocks; shorter ones only serve to keep more threads busy.
_STRIP_HEIGHT = 128


@dataclass(frozen=True)
class SlidingWiener:
    """A `Refinement` that restores the texture which the draft has flattened.

    The draft keeps edges and loses faint texture; thresholding the noisy image's DCT does the
    reverse. Their mix guides the Wiener filter. Block means come from the draft, whose pyramid has
    seen further than any block.
    """

    spectrum: Spectrum
    depth: int | None = None  # slices in a block of a volume

    @property
    def margin(self) -> Shape:
        in_plane = (BLOCK_SIDE,) * 2
        return in_plane if self.depth is None else (GUARD_RADIUS, *in_plane)

    @property
    def reach(self) -> Shape:
        in_plane = (2 * (BLOCK_SIDE - 1),) * 2
        return in_plane if self.depth is None else (2 * BLOCK_SIDE, *in_plane)

    def __call__(self, grid: Grid, noisy: Floats, draft: Floats, noise: Floats | None) -> Floats:
        basis, deviations = self.spectrum.basis, self.spectrum.deviations()
        if len(basis) == 2:  # the joint filter takes three channels; an empty one does no harm
            basis, deviations = np.vstack([basis, [0, 0]]), deviations[[0, 1, 1]]
        mixed = len(basis) > 1
        observed = grid.mirror(mix(grid, noisy, basis) if mixed else noisy)
        guide = mix(grid, draft, basis) if mixed else draft
        noise = None if noise is None else grid.mirror(noise)
        shrink = _shrink_slices if self.depth is None else _shrink_slabs
        depth = 1 if self.depth is None else min(self.depth, grid.shape[0])
        deviations = np.multiply.outer(self.spectrum.deviations_across(depth), deviations)
        for rule in (
            _Rule(True, _THRESHOLD**2, _DRAFT_SHARE, _expected_deviations(deviations, 0.5)),
            _Rule(False, _STRENGTH, 0, _expected_deviations(deviations, 1)),
        ):
            guide, passed = shrink(grid, observed, grid.mirror(guide), noise, rule)
        del observed
        refined = mix(grid, guide, basis.T) if mixed else guide
        guard_clean_edges(grid, refined, draft, passed, noise, _FLAT_SLOPE)
        return refined


@dataclass(frozen=True)
class _Rule:
    hard: bool
    strength: float
    draft_share: float
    deviations: Floats  # (frequency across slices, channel, 64)


def _expected_deviations(deviations: Doubles, power: float) -> Floats:
    """The deviations, raised where detail is rare and lowered where it is common."""
    depth, channels, _ = deviations.shape
    axes = np.ix_(*(np.arange(side) / side for side in (depth, BLOCK_SIDE, BLOCK_SIDE)))
    frequency = np.sqrt(sum(axis**2 for axis in axes)).reshape(depth, 1, -1)
    factors = np.repeat(1 + _RAISED_FOR_FINE * (frequency - 0.5), channels, axis=1)
    factors[:, 1:] *= _RAISED_FOR_COLOUR
    return (deviations * factors**power).astype(np.float32)


def _shrink_slices(
    grid: Grid, noisy: Floats, draft: Floats, noise: Floats | None, rule: _Rule
) -> tuple[Floats, Floats]:
    """Shrink 2-D planes, ordered (frequency across slices, channel); an image has one frequency.

    Also returns, for each frequency, the share of the noise let through in the first channels.
    """
    frequencies, channels, _ = rule.deviations.shape
    joint = 0 if rule.hard else channels - channels % 3
    groups = [(c, 3) for c in range(0, joint, 3)] + [(c, 1) for c in range(joint, channels)]
    # Thresholding lays its blocks between the Wiener filter's, so their errors do not line up.
    strips = _strips(grid, frequencies * len(groups), shift=int(rule.hard))
    tasks = np.array(
        [
            (f * channels + first, count, f == 0, *strip, -1 if first or rule.hard else f)
            for f in range(frequencies)
            for first, count in groups
            for strip in strips
        ],
        np.intp,
    )
    out, passed = grid.empty(len(noisy)), grid.empty(frequencies)
    kernels.shrink_in_blocks(
        noisy,
        draft,
        noise,
        rule.deviations.reshape(len(noisy), -1),
        rule.hard,
        rule.strength,
        rule.draft_share,
        out,
        passed,
        grid.strides[0],
        tasks,
        grid.workers_for(16 * len(noisy)),
    )
    return out, passed


def _strips(grid: Grid, groups: int, shift: int) -> list[tuple[int, int, int]]:
    """(position of the corner, rows, pairs of columns) of strips that cover a 2-D grid.

    They start `shift` pixels above and to the left of it.
    """
    height, width = (length + shift for length in grid.shape)
    stride = int(grid.strides[0])
    corner = int(grid.rows[0]) - shift * (stride + 1)
    across = math.ceil(width / kernels.STRIP_WIDTH)
    down = max(math.ceil(height / _STRIP_HEIGHT), math.ceil(grid.workers / (across * groups)))
    rows, columns = 2 * math.ceil(height / down / 2), 2 * math.ceil(width / across / 2)
    return [
        (corner + y * stride + x, min(rows, height - y), (min(columns, width - x) + 1) // 2)
        for y in range(0, height, rows)
        for x in range(0, width, columns)
    ]


def _shrink_slabs(
    grid: Grid, noisy: Floats, draft: Floats, noise: Floats | None, rule: _Rule
) -> tuple[Floats, Floats]:
    """Shrink 3-D blocks: transform half-overlapping slabs across their slices, then in plane."""
    flat = Grid(grid.shape[1:], grid.margin[1:], grid.workers)
    (depth, channels, _), length = rule.deviations.shape, grid.shape[0]
    across = dct_matrix(depth)

    def slices(planes: Floats) -> Floats:
        return planes.reshape(len(planes), -1, flat.size)[:, grid.margin[0] :][:, :length]

    def transformed(planes: Floats, slab: slice) -> Floats:
        spectra = np.stack([mix(flat, channel, across) for channel in slices(planes)[:, slab]], 1)
        return flat.mirror(spectra.reshape(-1, flat.size))

    out, passed = np.zeros_like(noisy), np.zeros_like(noisy[:1])
    for start, weights in zip(*_slabs(length, depth), strict=True):
        slab = slice(start, start + depth)
        level = None if noise is None else slices(noise)[:, start + depth // 2].copy()
        spectra, leaks = _shrink_slices(
            flat, transformed(noisy, slab), transformed(draft, slab), level, rule
        )
        back = weights[:, np.newaxis] * across.T
        for channel, target in enumerate(slices(out)[:, slab]):
            restored = mix(flat, np.ascontiguousarray(spectra[channel::channels]), back)
            flat.view(target)[...] += flat.view(restored)
        if not rule.hard:
            leak = mix(flat, leaks, np.outer(weights, np.full(depth, 1 / depth)))
            flat.view(slices(passed)[0, slab])[...] += flat.view(leak)
    return out, passed


def _slabs(length: int, depth: int) -> tuple[Indices, Floats]:
    """The first slice of each slab, and the weight of each of its slices; overlaps sum to 1."""
    starts = np.unique([*range(0, length - depth, max(depth // 2, 1)), length - depth])
    places = starts[:, np.newaxis] + np.arange(depth)
    taper = np.broadcast_to(np.sin(np.pi * (np.arange(depth) + 0.5) / depth), places.shape)
    return starts, (taper / np.bincount(places.ravel(), taper.ravel())[places]).astype(np.float32)
