"""JPEG, through Pillow."""

import re
import warnings
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from PIL import Image, JpegImagePlugin

from skbitonic._files.formats import check_signature
from skbitonic._files.limits import check_claim
from skbitonic._files.picture import Picture, Results
from skbitonic._files.writing import writing

# A coarser setting would add more error than the noise that is left. A file whose steps are all
# within the largest step of that quality keeps its own.
_QUALITY, _COARSEST_STEP = 95, 12

# The encoder writes its own JFIF and Adobe segments. MPF points to pictures after the first.
_REWRITTEN, _FURTHER = (b"JFIF\0", b"Adobe"), b"MPF\0"

# Any marker but those that may stand among the pixels
_MARKER = re.compile(rb"\xff[^\0\x01\xd0-\xd7\xff]")


class File:
    """The application segments (EXIF, ICC, XMP, IPTC) are carried over as they are."""

    holds_floats = False

    def __init__(self, path: Path, resources: ExitStack) -> None:
        check_signature(path, "JPEG", b"\xff\xd8\xff")
        # Not `Image.open`, whose own limit is below the size of some cameras' pictures
        self._image = resources.enter_context(JpegImagePlugin.JpegImageFile(str(path)))
        shape = self._image.height, self._image.width, len(self._image.mode)
        check_claim(shape, np.uint8, path.stat().st_size)
        pixels = np.asarray(self._image)
        self._trailer = _after_picture(path.read_bytes())
        self.pictures = [Picture(pixels, "YXS"[: pixels.ndim])]

    def write(self, target: Path, results: Results, history: str) -> None:
        old, result = self._image, results(self.pictures[0])
        segments, comments, trailer = [], [], self._trailer
        for name, content in old.applist:
            if name == "COM":
                comments.append(content.rstrip(b"\0"))
            elif content.startswith(_FURTHER):
                warnings.warn("its further pictures and any video are lost", stacklevel=1)
                trailer = b""
            elif not content.startswith(_REWRITTEN):
                marker = bytes([0xFF, 0xE0 + int(name.removeprefix("APP"))])
                segments.append(marker + (len(content) + 2).to_bytes(2) + content)
        per_inch = {1: 1, 2: 2.54}.get(old.info.get("jfif_unit", 0), 0)
        finest = all(max(table) <= _COARSEST_STEP for table in old.quantization.values())
        with writing(target) as file:
            Image.frombytes(old.mode, old.size, np.ascontiguousarray(result[...])).save(
                file,
                "JPEG",
                **({"qtables": old.quantization} if finest else {"quality": _QUALITY}),
                subsampling=JpegImagePlugin.get_sampling(old),
                progressive="progressive" in old.info,
                dpi=tuple(per_inch * n for n in old.info.get("jfif_density", (0, 0))),
                comment=b"\n".join([*comments, history.encode()]),
                extra=b"".join(segments),
            )
            file.write(trailer)


def _after_picture(data: bytes) -> bytes:
    """What follows the end marker, such as a phone's video. Its readers count from the end."""
    place = 2
    while marker := _MARKER.search(data, place):
        if marker[0] == b"\xff\xd9":
            return data[marker.end() :]
        place = marker.end() + int.from_bytes(data[marker.end() : marker.end() + 2])
    return b""
