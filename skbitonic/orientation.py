"""The structure tensor of an image, and the local direction, anisotropy and corner strength."""

from skbitonic._structure.orientation import (
    anisotropy,
    corner_strength,
    direction,
    nonlinear_structure_tensor,
    structure_tensor,
)

__all__ = [
    "anisotropy",
    "corner_strength",
    "direction",
    "nonlinear_structure_tensor",
    "structure_tensor",
]
