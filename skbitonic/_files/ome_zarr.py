"""OME-Zarr 0.1 to 0.5, with its plates and collections, and plain Zarr arrays."""

import copy
import json
import os
import re
import shutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from skbitonic._files.axes import complete_axes, in_one_unit, letter_for
from skbitonic._files.limits import MOST_EXPANSION, check_claim
from skbitonic._files.ome_xml import Description
from skbitonic._files.on_disk import blocks, divides, shrunk
from skbitonic._files.picture import ImageFile, Output, Picture, Pixels
from skbitonic._files.staging import uninterrupted

# The names of an array's metadata and chunks
_OF_ARRAY = re.compile(r"zarr\.json|\.zarray|\.zattrs|c?[\d.]*")


class File(ImageFile):
    """The smaller levels are made from the result. Labels and all else are copied."""

    def __init__(self, path: Path, resources: ExitStack) -> None:
        if not hasattr(zarr, "create_array"):
            raise ModuleNotFoundError(name="zarr 3")
        warnings.filterwarnings("ignore", "Consolidated metadata is|Object at .* is not recognized")
        self._path = path
        self._levels: dict[Picture, list[Any]] = {}
        self._groups: list[str] = []
        root = zarr.open(zarr.storage.LocalStore(path, read_only=True), mode="r")
        if isinstance(root, zarr.Array):
            names = getattr(root.metadata, "dimension_names", None)
            names = names or root.attrs.get("_ARRAY_DIMENSIONS", ())
            known = "".join(letter_for(name or "") for name in names)
            self._levels[Picture(root, *complete_axes(root.shape, known))] = [root]
        else:
            for group in _images(root):
                self._groups.append(group.path)
                self._levels.update(_pyramids(group))
        for top, *_ in self._levels.values():
            stored = _bytes_in(path / top.path, top.nbytes // MOST_EXPANSION)
            check_claim(top.shape, top.dtype, stored, streamed=True)
        self.pictures = list(self._levels)

    def write(self, output: Output) -> None:
        arrays = [self._path / x.path for levels in self._levels.values() for x in levels]
        target, store = output.path, zarr.storage.LocalStore(output.path)
        _copy(self._path, target, set(arrays))
        for picture, levels in self._levels.items():
            made = [output.results(picture)]
            for old in levels:
                if old.shape != made[-1].shape:
                    fitting = (x for x in made[::-1] if all(map(divides, x.shape, old.shape)))
                    finer = next(fitting, made[0])
                    made.append(shrunk(finer, old.shape, output.scratch))
                _write_like(old, made[-1], store)
        if (xml := target / "OME" / "METADATA.ome.xml").is_file():  # as bioformats2raw writes
            floats = range(sys.maxsize if output.floats else 0)
            xml.write_bytes(Description(xml.read_bytes()).written(output.history, floats))
        with uninterrupted():
            for name in self._groups:
                _mark_means(zarr.open_group(store, mode="r+", path=name, use_consolidated=False))
            root = zarr.open(store, mode="r+")
            root.attrs["skbitonic"] = [*root.attrs.get("skbitonic", ()), output.history]
            groups = {parent for x in arrays for parent in x.relative_to(self._path).parents}
            for group in sorted(groups, reverse=True):
                if _is_consolidated(self._path / group):
                    zarr.consolidate_metadata(zarr.storage.LocalStore(target / group))


def _images(group: Any) -> Iterator[Any]:
    described = group.attrs.get("ome", group.attrs)
    if "multiscales" not in described:
        for name, child in sorted(group.groups()):
            if name != "labels":
                yield from _images(child)
    elif "image-label" not in described:
        yield group


def _pyramids(group: Any) -> dict[Picture, list[Any]]:
    """Each with its levels, the finest first. Pyramids that share a level are one."""
    found: list[tuple[dict[str, Any], dict[str, Any]]] = []
    listed = group.attrs.get("ome", group.attrs)["multiscales"]
    for pyramid in sorted(listed, key=lambda x: -group[x["datasets"][0]["path"]].size):
        levels = {(x := group[dataset["path"]]).path: x for dataset in pyramid["datasets"]}
        sharing = [one for one in found if one[1].keys() & levels]
        for one in sharing:
            found.remove(one)
            levels |= one[1]
        found.append((sharing[0][0] if sharing else pyramid, levels))
    ordered = ((pyramid, sorted(x.values(), key=lambda x: -x.size)) for pyramid, x in found)
    return {_picture(levels[0], pyramid, group): levels for pyramid, levels in ordered}


def _picture(array: Any, pyramid: dict[str, Any], group: Any) -> Picture:
    listed = pyramid.get("axes", "tczyx" if array.ndim == 5 else "?" * array.ndim)
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in listed]
    if len(axes) != array.ndim:
        raise ValueError(f"names {len(axes)} axes for an array of shape {array.shape}")
    known = _letters(axes)
    scale = np.ones(array.ndim)
    for holder in pyramid, pyramid["datasets"][0]:
        for step in holder.get("coordinateTransformations") or ():
            if step.get("type") == "scale":
                sizes = step["scale"] if "scale" in step else group[step["path"]][...]
                scale = scale * np.array(sizes, float)
    sizes = [
        (float(size) if letter not in "TCN" else None, axis.get("unit") or "")
        for size, letter, axis in zip(scale, known, axes, strict=True)
    ]
    return Picture(array, *complete_axes(array.shape, known), group.path, in_one_unit(sizes))


