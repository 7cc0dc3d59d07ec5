"""The automatic settings of `denoise_bitonic`: its passes at each level, and its refinements."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from skbitonic._bitonic.linear_light import LinearLight
from skbitonic._bitonic.masks import MAX_RADIUS, MaskRule, automatic_radius, first_rule
from skbitonic._bitonic.one_pass import BitonicPass
from skbitonic._core.arguments import check_choice, check_integer, check_real
from skbitonic._core.image import check_array
from skbitonic._core.types import Array, Shape
from skbitonic._engine.output import Output
from skbitonic._engine.plan import Level, Plan, Refinement
from skbitonic._engine.pyramid import MAX_LEVELS, halvings
from skbitonic._engine.scaling import CurvedScaling, Scaling
from skbitonic._noise.model import NoiseModel
from skbitonic._noise.spectrum import BLOCK_SIDE
from skbitonic._refine.constants import FITTED, Constants
from skbitonic._refine.keep_light import KeepLight
from skbitonic._refine.refiner import SEPARATE_SLICES, Refiner
from skbitonic._refine.spots import Photons

DEFAULT_LEVELS = 5

_NARROW = 4

# The second pass removes what little noise the first one left, which takes only a small window.
_SECOND_RADIUS = 3

# In deviations, at every noise level. Noise that passes it is kept as worms and specks, so it
# follows the true noise even where the caller names less.
_DRAFT_THRESHOLD = 3.4

# The draft's smaller windows leave this much more noise to the coarse levels. In an image they are
# smaller by a few pixels, which matters the less the more the noise has made them grow.
_DRAFT_LEFTOVER, _LEFTOVER_FALL, _BALL_LEFTOVER = 1.8, 0.8, 2.94

# Unrefined, a ball leaves this much more than a disc, since its Gaussian weighs few of its voxels.
_VOLUME_LEFTOVER = 2.1

# Sensor noise is not the same everywhere, so the paper takes 5.5 deviations in place of 4.
_SENSOR_THRESHOLD = 5.5 / 4


@dataclass(frozen=True)
class Settings:
    """The caller's choices, checked."""

    radius: int | None
    levels: int
    percentile: float
    refine: int
    spacing: tuple[float, ...]  # with the smallest 1
    remove_outliers: bool = False


def check_settings(
    ndim: int,
    radius: int | None,
    levels: int | None,
    percentile: float,
    refine: int,
    spacing: ArrayLike | None,
    outliers: str = "keep",
) -> Settings:
    """Check the arguments that shape the plan."""
    sizes = check_spacing(spacing, ndim).tolist()
    return Settings(
        None if radius is None else check_integer("radius", radius, 1, MAX_RADIUS[ndim]),
        DEFAULT_LEVELS if levels is None else check_integer("levels", levels, 1, MAX_LEVELS),
        check_real("percentile", percentile, 0, 50),
        int(refine)
        if isinstance(refine, bool | np.bool_)
        else check_integer("refine", refine, 0, 2),
        # Rounded, so that the unit of length cannot change a window's size.
        tuple(round(size / min(sizes), 6) for size in sizes),
        check_choice("outliers", outliers, ("keep", "remove")) == "remove",
    )


def check_spacing(spacing: ArrayLike | None, ndim: int) -> Array:
    """The size of a pixel along each axis."""
    if spacing is None:
        return np.ones(ndim)
    sizes = check_array("spacing", spacing)
    if sizes.shape != (ndim,) or not np.all((sizes > 0) & np.isfinite(sizes)):
        raise ValueError(f"spacing must be {ndim} finite numbers above 0, got {spacing!r}")
    return sizes


def make_plan(
    shape: Shape,
    noise: NoiseModel,
    settings: Settings,
    output: Output,
    constants: Constants = FITTED,
) -> Plan:
    """The plan for an image of `shape`."""
    if 1 in shape and max(shape) > 1:  # a single slice or row has no neighbours across it
        sizes = [1e3 if n == 1 else size for n, size in zip(shape, settings.spacing, strict=True)]
        settings = replace(settings, spacing=tuple(size / min(sizes) for size in sizes))
    refinements: tuple[Refinement, ...]
    # Mirrored into a block, an axis shorter than the block would repeat its noise.
    if settings.refine == 0 or min(shape[-2:]) < BLOCK_SIDE:
        levels, refinements = _unrefined_levels(shape, noise, settings), ()
    else:
        # In steps, so that like images share a plan
        strength = min(round(noise.strength - 0.03, 1), 0.6) + 0.03
        levels = _draft_levels(shape, settings, strength, noise.understated, noise.spectrum.coarse)
        refinements = (
            Refiner.of(
                noise.spectrum,
                settings.spacing,
                settings.refine,
                constants,
                not settings.remove_outliers,
                _photons(noise),
                shallow=len(shape) == 3 and shape[0] < BLOCK_SIDE,
            ),
        )
    if any(noise.scarce) and isinstance(noise.scaling, CurvedScaling):
        refinements += (KeepLight(noise.scaling.curves, noise.scarce, len(shape)),)
    return Plan(noise.scaling, output, levels, refinements, noise.exclusions)


def _photons(noise: NoiseModel) -> Photons | None:
    """In steps, so that like images share a plan. A mix of channels has no one level of light."""
    if not (
        isinstance(noise.scaling, CurvedScaling) and len(noise.scarce) == 1 and noise.scarce[0]
    ):
        return None
    (curve,) = noise.scaling.curves
    return Photons(round(-2 / curve.slope, 1), round(noise.deviation, 2)) if curve.slope else None


