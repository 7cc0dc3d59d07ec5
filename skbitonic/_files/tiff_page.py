"""Write a TIFF page that is like another, but for its pixels."""

import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from skbitonic._core.types import Array
from skbitonic._files.on_disk import blocks, run_of
from skbitonic._files.picture import Pixels

DESCRIPTION, HISTORY = 270, 37395

#: The most that a classic TIFF holds, with room for the tags
CLASSIC_BYTES = (1 << 32) - (1 << 25)

#: GDAL's tag for the value of a missing pixel
NO_DATA = 42113

# These hold positions in the old file: further directories, and the records of some microscopes.
_POINTERS = {288, 289, 400, 513, 514, 33629, 33630, 33631, 34412, 34665, 34853, 37500, 40965}

# The writer makes these anew: the resolution, and JPEG's tables and colour space.
_RESOLUTION = {282, 283, 296}
_REWRITTEN = {*_RESOLUTION, 347, 529, 530, 531, 532}

# The limits of the samples, which do not suit floats
_OF_INTEGERS = {280, 281, 340, 341}

# The settings at which lossy compression adds less error than the noise that is left
_LEVELS = {COMPRESSION.JPEG: {"level": 95}, COMPRESSION.WEBP: {"lossless": True}}

_ANY_TYPE = {"NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "LZMA", "ZSTD", "LERC"}


def text_tag(code: int, text: str | bytes) -> tuple[Any, ...]:
    """As `write_page` takes it."""
    return code, "s", 0, text.encode() if isinstance(text, str) else text, True


def write_page(
    writer: Any, page: Any, planes: Pixels, chosen: range, tags: list[tuple[Any, ...]], **more: Any
) -> None:
    """Write some of the `planes`, each of the page's shape, with `tags` in place of its own."""
    floats = planes.dtype.kind != page.dtype.kind
    form = _form(page, planes.dtype, floats)
    if floats and NO_DATA in page.tags:
        tags = [*tags, text_tag(NO_DATA, "nan")]
    replaced = {tag[0] for tag in tags} | (_OF_INTEGERS if floats else set())
    if "colormap" in form:
        replaced.add(320)
    writer.write(
        _pieces(page, planes, chosen, form["compression"] == COMPRESSION.NONE),
        shape=(len(chosen), *page.shape) if len(chosen) > 1 else page.shape,
        dtype=planes.dtype,
        extratags=[*_kept_tags(page, replaced), *tags],
        subifds=len(page.subifds or ()) or None,
        software=False,
        metadata=None,
        **form,
        **more,
    )


def _form(page: Any, dtype: np.dtype[Any], floats: bool) -> dict[str, Any]:
    compression, photometric = page.compression, page.photometric
    if photometric == PHOTOMETRIC.YCBCR and compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG):
        photometric = PHOTOMETRIC.RGB  # as it was decoded
    if photometric == PHOTOMETRIC.PALETTE and floats:
        photometric = PHOTOMETRIC.MINISBLACK
    if compression != COMPRESSION.NONE and (
        compression not in tifffile.TIFF.COMPRESSORS
        or (floats and compression.name not in _ANY_TYPE)
        or (compression == COMPRESSION.JPEG and not _is_plain_jpeg(page))
    ):
        warnings.warn(f"{compression.name} compression is replaced by deflate", stacklevel=1)
        compression = COMPRESSION.ADOBE_DEFLATE
    if page.bitspersample not in (1, 8 * page.dtype.itemsize):
        bits = 8 * dtype.itemsize
        warnings.warn(f"{page.bitspersample}-bit samples are stored in {bits} bits", stacklevel=1)
    untagged = page.samplesperpixel - 3 if photometric == PHOTOMETRIC.RGB else 0
    kinds = [x if x in (1, 2) else 0 for x in page.extrasamples or [0] * untagged]
    # ImageJ 1.53 takes the byte counts of two strips for an offset, and misreads predicted floats.
    rows = page.rowsperstrip if len(page.dataoffsets) > 2 else page.imagelength
    predicted = page.predictor > 1 and compression != COMPRESSION.NONE and not floats
    form = {
        "photometric": photometric,
        "planarconfig": page.planarconfig if page.samplesperpixel > 1 else None,
        "extrasamples": kinds or None,
        "volumetric": page.is_volumetric,
        "tile": page.tile,
        "rowsperstrip": rows or None,
        "compression": compression,
        "compressionargs": _LEVELS.get(compression),
        "predictor": predicted,
    }
    if compression == COMPRESSION.JPEG and photometric == PHOTOMETRIC.RGB:
        form["subsampling"] = page.subsampling or (1, 1)
    if photometric == PHOTOMETRIC.PALETTE:
        form["colormap"] = np.pad(page.colormap, [(0, 0), (0, -page.colormap.shape[1] % 256)])
    resolution = [page.tags.valueof(code) for code in (282, 283)]
    if all(isinstance(x, tuple) and len(x) == 2 and x[1] for x in resolution):
        form |= {"resolution": tuple(resolution), "resolutionunit": page.resolutionunit}
    return form


