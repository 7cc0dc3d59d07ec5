"""The nonlinear diffusion of a structure tensor: Wu, Feng and Ren (2014), section 2.1."""

import math
from dataclasses import dataclass

import numpy as np

from skbitonic._core.grid import Grid
from skbitonic._core.types import Floats
from skbitonic._structure import kernels

#: epsilon of eq. (4), in noise variances per pixel. White noise puts 3/16 of its variance into each
#: squared Sobel slope, so changes of the tensor that noise can explain diffuse almost freely.
EPSILON = 0.2

# Up to 1/4 a step is a weighted mean, which keeps the tensor positive semi-definite; at 1/5 it
# also damps a chequerboard.
_LONGEST_STEP = 0.2


@dataclass(frozen=True)
class Diffusion:
    """Smoothing like a Gaussian of deviation `scale` where the tensor is flat, less elsewhere."""

    scale: float
    epsilon: float  # in the tensor's units per pixel

    @property
    def time(self) -> float:
        """The paper's t, divided by epsilon."""
        return self.scale**2 / 2

    @property
    def steps(self) -> int:
        """The number of explicit steps."""
        return math.ceil(self.time / _LONGEST_STEP)

    @property
    def reach(self) -> int:
        """How far `diffuse` reads: a step needs its neighbours' diffusivities, and they theirs."""
        return 2 * self.steps


def diffuse(grid: Grid, tensor: Floats, diffusion: Diffusion) -> Floats:
    """Eq. (3) on a 2-D upper triangle, with no flow through the border. Overwrites `tensor`."""
    offsets = grid.offsets(np.array([[-1, 0], [0, -1], [0, 1], [1, 0]], np.intp))
    sharpness = 1 / max(diffusion.epsilon, 1e-36)  # finite in float32
    ease, spare = grid.empty(1), grid.empty(len(tensor))
    for _ in range(diffusion.steps):
        grid.extend(tensor)
        for batch in grid.batches(4):
            kernels.diffusivity(tensor, offsets, sharpness, ease, *batch)
        grid.extend(ease)
        for batch in grid.batches(4):
            kernels.diffusion_step(
                tensor, ease, offsets, diffusion.time / diffusion.steps, spare, *batch
            )
        tensor, spare = spare, tensor
    return tensor