def for_sensor(plan: Plan, noise: NoiseModel, data_range: float | None) -> Plan:
    """The plan with the changes of sections 2.4 and 2.5 for sRGB values.

    Only the first pass meets enough noise for the gamma curve to bias its smoothing.
    """
    top, *coarser = plan.levels
    assert isinstance(top.first, BitonicPass)
    rule = top.first.rule
    if noise.spectrum.variances is None:  # a measured spectrum has raised the threshold already
        rule = replace(rule, threshold=rule.threshold * _SENSOR_THRESHOLD)
    white = data_range or float(np.abs(noise.extent).max())
    # A curved scaling has already allowed for the way the noise depends on intensity.
    light = LinearLight.of(plan.scaling, white) if type(plan.scaling) is Scaling and white else None
    first = replace(top.first, rule=rule, light=light)
    return replace(plan, levels=(replace(top, first=first), *coarser))


def _is_volume(settings: Settings) -> bool:
    return len(settings.spacing) == 3 and max(settings.spacing) < SEPARATE_SLICES


def _radius_growth(settings: Settings) -> int:
    """A ball holds more pixels than a disc, and either holds fewer the more they are stretched."""
    stretched = min(round(max(settings.spacing)) - 1, 2)
    if _is_volume(settings):
        return stretched - 1
    separate_slices = len(settings.spacing) == 3
    return 0 if separate_slices else stretched


def _unrefined_levels(shape: Shape, noise: NoiseModel, settings: Settings) -> tuple[Level, ...]:
    radius = settings.radius or automatic_radius(
        noise.strength, 3 if _is_volume(settings) else 2, settings.levels == 1
    )
    rule = first_rule(noise.strength, radius, settings.spacing)
    # With no refinement to follow, the masks must take in some of correlated noise's coarse part.
    rule = replace(rule, threshold=rule.threshold * math.sqrt(noise.spectrum.coarse))
    leftover = noise.spectrum.coarse
    if _is_volume(settings):  # as for the draft
        rule, leftover = replace(rule, adapt=False), leftover * _VOLUME_LEFTOVER
    return _levels(shape, rule, rule, settings, leftover=leftover, draft=False)


@functools.lru_cache(maxsize=32)
def _draft_levels(
    shape: Shape, settings: Settings, strength: float, understated: float, coarse_noise: float
) -> tuple[Level, ...]:
    """A cheaper MX that errs towards smoothness: refinement restores detail but keeps any noise."""
    volume, growth = _is_volume(settings), _radius_growth(settings)
    radius = settings.radius or round(4.6 + 5 * strength) + growth

    def rule(rank_radius: int, half_width: int) -> MaskRule:
        # In a ball, noise alone spans the range that the local factor takes for detail.
        return MaskRule(
            _DRAFT_THRESHOLD * understated,
            radius,
            settings.spacing,
            adapt=not volume,
            rank_radius=max(rank_radius, 1),
            half_width=max(half_width, 1),
        )

    if volume:
        top = coarse = rule(radius // 2 if growth < 0 else (radius + 1) // 2, radius - 1)
    else:  # larger windows at the top level, where most of the time goes, gain under 0.03 dB
        top, coarse = rule(radius - 2, radius - 3), rule(radius - 1, radius - 2)
    leftover = _BALL_LEFTOVER if volume else _DRAFT_LEFTOVER - _LEFTOVER_FALL * strength
    # Correlated noise that the masks took for detail is left as well, hence the power above 1.
    leftover *= coarse_noise**1.4
    return _levels(shape, top, coarse, settings, leftover=leftover, draft=True)


def _levels(
    shape: Shape,
    rule: MaskRule,
    coarse: MaskRule,
    settings: Settings,
    *,
    leftover: float,
    draft: bool,
) -> tuple[Level, ...]:
    """Figure 1 and eq. (11) of Treece (2021), starting from the first pass's `rule`.

    Later passes have the windows of `coarse`. `leftover` scales the noise that is expected to
    survive the first pass. A `draft` has no second passes.
    """
    length = 2 * rule.radius + 1
    sides = [max(length / size, 1) for size in rule.spacing]
    # Across a narrow strip noise passes for a direction, so its rows do not add up.
    sides[-2:] = [
        1 if n < _NARROW else side for side, n in zip(sides[-2:], shape[-2:], strict=True)
    ]
    pixels = math.prod(sides)
    threshold = leftover * rule.threshold / math.sqrt(pixels)
    later = replace(coarse, first=False, adapt=False, test_channels=True)
    levels: list[Level] = []
    for spacing, halved in halvings(shape, rule.spacing, length, settings.levels):
        if levels:
            rule = replace(later, threshold=threshold, spacing=spacing)
            threshold /= math.sqrt(2 ** sum(halved) if halved else 4)
        second = None
        if halved and not draft:
            radius = min(rule.radius, _SECOND_RADIUS)
            second_rule = replace(later, threshold=threshold, radius=radius, spacing=spacing)
            second = BitonicPass(second_rule, settings.percentile)
        first = BitonicPass(rule, settings.percentile, rough_border=draft and not rule.first)
        levels.append(Level(first, halved, second))
    return tuple(levels)
