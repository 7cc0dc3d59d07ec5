"""The axes that a file's pictures are taken to have."""

from pathlib import Path

from skbitonic._cli.console import Console
from skbitonic._files.axes import explained
from skbitonic._files.picture import Picture


def with_axes(pictures: list[Picture], axes: str | None) -> dict[Picture, Picture]:
    """Each picture as it is to be treated. The user's `axes` go to all that they fit."""
    named = {picture: picture.with_axes(axes) if axes else None for picture in pictures}
    if axes and not any(named.values()):
        raise ValueError(f"--axes {axes} needs a letter for each axis of shape {pictures[0].shape}")
    return {picture: new or picture for picture, new in named.items()}


def tell_assumptions(pictures: list[Picture], path: Path, console: Console) -> None:
    """Name the axes that the file left open."""
    for shape, axes in dict.fromkeys((x.shape, x.axes) for x in pictures if x.assumed):
        meaning = f"{axes} for shape {shape}: {explained(axes, shape)}"
        console.say(path, f"assumed axes {meaning}. --axes changes them")
