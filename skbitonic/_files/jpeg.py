"""JPEG, through Pillow."""

import io
import re
import struct
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, JpegImagePlugin, TiffImagePlugin

from skbitonic._files.limits import check_claim
from skbitonic._files.picture import ImageFile, Output, Picture, Pixels
from skbitonic._files.writing import writing

# A coarser setting would add more error than the noise that is left. A file whose steps are all
# within the largest step of that quality keeps its own.
_QUALITY, _COARSEST_STEP = 95, 12

_START = b"\xff\xd8\xff"

# The encoder writes these segments itself.
_REWRITTEN = b"JFIF\0", b"Adobe"

# The tag of the Multi-Picture Format that lists a file's pictures
_MPF_ENTRIES, _MPF_ENTRY_BYTES = 0xB002, 16

# Any marker but those that may stand among the pixels
_MARKER = re.compile(rb"\xff[^\0\x01\xd0-\xd7\xff]")


class File(ImageFile):
    """The application segments (EXIF, ICC, XMP, IPTC) are carried over as they are.

    Further pictures of the same size are filtered too, as in a stereo pair. Others are copied.
    """

    holds_floats, is_lossy = False, True

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self._parts: list[bytes] = []
        self._images: dict[Picture, tuple[int, Any]] = {}
        rest = path.read_bytes()
        while not self._parts or rest.lstrip(b"\0").startswith(_START):
            rest = rest.lstrip(b"\0")
            # Not `Image.open`, whose own limit is below the size of some cameras' pictures
            image = resources.enter_context(JpegImagePlugin.JpegImageFile(io.BytesIO(rest)))
            self._parts.append(rest[: _end_of_picture(rest)])
            rest = rest[len(self._parts[-1]) :]
            if len(self._parts) == 1:
                self._first = image
            if (image.size, image.mode) == (self._first.size, self._first.mode):
                check_claim((*image.size, len(image.mode)), np.uint8, len(self._parts[-1]))
                pixels, index = np.asarray(image), len(self._parts) - 1
                picture = Picture(pixels, "YXS"[: pixels.ndim], name=str(index or ""))
                self._images[picture] = index, image
            if "mp" not in self._first.info:
                break
        self._trailer, self.pictures = rest, list(self._images)

    def write(self, output: Output) -> None:
        parts = self._parts.copy()
        for picture, (index, image) in self._images.items():
            parts[index] = _encoded(image, output.results(picture), output.history)
        if index_of_pictures := self._first.info.get("mp"):
            parts[0] = _with_new_index(parts, index_of_pictures)
        with writing(output.path) as file:
            file.writelines([*parts, self._trailer])


def _encoded(old: Any, pixels: Pixels, history: str) -> bytes:
    segments, comments = [], []
    for name, content in old.applist:
        if name == "COM":
            comments.append(content.rstrip(b"\0"))
        elif not content.startswith(_REWRITTEN):
            marker = bytes([0xFF, 0xE0 + int(name.removeprefix("APP"))])
            segments.append(marker + (len(content) + 2).to_bytes(2) + content)
    per_inch = {1: 1, 2: 2.54}.get(old.info.get("jfif_unit", 0), 0)
    finest = all(max(table) <= _COARSEST_STEP for table in old.quantization.values())
    Image.frombytes(old.mode, old.size, np.ascontiguousarray(pixels[...])).save(
        stream := io.BytesIO(),
        "JPEG",
        **({"qtables": old.quantization} if finest else {"quality": _QUALITY}),
        subsampling=JpegImagePlugin.get_sampling(old),
        progressive="progressive" in old.info,
        dpi=tuple(per_inch * n for n in old.info.get("jfif_density", (0, 0))),
        comment=b"\n".join([*comments, history.encode()]),
        extra=b"".join(segments),
    )
    data = stream.getvalue()
    if "jfif" not in old.info and data[6:].startswith(_REWRITTEN[0]):  # Exif must come first
        return data[:2] + data[4 + int.from_bytes(data[4:6]) :]
    return data


def _with_new_index(parts: list[bytes], index: bytes) -> bytes:
    """The first picture, whose MPF segment gives the length and the place of each."""
    order, origin = "<" if index.startswith(b"II") else ">", parts[0].index(index)
    tags = TiffImagePlugin.ImageFileDirectory_v2(index[:8])
    (stream := io.BytesIO(index)).seek(tags.next)
    tags.load(stream)
    table = bytearray(tags[_MPF_ENTRIES])
    if len(table) != _MPF_ENTRY_BYTES * len(parts):
        warnings.warn("its further pictures are lost", stacklevel=1)
        del parts[1:]
        return parts[0][: origin - 8] + parts[0][origin + len(index) :]
    for number, part in enumerate(parts):
        place = sum(map(len, parts[:number])) - origin if number else 0
        struct.pack_into(f"{order}II", table, _MPF_ENTRY_BYTES * number + 4, len(part), place)
    new = index.replace(tags[_MPF_ENTRIES], table)
    return parts[0].replace(index, new, 1)


def _end_of_picture(data: bytes) -> int:
    """What follows may be a phone's video, whose readers count from the end of the file."""
    place = 2
    while marker := _MARKER.search(data, place):
        if marker[0] == b"\xff\xd9":
            return marker.end()
        place = marker.end() + int.from_bytes(data[marker.end() : marker.end() + 2])
    return len(data)