def _is_plain_jpeg(page: Any) -> bool:
    """Whether it has 8 bits and no alpha, and is not of the lossless kind."""
    file = page.parent.filehandle
    file.seek(page.dataoffsets[0])
    headers = file.read(min(page.databytecounts[0], 4096)).partition(b"\xff\xda")[0]
    return page.bitspersample == 8 and not page.extrasamples and b"\xff\xc3" not in headers


def _kept_tags(page: Any, replaced: set[int]) -> Iterator[tuple[Any, ...]]:
    left_out = tifffile.TIFF.TAG_FILTERED | _REWRITTEN | replaced
    for tag in page.tags:
        pointer = tag.dtype in (tifffile.DATATYPE.IFD, tifffile.DATATYPE.IFD8)
        if tag.code in _POINTERS or (pointer and tag.code != 330):
            warnings.warn(f"the tag {tag.name} is lost", stacklevel=1)
        elif tag.code in left_out:
            continue
        elif tag.dtype in (tifffile.DATATYPE.RATIONAL, tifffile.DATATYPE.SRATIONAL):
            # As bytes, tifffile would count each of them twice.
            yield tag.code, int(tag.dtype), tag.count, tuple(np.ravel(tag.value).tolist()), True
        else:
            yield tag.astuple()


def drop_made_up_resolutions(path: Path) -> None:
    """tifffile writes 1 for a page with none, and Bio-Formats reads that as a micrometre."""
    with path.open("rb+") as file, tifffile.TiffFile(file, is_ome=False) as tiff:
        form, changes = tiff.tiff, []
        for frame in tiff.pages:
            for page in frame.aspage(), *(frame.aspage().pages or ()):
                tags = page.aspage().tags
                if [tags.valueof(code) for code in sorted(_RESOLUTION)] == [(1, 1), (1, 1), 1]:
                    changes.append((page.offset, [x.offset for x in tags if x.code in _RESOLUTION]))
        for start, dropped in changes:
            file.seek(start)
            (count,) = struct.unpack(form.tagnoformat, file.read(form.tagnosize))
            entries = {file.tell(): file.read(form.tagsize) for _ in range(count)}
            kept = [entry for place, entry in entries.items() if place not in dropped]
            following = file.read(form.offsetsize)
            file.seek(start)
            file.write(struct.pack(form.tagnoformat, len(kept)) + b"".join(kept) + following)


def _pieces(page: Any, planes: Pixels, chosen: range, raw: bool) -> Iterator[Array]:
    """What tifffile takes one at a time: tiles, any run of plain values, or else whole pages."""
    if page.tile:
        tile = dict(zip("XYZ", page.tile[::-1], strict=False))
        tile["S"] = page.samplesperpixel if page.axes[-1] == "S" else 1
        sides = [tile.get(letter, 1) for letter in page.axes]
    else:
        sides = run_of(page.shape) if raw else page.shape
    for plane in chosen:
        for region in blocks(page.shape, sides):
            piece = planes[plane, *region]
            if page.tile:
                piece = np.pad(piece, [(0, n - m) for n, m in zip(sides, piece.shape, strict=True)])
                piece = piece.reshape(*page.tile, -1)
            yield piece
