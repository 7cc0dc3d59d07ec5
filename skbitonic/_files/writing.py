"""A file whose every failed write is an error.

Given a real file, NumPy and Pillow write to its descriptor, and miss a disk that fills up during
the last few kilobytes. This one has no descriptor to give.
"""

import contextlib
import gzip
import io
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

_GZIP_LEVEL = 6


@contextlib.contextmanager
def writing(target: Path) -> Iterator[Any]:
    """A stream to a new file; through gzip if its name says so."""
    with target.open("wb") as file:
        if target.suffix.lower() == ".gz":
            with gzip.GzipFile(target.stem, "wb", _GZIP_LEVEL, file) as packed:
                yield _Stream(packed)
        else:
            yield _Stream(file)


class _Stream(io.IOBase):
    def __init__(self, file: IO[bytes] | gzip.GzipFile) -> None:
        self._file = file

    def write(self, data: Any) -> int:
        return self._file.write(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def tell(self) -> int:
        return self._file.tell()

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True
