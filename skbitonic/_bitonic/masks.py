"""The threshold-adapted masks of Bitonic X and ranking over them, Treece (2021) section 2.3."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from skbitonic._bitonic import kernels
from skbitonic._core.gaussian import Gaussian, channel_mean
from skbitonic._core.grid import Grid, window_steps
from skbitonic._core.types import Array, Codes, Flags, Floats, Indices, Shape
from skbitonic._rank.robust import rank_of_percentile
from skbitonic._structure.smoothing import ALPHA, smooth_along, window_gaussian
from skbitonic._structure.tensor import find_normals, normals_reach

#: By the number of axes. A mask's size must fit a 16-bit count.
MAX_RADIUS = {2: 32, 3: 12}

# Codes per threshold t. Rounding then adds a 3000th of the noise's variance, and differences of up
# to 512 t within a mask keep their order.
_CODES_PER_THRESHOLD = 64


@dataclass(frozen=True)
class MaskRule:
    """How one pass chooses its masks. Values are in working units, lengths in those of spacing."""

    threshold: float  # t
    radius: int
    spacing: tuple[float, ...]
    first: bool = True  # the noise has not been filtered yet, and so is not correlated
    adapt: bool = True  # scale the thresholds by the local factor f
    test_channels: bool = False  # also test each channel against t_rgb
    #: Rank over a disc of this radius only. By default, over the whole square window.
    rank_radius: int | None = None
    #: Cut the Gaussian here. By default, at 1.2 times the radius.
    half_width: int | None = None

    @functools.cached_property
    def radii(self) -> Shape:
        """The window's radius in pixels along each axis."""
        return tuple(int((self.rank_radius or self.radius) / size + 0.5) for size in self.spacing)

    @functools.cached_property
    def rounded(self) -> bool:
        """Whether the window's corners are left out. A cube's corners are half of it."""
        return self.rank_radius is not None or len(self.spacing) > 2

    @functools.cached_property
    def gaussian(self) -> Gaussian:
        """The Gaussian of the tensor and of all smoothing."""
        return window_gaussian(self.radius, self.spacing, self.half_width)

    @functools.cached_property
    def margin(self) -> Shape:
        """The margin that a grid needs."""
        return tuple(max(1, *radii) for radii in zip(self.gaussian.radii, self.radii, strict=True))

    @functools.cached_property
    def reach(self) -> Shape:
        """How far from a pixel the image decides that pixel's mask."""
        parts = normals_reach(self.gaussian), self.gaussian.radii, self.radii
        return tuple(map(sum, zip(*parts, strict=True)))

    def constants(self, channels: int) -> dict[str, float]:
        """Eqs. (12) to (18), with the constants of the author's release."""
        length = 2 * self.radius + 1
        # D, the factor by which smoothing reduces the noise: the root of the window's round area
        area = math.pi / 4 * length**2
        if len(self.spacing) == 3:
            area *= max(2 / 3 * length / math.prod(self.spacing), 1)
        reduction, slope = (math.sqrt(area), 0.025) if self.first else (2.0, 0.05)
        return {
            "grey": self.threshold / math.sqrt(channels),
            "smoothed": 1 / (reduction * math.erf(slope * length)),
            "trusted": (1 + 1 / reduction) / 2,
            "colour": math.sqrt(3) * self.threshold,
            "low_factor": 0.7,
            "high_factor": 1.6,
            "low_range": 0.9,
            "high_range": 1.57,
        }


@dataclass(frozen=True)
class AdaptiveMasks:
    """A mask for every pixel of a grid, held as the images and thresholds that define it."""

    grid: Grid
    radii: Shape
    rounded: bool
    guides: Floats  # grey and smoothed grey; NaN outside and at absent pixels
    bounds: Floats  # t_g, t_sg and, with `channels`, t_rgb
    channels: Floats | None

    def rank(
        self,
        codes: Codes,
        jobs: list[tuple[int, int, bool]],
        percentile: float,
        *,
        reverse: bool = False,
        origins: Codes | None = None,
        step: float | None = None,
        beyond: tuple[Shape, ...] = (),
    ) -> Array:
        """One plane per job (plane of `codes`, plane of `origins`, count from the top?).

        Without `origins` the codes are ranked as they are. With a `step`, the result is its
        difference from the origin in working units. It is filled to `beyond` the wanted pixels.
        """
        steps, rank_of_count = _window(self.radii, self.rounded, percentile)
        out = self.grid.empty(len(jobs), np.int16 if step is None else np.float32)
        table, offsets = np.array(jobs, np.intp), self.grid.offsets(steps)
        for batch in self.grid.near(*beyond).batches(len(steps) * (len(jobs) + 1)):
            kernels.rank_over_masks(
                codes,
                origins,
                table,
                reverse,
                self.guides,
                self.channels,
                self.bounds,
                offsets,
                rank_of_count,
                step or 0.0,
                out,
                *batch,
            )
        return out