def _letters(axes: list[dict[str, str]]) -> str:
    """By each axis's type, or else its name. Space under other names is in the order ZYX."""
    kinds = {"time": "T", "channel": "C"}
    named = [letter_for(axis.get("name") or "") for axis in axes]
    letters = [
        kinds.get(axis["type"], name if name in "ZYX" else "N") if axis.get("type") else name
        for axis, name in zip(axes, named, strict=True)
    ]
    space = [place for place, axis in enumerate(axes) if axis.get("type") == "space"]
    usual = "ZYX"[-len(space) :].rjust(len(space), "N")
    own = [named[place] for place in space]
    for place, letter in zip(space, own if sorted(own) == sorted(usual) else usual, strict=False):
        letters[place] = letter
    return "".join(letters)


def _mark_means(group: Any) -> None:
    """The description may name the method by which the old levels were made."""
    attributes = copy.deepcopy(dict(group.attrs))
    for pyramid in attributes.get("ome", attributes)["multiscales"]:
        if len(pyramid["datasets"]) > 1 and {"type", "metadata"} & pyramid.keys():
            pyramid.update(type="mean", metadata={"description": "means of blocks, by skbitonic"})
    group.attrs.update(attributes)


def _bytes_in(folder: Path, enough: int) -> int:
    """The size of its files, counted only until it passes `enough`."""
    total = 0
    for parent, _, names in os.walk(folder, followlinks=True):
        for name in names:
            if (total := total + Path(parent, name).stat().st_size) > enough:
                return total
    return total


def _copy(source: Path, target: Path, arrays: set[Path]) -> None:
    """All but the `arrays`' own files, and without permissions, which may forbid writing."""
    target.mkdir()
    for path in source.iterdir():
        if source in arrays and _OF_ARRAY.fullmatch(path.name):
            continue
        if path.is_dir():
            _copy(path, target / path.name, arrays)
        else:
            shutil.copyfile(path, target / path.name)


def _is_consolidated(path: Path) -> bool:
    if (path / "zarr.json").exists():
        return bool(json.loads((path / "zarr.json").read_bytes()).get("consolidated_metadata"))
    return (path / ".zmetadata").exists()


def _write_like(old: Any, values: Pixels, store: Any) -> None:
    """zarr writes on a thread of its own, which must be idle when a failed output is removed.

    So each call writes one file, and is not interrupted.
    """
    form = old.metadata
    layout = {"chunks": old.chunks, "shards": old.shards, "compressors": old.compressors or None}
    if form.zarr_format == 2:
        separator = form.dimension_separator
        layout |= {"order": old.order, "chunk_key_encoding": {"name": "v2", "separator": separator}}
    else:
        layout |= {"chunk_key_encoding": form.chunk_key_encoding}
        layout |= {"dimension_names": form.dimension_names}
    if values.dtype.kind == old.dtype.kind:
        layout |= {"filters": old.filters or None, "serializer": old.serializer or "auto"}
    with uninterrupted():
        new = zarr.create_array(
            store,
            name=old.path or None,
            shape=old.shape,
            dtype=old.dtype if values.dtype.kind == old.dtype.kind else values.dtype,
            fill_value=old.fill_value,
            attributes=dict(old.attrs),
            zarr_format=form.zarr_format,
            **layout,
        )
    for region in blocks(old.shape, old.shards or old.chunks):
        with uninterrupted():
            new[region] = values[region]
