"""Put results and previews among the viewer's layers."""

from typing import Any, NamedTuple

import napari
import numpy as np

from skbitonic._core.types import Array, Shape
from skbitonic._files.picture import Picture
from skbitonic._napari import layers

# In a preview's metadata: its name. One that the user has renamed is theirs to keep.
_PREVIEW = "skbitonic preview"

# With these a layer does not cover what is below it.
_MIXING = "additive", "minimum", "multiplicative"


def is_preview(layer: Any) -> bool:
    """Whether the next preview or result will replace it."""
    return bool(layer.metadata.get(_PREVIEW) == layer.name)


class Outcome(NamedTuple):
    """What the worker has made."""

    result: Array
    removed: tuple[Array, dict[str, Any]] | None  # with the arguments of its layer
    corner: Shape | None  # where a preview starts

    @classmethod
    def of(
        cls, picture: Picture, result: Array, removed: bool, corner: Shape | None = None
    ) -> "Outcome":
        """With what was `removed` from the picture, if that is wanted."""
        return cls(result, layers.removed_from(picture, result) if removed else None, corner)


class Results:
    """They go straight above their source, so that the other stains still show."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._hidden: Any = None  # the source that the preview has hidden

    def add(self, source: Any, outcome: Outcome) -> None:
        """In the place of any preview."""
        listed, (result, removed, corner) = self._viewer.layers, outcome
        look, suffix = layers.like(source, corner), " preview" * (corner is not None)
        new = {f"{source.name}{suffix or ' denoised'}": (result, look)}
        if removed is not None:
            hidden = look | removed[1] | {"visible": False}
            new[f"{source.name} removed{suffix}"] = removed[0], hidden
        old, below = {x.name: x for x in listed if is_preview(x)}, source
        for name, (data, arguments) in new.items():
            # A new layer would cost napari longer than a preview has cost the filter.
            if name in old and _can_show(old[name], data, arguments):
                _show(layer := old.pop(name), data, arguments)
            else:
                layer = self._viewer.add_layer(napari.layers.Image(data, name=name, **arguments))
            if corner is not None:
                layer.metadata[_PREVIEW] = layer.name
            if below in listed and listed.index(layer) != listed.index(below) + 1:
                listed.move(listed.index(layer), listed.index(below) + 1)
            below = layer
        for layer in old.values():
            # Removing runs OpenGL commands in whichever context is current. If that is not the
            # canvas's, Mesa can crash later. Drawing makes it the canvas's.
            self._viewer.screenshot(flash=False)
            listed.remove(layer)
        self._show_source()
        if source.blending in _MIXING and source.visible:
            source.visible, self._hidden = False, None if corner is None else source

    def tidy(self) -> None:
        """Show the source again once the user has deleted its preview."""
        if not any(_PREVIEW in layer.metadata for layer in self._viewer.layers):
            self._show_source()

    def _show_source(self) -> None:
        if self._hidden is not None:
            self._hidden.visible, self._hidden = True, None


def _can_show(layer: Any, data: Array, arguments: dict[str, Any]) -> bool:
    """Whether `_show` can make the layer into one of these data and arguments."""
    return (layer.data.ndim, layer.rgb) == (data.ndim, arguments["rgb"])


def _show(layer: Any, data: Array, arguments: dict[str, Any]) -> None:
    """Change a layer in place. One that is meant to start hidden stays as the user left it."""
    layer.data = data
    state = layer.as_layer_data_tuple()[1]
    for name, value in arguments.items():  # each change makes napari slice the layer again
        if name != "visible" and not _same(state[name], value):
            setattr(layer, name, value)
    layer.visible = layer.visible or "visible" not in arguments


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):  # a colormap
        return one.keys() == other.keys() and all(np.array_equal(one[x], other[x]) for x in one)
    return np.array_equal(one, other)
