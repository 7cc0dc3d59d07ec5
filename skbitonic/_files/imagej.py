"""What ImageJ's description of a TIFF file means."""

import re
from typing import Any


def slice_step(notes: dict[str, Any]) -> float | None:
    """ImageJ leaves out a step of 1, and a file with no unit has no scale."""
    return notes.get("spacing", 1.0 if notes.get("unit") not in (None, "pixel") else None)


def offset(notes: dict[str, Any]) -> float | None:
    """What its calibration adds to the values, as for signed ones. None if it does more."""
    if "cf" not in notes:
        return 0.0
    return float(notes.get("c0", 0)) if (notes["cf"], notes.get("c1")) == (0, 1) else None


def without_offset(description: str, notes: dict[str, Any]) -> str:
    """For floats, which ImageJ does not calibrate."""
    description = re.sub(r"(?m)^c[f01]=.*\n?", "", description)
    for end in {"min", "max"} & notes.keys():
        shown = f"{end}={notes[end] + (offset(notes) or 0)}"
        description = re.sub(rf"(?m)^{end}=.*", shown, description)
    return description
