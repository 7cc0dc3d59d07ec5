"""Before, after and removed, side by side and pixel for pixel."""

from typing import Any, NamedTuple

import numpy as np

from skbitonic._core.types import Doubles, Region
from skbitonic._files.filtering import meant
from skbitonic._files.picture import Picture, Pixels, became_float

# A larger picture is cropped, since shrinking would hide its noise. A smaller one is enlarged.
_LARGEST, _SMALLEST = 768, 256

_CAPTION, _GAP = 28, 4

_MOST_STAINS = 8

_WORDS = {"C": "channel", "T": "frame", "Z": "slice", "N": "image", "S": "band"}

# Percentiles of the picture that are shown as black and white, and of what was removed as white
_SHOWN, _REMOVED = (0.5, 99.5), 99.5


class Row(NamedTuple):
    """One plane, as (row, column, 1 or 3 colours)."""

    title: str  # which plane it is
    before: Doubles
    after: Doubles


def cut(picture: Picture, result: Pixels) -> list[Row]:
    """The centre of the middle plane of each stain."""
    colours = dict(zip(picture.axes, picture.shape, strict=True)).get("S", 1)
    colours -= picture.alphas * (picture.alpha is not None)
    region = list(picture.centre({"Y": _LARGEST, "X": _LARGEST}))
    if picture.alpha is not None:
        region[picture.alpha] = slice(1)
    if colours == 3:
        region[picture.axes.index("S")] = slice(3)
    if (axis := picture.axes.find("C")) < 0:
        return [_row(picture, result, tuple(region))]
    stains = (slice(x, x + 1) for x in range(min(picture.shape[axis], _MOST_STAINS)))
    return [_row(picture, result, (*region[:axis], x, *region[axis + 1 :])) for x in stains]


def _row(picture: Picture, result: Pixels, region: Region) -> Row:
    places = [
        f"{_WORDS[letter]} {part.stop} of {length}"
        for letter, part, length in zip(picture.axes, region, picture.shape, strict=True)
        if letter in _WORDS and length > 1 and part.stop - (part.start or 0) == 1
    ]
    kept = "".join(letter if letter in "YXS" else "N" for letter in picture.axes)
    order = sorted(range(len(kept)), key=lambda axis: "YXSN".index(kept[axis]))
    before, after = meant(picture, picture.pixels[region]), result[region]
    after = after if became_float(picture, result) else meant(picture, after)
    first, second = (np.array(x, np.float64).transpose(order) for x in (before, after))
    title = ", ".join(filter(None, [picture.name, *places]))
    return Row(title, *(x.reshape(*first.shape[:2], -1) for x in (first, second)))


def draw(rows: list[Row]) -> Any:
    """A Pillow image. What was removed should look like noise, with no picture in it."""
    from PIL import Image

    return Image.fromarray(np.vstack([_draw_row(*row) for row in rows]))


def _draw_row(title: str, before: Doubles, after: Doubles) -> Any:
    from PIL import Image, ImageDraw, ImageFont

    known = np.isfinite(before) & np.isfinite(after)
    before, after = np.where(known, before, np.nan), np.where(known, after, np.nan)
    low, high = np.percentile(before[known], _SHOWN) if known.any() else (0, 1)
    span = np.percentile(np.abs(before - after)[known], _REMOVED) if known.any() else 0
    removed = f"Removed, {-span:.3g} to {span:.3g}" if span else "Removed: next to nothing"
    panels = {
        "Before": (before - low) / (high - low or 1),
        "After": (after - low) / (high - low or 1),
        removed: 0.5 + (before - after) / (2 * span or 1),
    }
    zoom = -(-_SMALLEST // max(before.shape[:2]))
    height, width = zoom * before.shape[0], max(zoom * before.shape[1], _SMALLEST) + _GAP
    top, font = _CAPTION * bool(title), ImageFont.load_default(_CAPTION - 3 * _GAP)
    sheet = Image.new("RGB", (3 * width - _GAP, top + _CAPTION + height), "white")
    ImageDraw.Draw(sheet).text((_GAP, _GAP), title, "black", font)
    for place, (caption, values) in enumerate(panels.items()):
        levels = np.rint(255 * np.nan_to_num(values).clip(0, 1)).astype(np.uint8)
        levels = np.broadcast_to(levels, (*levels.shape[:2], 3)).repeat(zoom, 0).repeat(zoom, 1)
        sheet.paste(Image.fromarray(levels), (place * width, top + _CAPTION))
        ImageDraw.Draw(sheet).text((place * width + _GAP, top + _GAP), caption, "black", font)
    return sheet