@functools.lru_cache(maxsize=64)
def _window(radii: Shape, rounded: bool, percentile: float) -> tuple[Indices, Codes]:
    """The steps of the window, and the rank of the percentile for each size of mask."""
    steps = window_steps(radii, rounded=rounded)
    return steps, rank_of_percentile(percentile, np.arange(len(steps) + 1)).astype(np.int16)


def find_masks(
    grid: Grid,
    image: Floats,
    rule: MaskRule,
    noise: Floats | None = None,
    absent: Flags | None = None,
) -> tuple[AdaptiveMasks, Floats]:
    """The masks that all channels share, and the normals found on the way.

    `image` is finite. `noise` is a plane that scales the thresholds. Pixels marked in `absent`,
    of the grid's shape, are in no mask.
    """
    guides = grid.empty(2)
    grey = channel_mean(grid, image, guides[:1])
    normals = find_normals(grid, grey, rule.gaussian, ALPHA)
    ranked = rule.gaussian.radii, rule.radii  # how far beyond the wanted pixels masks are used
    smooth_along(
        grid.near(*ranked, rule.radii), grey, normals, rule.gaussian, out=guides[1:], absent=absent
    )
    if absent is not None:
        np.copyto(grid.view(grey), np.nan, where=absent)
    grid.extend(grey, np.nan)

    test_channels = rule.test_channels and len(image) > 1
    bounds = grid.empty(3 if test_channels else 2)
    offsets = grid.offsets(_window(rule.radii, rule.rounded, 0)[0]) if rule.adapt else None
    for batch in grid.near(*ranked).batches(2 if offsets is None else len(offsets) // 4 + 2):
        kernels.mask_bounds(guides, offsets, rule.constants(len(image)), noise, bounds, *batch)
    channels = image if test_channels else None
    return AdaptiveMasks(grid, rule.radii, rule.rounded, guides, bounds, channels), normals


def opening_and_closing_errors(
    masks: AdaptiveMasks, image: Floats, threshold: float, percentile: float, *beyond: Shape
) -> Floats:
    """Opening - image for each channel, then closing - image, to `beyond` the wanted pixels."""
    grid, count = masks.grid, len(image)
    step = threshold / _CODES_PER_THRESHOLD
    codes = grid.empty(count, np.int16)
    for batch in grid.batches(count):
        kernels.encode_wrapping(image, step, codes, *batch)
    forward = [(c, c, from_top) for from_top in (False, True) for c in range(count)]
    reverse = [(job, c, not from_top) for job, (c, _, from_top) in enumerate(forward)]
    ranked = masks.rank(codes, forward, percentile, origins=codes, beyond=(*beyond, masks.radii))
    return masks.rank(
        ranked, reverse, percentile, reverse=True, origins=codes, step=step, beyond=beyond
    )


def first_rule(strength: float, radius: int, spacing: tuple[float, ...]) -> MaskRule:
    """The masks for noise of deviation 1, which is `strength` times the image's range.

    Under faint noise most of an image is detail, so the threshold falls below its usual 4
    deviations and is not lowered further by the local factor (Treece 2021, section 2.5). It falls
    towards 1 as in the author's release; the paper stops at 2.5.
    """
    threshold = 4 * (1 - 0.75 * math.exp(-48 * strength))
    return MaskRule(threshold, radius, spacing, adapt=threshold * strength > 0.05)


def automatic_radius(strength: float, ndim: int, single_level: bool) -> int:
    """Stronger noise needs more pixels to average, and one level has no pyramid to supply them."""
    radius = min(4.4 + (20 if single_level else 6.5) * strength, 15 if single_level else 10)
    return round(radius if ndim == 2 else 2 + radius / 2.5)
