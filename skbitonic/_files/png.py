"""PNG, through libpng. Pillow would cut 16-bit colour to 8 bits."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import imagecodecs
import numpy as np

from skbitonic._files.formats import FORMATS
from skbitonic._files.limits import check_claim, check_complete
from skbitonic._files.picture import ImageFile, Output, Picture
from skbitonic._files.writing import writing

(_SIGNATURE,) = FORMATS["png"].signatures

_HISTORY = b"History\0"

# By the colour type
_KINDS = {
    0: ("grey", 1),
    2: ("RGB", 3),
    3: ("palette", 3),
    4: ("grey and alpha", 2),
    6: ("RGBA", 4),
}

# The chunks that only suit one colour type and depth
_BOUND = (b"PLTE", b"tRNS", b"bKGD", b"sBIT")

# A name that ends in a capital marks a chunk as unsafe to copy to new pixels. These stay true.
_STILL_TRUE = {*_BOUND, *b"gAMA cHRM sRGB iCCP cICP mDCV cLLI sPLT sCAL pCAL sTER".split()}

# Statistics of the old pixels, the time of the last change, and Apple's index into the pixels
_OUTDATED = (b"IDAT", b"hIST", b"tIME", b"iDOT")


class File(ImageFile):
    """Every chunk that does not depend on the pixels is carried over as it is."""

    holds_floats = False

    def __init__(self, path: Path, resources: ExitStack) -> None:
        data = path.read_bytes()
        self._chunks = [chunk for chunk in _chunks(data) if chunk[0] not in _OUTDATED]
        width, height, bits, kind = struct.unpack_from(">IIBB", self._chunks[0][1])
        shape = height, width, _KINDS[kind][1]
        check_claim(shape, np.uint16 if bits > 8 else np.uint8, len(data))
        if b"acTL" in dict(self._chunks):
            raise ValueError(
                "is an animated PNG; write its frames with `ffmpeg -i IN frames/%05d.png`, "
                "and give --sequence T"
            )
        pixels = imagecodecs.png_decode(data)
        alpha = 2 if pixels.shape[2:] in ((2,), (4,)) else None
        self.pictures = [Picture(pixels, "YXS"[: pixels.ndim], alpha=alpha)]

    def write(self, output: Output) -> None:
        result = output.results(self.pictures[0])
        header, *pixels = _chunks(bytes(imagecodecs.png_encode(np.ascontiguousarray(result[...]))))
        old, *kept, end = self._chunks
        if (before := _described(old[1])) != (after := _described(header[1])):
            warnings.warn(f"{before} pixels cannot hold the result; it is {after}", stacklevel=1)
            kept = [chunk for chunk in kept if chunk[0] not in _BOUND]
        if unsafe := [name for name, _ in kept if name[3:].isupper() and name not in _STILL_TRUE]:
            names = b", ".join(dict.fromkeys(unsafe)).decode("latin-1")
            warnings.warn(f"chunks that describe the old pixels are lost: {names}", stacklevel=1)
            kept = [chunk for chunk in kept if chunk[0] not in unsafe]
        earlier = [x for x in kept if x[0] == b"tEXt" and x[1].startswith(_HISTORY)]
        lines = [*(text.removeprefix(_HISTORY) for _, text in earlier), output.history.encode()]
        kept = [*(x for x in kept if x not in earlier), (b"tEXt", _HISTORY + b"\n".join(lines))]
        with writing(output.path) as file:
            file.write(_SIGNATURE)
            for name, content in header, *kept, *(x for x in pixels if x[0] == b"IDAT"), end:
                check = zlib.crc32(content, zlib.crc32(name))
                file.writelines([len(content).to_bytes(4), name, content, check.to_bytes(4)])


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The name and the content of each, up to IEND."""
    start, name = len(_SIGNATURE), b""
    while name != b"IEND":
        stop = start + 8 + int.from_bytes(data[start : start + 4])
        check_complete(stop + 4, len(data))
        name = data[start + 4 : start + 8]
        if zlib.crc32(data[start + 4 : stop]) != int.from_bytes(data[stop : stop + 4]):
            raise ValueError(f"is damaged: the checksum at byte {stop:,} is wrong")
        yield name, data[start + 8 : stop]
        start = stop + 4


def _described(header: bytes) -> str:
    return f"{header[8]}-bit {_KINDS[header[9]][0]}"
