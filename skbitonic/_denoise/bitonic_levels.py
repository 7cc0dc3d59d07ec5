"""The passes of Bitonic MX at each level of the pyramid."""

import math

from skbitonic._core import pyramid
from skbitonic._core.plan import Level
from skbitonic._core.stages.bitonic import BitonicPass
from skbitonic._core.stages.masks import MaskRule
from skbitonic._core.types import Shape

DEFAULT_LEVELS = 5
MAX_LEVELS = 16

# The second pass removes what little noise the first one left, which takes only a small window.
_SECOND_RADIUS = 3


def published_levels(
    shape: Shape, rule: MaskRule, percentile: float, levels: int
) -> tuple[Level, ...]:
    """Figure 1 and eq. (11) of Treece (2021), starting from the first pass's `rule`."""
    radius = rule.radius
    threshold = rule.threshold / math.sqrt(math.prod(2 * r + 1 for r in rule.radii))
    planned: list[Level] = []
    for spacing, halved in pyramid.halvings(shape, rule.spacing, 2 * radius + 1, levels):
        if planned:
            rule = _later_rule(threshold, radius, spacing)
            threshold /= 2
        second = _later_rule(threshold, min(radius, _SECOND_RADIUS), spacing)
        planned.append(
            Level(
                BitonicPass(rule, percentile),
                halved,
                BitonicPass(second, percentile) if halved else None,
            )
        )
    return tuple(planned)


def _later_rule(threshold: float, radius: int, spacing: tuple[float, ...]) -> MaskRule:
    return MaskRule(threshold, radius, spacing, first=False, adapt=False, test_channels=True)
