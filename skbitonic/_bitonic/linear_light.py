"""Between sRGB and linear light, for the sensor path of Treece (2021) section 2.4."""

from dataclasses import dataclass

import numpy as np

from skbitonic._core.grid import Grid
from skbitonic._core.types import Floats
from skbitonic._engine.scaling import Scaling

# IEC 61966-2-1: a straight toe up to this value, then a power.
_TOE, _TOE_SLOPE, _OFFSET, _GAMMA = 0.04045, 12.92, 0.055, 2.4
_WHITE_SLOPE = np.float32(_GAMMA / (1 + _OFFSET))


@dataclass(frozen=True, eq=False)
class LinearLight:
    """sRGB value = zero + working value * step, channel by channel, with white at 1.

    Light is counted in the same steps. Beyond black and white the curve goes on straight.
    """

    zeros: Floats
    steps: Floats

    @classmethod
    def of(cls, scaling: Scaling, white: float) -> "LinearLight":
        """For an image with black at 0 and `white`."""
        zeros, steps = ((x / white).astype(np.float32) for x in (scaling.offsets, scaling.units))
        return cls(zeros, steps)

    def decode(
        self, grid: Grid, image: Floats, errors: Floats, noise: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        """The image, its opening and closing errors (changed in place) and the noise as light."""
        light, slopes = np.zeros_like(image), np.zeros_like(image[:1])
        count = len(image)
        for channel, (zero, step) in enumerate(zip(self.zeros, self.steps, strict=True)):
            srgb = zero + step * grid.view(image)[channel]
            linear = _to_linear(srgb)
            grid.view(light)[channel] = linear / step
            for error in grid.view(errors)[channel::count]:
                error[...] = (_to_linear(srgb + step * error) - linear) / step
            # Over a deviation, so that noise which darkens a pixel does not shut out the others.
            grid.view(slopes)[0] += (_to_linear(srgb + step) - linear) / (step * count)
        if noise is not None:
            grid.view(slopes)[...] *= grid.view(noise)
        return light, errors, grid.extend(slopes)

    def encode(self, grid: Grid, light: Floats) -> Floats:
        """Working values again, in place."""
        for plane, zero, step in zip(grid.view(light), self.zeros, self.steps, strict=True):
            plane[...] = (_to_srgb(plane * step) - zero) / step
        return light


def _to_linear(srgb: Floats) -> Floats:
    within = np.clip(srgb, _TOE, 1)
    outside = np.where(srgb > 1, _WHITE_SLOPE, np.float32(1 / _TOE_SLOPE)) * (srgb - within)
    return ((within + _OFFSET) / (1 + _OFFSET)) ** _GAMMA + outside


def _to_srgb(linear: Floats) -> Floats:
    within = np.clip(linear, ((_TOE + _OFFSET) / (1 + _OFFSET)) ** _GAMMA, 1)
    outside = np.where(linear > 1, 1 / _WHITE_SLOPE, np.float32(_TOE_SLOPE)) * (linear - within)
    return (1 + _OFFSET) * within ** (1 / _GAMMA) - _OFFSET + outside
