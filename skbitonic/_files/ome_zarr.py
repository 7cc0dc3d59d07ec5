"""OME-Zarr 0.1 to 0.5, with its plates and collections, and plain Zarr arrays."""

import json
import os
import re
import shutil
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
from skbitonic._files.on_disk import blocks, shrunk
from skbitonic._files.picture import Picture, Pixels, Results, became_float
from skbitonic._files.staging import uninterrupted

# The names of an array's metadata and chunks
_OF_ARRAY = re.compile(r"zarr\.json|\.zarray|\.zattrs|c?[\d.]*")


class File:
    """The smaller levels are made from the result. Labels and all else are copied."""

    holds_floats = True

    def __init__(self, path: Path, resources: ExitStack) -> None:
        if not hasattr(zarr, "create_array"):
            raise ModuleNotFoundError(name="zarr 3")
        warnings.filterwarnings("ignore", "Consolidated metadata is|Object at .* is not recognized")
        self._path = path
        self._levels: dict[Picture, list[Any]] = {}
        root = zarr.open(zarr.storage.LocalStore(path, read_only=True), mode="r")
        if isinstance(root, zarr.Array):
            names = getattr(root.metadata, "dimension_names", None)
            names = names or root.attrs.get("_ARRAY_DIMENSIONS", ())
            known = "".join(letter_for(name or "") for name in names)
            self._levels[Picture(root, *complete_axes(root.shape, known))] = [root]
        else:
            self._levels.update(_pyramids(root))
        for top, *_ in self._levels.values():
            stored = _bytes_in(path / top.path, top.nbytes // MOST_EXPANSION)
            check_claim(top.shape, top.dtype, stored, streamed=True)
        self.pictures = list(self._levels)

    def write(self, target: Path, results: Results, history: str) -> None:
        arrays = [self._path / x.path for levels in self._levels.values() for x in levels]
        store, floats = zarr.storage.LocalStore(target), False
        _copy(self._path, target, set(arrays))
        for picture, levels in self._levels.items():
            values = results(picture)
            floats |= became_float(picture, values)
            for old in levels:
                if old.shape != values.shape:
                    values = shrunk(values, old.shape, target)
                _write_like(old, values, store)
        if (xml := target / "OME" / "METADATA.ome.xml").is_file():  # as bioformats2raw writes
            xml.write_bytes(Description(xml.read_bytes()).written(history, floats))
        with uninterrupted():
            root = zarr.open(store, mode="r+")
            root.attrs["skbitonic"] = [*root.attrs.get("skbitonic", ()), history]
            groups = {parent for x in arrays for parent in x.relative_to(self._path).parents}
            for group in sorted(groups, reverse=True):
                if _is_consolidated(self._path / group):
                    zarr.consolidate_metadata(zarr.storage.LocalStore(target / group))


def _pyramids(group: Any) -> Iterator[tuple[Picture, list[Any]]]:
    described = group.attrs.get("ome", group.attrs)
    if "multiscales" not in described:
        for name, child in sorted(group.groups()):
            if name != "labels":
                yield from _pyramids(child)
    elif "image-label" not in described:
        for pyramid in described["multiscales"]:
            levels = [group[dataset["path"]] for dataset in pyramid["datasets"]]
            yield _picture(levels[0], pyramid, group.path), levels


def _picture(array: Any, pyramid: dict[str, Any], name: str) -> Picture:
    listed = pyramid.get("axes", "tczyx" if array.ndim == 5 else "?" * array.ndim)
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in listed]
    if len(axes) != array.ndim:
        raise ValueError(f"names {len(axes)} axes for an array of shape {array.shape}")
    kinds = {"time": "T", "channel": "C"}
    known = "".join(kinds.get(x.get("type", "")) or letter_for(x["name"]) for x in axes)
    scale = np.ones(array.ndim)
    for holder in pyramid, pyramid["datasets"][0]:
        for step in holder.get("coordinateTransformations") or ():
            scale = scale * step.get("scale", 1)
    sizes = [
        (float(size) if letter not in "TC" else None, axis.get("unit") or "")
        for size, letter, axis in zip(scale, known, axes, strict=True)
    ]
    return Picture(array, *complete_axes(array.shape, known), name, in_one_unit(sizes))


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
