"""`skbitonic noise`"""

import json
import math
from pathlib import Path
from typing import Any

from skbitonic import NoiseWarning
from skbitonic._cli.console import Console
from skbitonic._cli.paths import find
from skbitonic._cli.pictures import tell_assumptions, with_axes
from skbitonic._core.caller import holding_warnings, warn
from skbitonic._files.content import with_mosaic
from skbitonic._files.filtering import measure
from skbitonic._files.formats import opened
from skbitonic._files.picture import Picture

_HEADINGS = "file", "shape", "axes", "channel", "sigma", "gain", "correlated", "clipped"


def run(inputs: list[Path], axes: str | None, as_json: bool, any_size: bool) -> bool:
    """Returns whether every file was measured."""
    console, records = Console(), []
    files = find(inputs, console)
    with console.bar():
        for done, (path, _) in enumerate(files):
            console.advance(done / len(files), path.name)
            with console.about(path), opened(path, any_size) as file:
                pictures = list(with_axes(file.pictures, axes).values())
                tell_assumptions(pictures, path, console)
                records += [_record(path, picture) for picture in pictures]
    if as_json:
        failed = [{"file": str(path), "error": cause} for path, cause in console.failures]
        print(json.dumps(records + failed, indent=2))
    elif records:
        print(_table(records))
    return not console.failures


def _record(path: Path, picture: Picture) -> dict[str, Any]:
    with holding_warnings() as caught:
        noise = measure(with_mosaic(picture))
    for warning in caught:
        warn(*warning)
    return {
        "file": str(path),
        "image": picture.name,
        "shape": picture.shape,
        "axes": picture.axes,
        "sigma": noise.sigma,
        "channel_sigma": noise.channel_sigma,
        "gain": noise.gain,
        "limits": [[x if math.isfinite(x) else None for x in pair] for pair in noise.limits],
        "correlated": noise.correlated,
        "unsure": any(issubclass(category, NoiseWarning) for _, category in caught),
    }


def _table(records: list[dict[str, Any]]) -> str:
    rows: list[tuple[str, ...]] = [_HEADINGS]
    for x in records:
        name = f"{x['file']} [{x['image']}]" if x["image"] else x["file"]
        start = name, "x".join(map(str, x["shape"])), x["axes"]
        channels = zip(x["channel_sigma"], x["gain"], x["limits"], strict=True)
        for channel, (sigma, gain, limits) in enumerate(channels):
            clipped = ", ".join(f"{limit:.6g}" for limit in limits if limit is not None) or "no"
            shared = "yes" if x["correlated"] else "no"
            rows.append((*start, str(channel), f"{sigma:.4g}", f"{gain:.3g}", shared, clipped))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
