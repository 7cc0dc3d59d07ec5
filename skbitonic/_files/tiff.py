"""TIFF, plain or with the descriptions of ImageJ and OME, through tifffile."""

import contextlib
import logging
import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from skbitonic._files import imagej, on_disk, tiff_page
from skbitonic._files.axes import complete_axes, in_one_unit
from skbitonic._files.filtering import result_dtype
from skbitonic._files.limits import check_claim, check_complete
from skbitonic._files.ome_xml import Description
from skbitonic._files.picture import ImageFile, Output, Picture, Pixels
from skbitonic._files.writing import writing

# A palette may be a ramp but for so many colours, in which a microscope draws its scale bar.
_MOST_MARKS = 16

_LOSSY = {
    "OJPEG",
    "JPEG",
    "WEBP",
    "JPEG2000",
    "APERIO_JP2000_YCBC",
    "APERIO_JP2000_RGB",
    "JPEGXR",
    "JPEGXL",
}

# Some versions of tifffile log these as mere warnings.
_DAMAGE = re.compile(r"corrupt|invalid (\w+ )?offset|missing \d+ frames")

# Each sample of these is a plain amount. CIELAB's, for one, are signed in an unsigned type.
_AMOUNTS = {
    "MINISWHITE",
    "MINISBLACK",
    "RGB",
    "PALETTE",
    "SEPARATED",
    "YCBCR",
    "ICCLAB",
    "LINEAR_RAW",
}


class File(ImageFile):
    """Pages keep their order and their tags, so a description of them stays true.

    The history goes to the tag ImageHistory, and to ImageJ's Info or an OME comment.
    """

    def __init__(self, path: Path, resources: contextlib.ExitStack) -> None:
        resources.enter_context(_raising_what_is_logged())
        self._file = resources.enter_context(path.open("rb"))

        def open_as(**kinds: bool) -> Any:
            self._file.seek(0)
            return resources.enter_context(tifffile.TiffFile(self._file, **kinds))

        self._tiff = tiff = open_as()
        if tiff.is_shaped and any(x.is_reduced and not x.is_shaped for x in tiff.pages[1:2]):
            # GDAL has added overviews, of which tifffile's own description knows nothing.
            self._tiff = tiff = open_as(is_shaped=False)
        self._ome = Description(tiff.ome_metadata) if tiff.is_ome else None
        if self._ome and self._ome.spans_files:
            warnings.warn(
                "is one of a set of files, and is read by itself; keep the names of the set",
                stacklevel=1,
            )
            self._tiff = tiff = open_as(is_ome=False)
        for page in tiff.pages:
            ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
            check_complete(max(ends, default=0), tiff.filehandle.size)
        self._series = {}
        for index, series in enumerate(tiff.series):
            _check_claim(series, tiff.filehandle.size)
            if not (reason := _not_measured(series)):
                self._series[self._picture(series, index)] = series
            elif len(tiff.series) == 1:
                raise ValueError(f"holds {reason}")
            else:
                warnings.warn(f"image {index} holds {reason}, and is copied", stacklevel=1)
        self.pictures = list(self._series)
        self._notes = tiff.imagej_metadata or {}
        self.is_lossy = any(
            getattr(x.keyframe.compression, "name", "") in _LOSSY for x in tiff.series
        )
        self.holds_floats = not (
            (tiff.is_imagej and tiff.pages.first.samplesperpixel > 1)
            or imagej.offset(self._notes) is None
            or any(_marks(series) for series in self._series.values())
        )

    def _picture(self, series: Any, index: int) -> Picture:
        page, notes = series.keyframe, self._tiff.imagej_metadata or {}
        known = "".join(x if x in "TCZYXS" else "?" for x in series.axes)
        samples = known.rfind("S")
        if page.photometric <= PHOTOMETRIC.MINISBLACK and "C" not in known:
            known = known.replace("S", "C")
        if series.axes.endswith("QYX") and series.shape[-1] == 2:  # tifffile's own guess
            known = "?" * len(known)
        axes, assumed = complete_axes(series.shape, known)
        # ImageJ calls the images of any plain stack slices.
        assumed |= series.kind == "imagej" and "Z" in axes and not {"spacing", "frames"} & {*notes}
        alphas = _from_alpha_on(page) if samples >= 0 else 0
        if series.kind == "ome" and self._ome:
            sizes = self._ome.sizes(index)
        else:
            across, down = (1 / x if x else None for x in page.resolution)
            lengths = {"X": across, "Y": down, "Z": imagej.slice_step(notes)}
            units = (str(notes.get(f"{x}unit", notes.get("unit", ""))) for x in "xyz")
            pairs = list(zip(lengths.values(), units, strict=True))
            sizes = dict(zip(lengths, in_one_unit(pairs), strict=True))
        return Picture(
            self._pixels(series),
            axes,
            assumed,
            name=f"{index} {series.name}".strip() if len(self._tiff.series) > 1 else "",
            sizes=tuple(map(sizes.get, axes)),
            alpha=samples if alphas else None,
            alphas=alphas,
            intercept=(imagej.offset(notes) or 0.0) * (series.dtype.kind != "f"),
            blanks=(page.nodata,) if tiff_page.NO_DATA in page.tags else _marks(series),
        )

    def _pixels(self, series: Any) -> Pixels:
        dtype = series.dtype.newbyteorder(self._tiff.byteorder)
        if series.dataoffset is not None:
            check_complete(series.dataoffset + series.nbytes, self._tiff.filehandle.size)
            return on_disk.Mapped(self._file, series.shape, dtype, series.dataoffset)
        if series.size <= on_disk.HELD_VALUES:
            return _Unread(series)
        import zarr

        return zarr.open(series.aszarr(level=0), mode="r")

    def write(self, output: Output) -> None:
        self._write_pages(output)
        if not all(282 in page.aspage().tags for page in self._keyframes()):
            tiff_page.drop_made_up_resolutions(output.path)

    def _keyframes(self) -> Iterator[Any]:
        return (level.keyframe for series in self._tiff.series for level in series.levels)

    def _write_pages(self, output: Output) -> None:
        tiff, planes = self._tiff, _Planes(self._series, output)
        first = self.pictures[0]
        floats = [x for x in self.pictures if output.floats and x.pixels.dtype.kind != "f"]
        size = sum(
            level.size * result_dtype(picture, output.floats).itemsize
            for picture, series in self._series.items()
            for level in series.levels
        )
        overflows = bool(floats) and size > tiff_page.CLASSIC_BYTES
        run = tiff.series[0] if _is_one_run(tiff) else None
        big = tiff.is_bigtiff or (overflows and not (run and tiff.is_imagej))
        tags = self._history_tags(
            output.history, {tiff.series.index(self._series[x]) for x in floats}
        )
        form = {"bigtiff": big, "byteorder": tiff.byteorder, "ome": False}
        with writing(output.path) as stream, tifffile.TiffWriter(stream, **form) as out:
            stream.write(self._preamble())
            if run:  # ImageJ reads all planes from the first page on, and beyond 4 GB has no other
                values = planes.levels(first)[0]
                single = run.is_truncated or (overflows and not big)
                every = range(values.shape[0])
                tiff_page.write_page(out, run.keyframe, values, every, tags, truncate=single)
                return
            for frame in tiff.pages:
                page = frame.aspage()
                for part in page, *(x.aspage() for x in page.pages or ()):
                    tiff_page.write_page(out, part, *planes.take(part), tags)
                    tags = []

    def _preamble(self) -> bytes:
        """What a microscope has put between the header and the first page, if it can move."""
        tiff, first = self._tiff, self._tiff.pages.first
        if tiff.is_micromanager:
            warnings.warn("Micro-Manager's summary and display settings are lost", stacklevel=1)
        self._file.seek(0)
        if b"LAYOUT=IFDS_BEFORE_DATA" in self._file.read(256):
            warnings.warn(
                "the result is not cloud-optimised; `gdal_translate -of COG` makes it so",
                stacklevel=1,
            )
        if not (tiff.is_scanimage and tiff.is_bigtiff):
            return b""
        self._file.seek(16)
        return self._file.read(min(first.offset, *first.dataoffsets) - 16)

    def _history_tags(self, history: str, floats: set[int]) -> list[tuple[Any, ...]]:
        def after(earlier: str | None) -> str:
            return f"{earlier}\n{history}" if earlier else history

        own = self._tiff.pages.first.tags
        tags = [tiff_page.text_tag(tiff_page.HISTORY, after(own.valueof(tiff_page.HISTORY)))]
        if self._ome:
            tags.append(
                tiff_page.text_tag(tiff_page.DESCRIPTION, self._ome.written(history, floats))
            )
            tags += [tag.astuple() for tag in own.getall(tiff_page.DESCRIPTION)[1:]]
        if self._tiff.is_imagej:
            if floats and "cf" in self._notes:
                text = imagej.without_offset(self._tiff.pages.first.description, self._notes)
                tags.append(tiff_page.text_tag(tiff_page.DESCRIPTION, text))
            notes = dict(own.valueof("IJMetadata") or {})
            notes["Info"] = after(notes.get("Info"))
            tags += tifffile.imagej_metadata_tag(notes, self._tiff.byteorder)
        return tags


class _Unread:
    """A series that is decoded whenever it is wanted, so that a file of many is never held."""

    def __init__(self, series: Any) -> None:
        self.shape, self.dtype, self._series = series.shape, series.dtype, series

    def __getitem__(self, index: Any) -> Any:
        return self._series.asarray()[index]


class _Planes:
    """The new pixels of each page. A result is held from its first page to its last."""

    def __init__(self, series: dict[Picture, Any], output: Output) -> None:
        self._series, self._output = series, output
        self._held: dict[Picture, list[Pixels]] = {}
        self._places: dict[Picture, dict[int, tuple[int, int]]] = {}

    def levels(self, picture: Picture) -> list[Pixels]:
        """The result at each level of its pyramid, as (plane, *shape of a page)."""
        if picture not in self._held:
            values, self._held[picture] = self._output.results(picture), []
            for level in self._series[picture].levels:
                if level.shape != values.shape:
                    values = on_disk.shrunk(values, level.shape, self._output.scratch)
                shape = level.keyframe.shape
                self._held[picture].append(values.reshape((level.size // math.prod(shape), *shape)))
        return self._held[picture]

    def take(self, page: Any) -> tuple[Pixels, range]:
        """Planes, and the page's place among them. A page of no picture keeps its pixels."""
        self._places = self._places or {x: _places(s) for x, s in self._series.items()}
        for picture, places in self._places.items():
            if page.offset in places:
                depth, plane = places.pop(page.offset)
                values = self.levels(picture)[depth]
                if not places:
                    del self._held[picture]
                return values, range(plane, plane + 1)
        check_claim(page.shape, page.dtype, page.parent.filehandle.size)
        return page.asarray()[np.newaxis], range(1)


def _places(series: Any) -> dict[int, tuple[int, int]]:
    """The level and the plane of each page, by its place in the file."""
    return {
        page.offset: (depth, plane)
        for depth, level in enumerate(series.levels)
        for plane, page in enumerate(level)
        if page is not None
    }


def _is_one_run(tiff: Any) -> bool:
    """Whether the file is one block of plain values, of which the first page tells all."""
    series, *others = tiff.series
    described = series.kind in ("imagej", "shaped") and not series.keyframe.subifds
    if not others and (series.is_truncated or described) and series.dataoffset is not None:
        return True
    if any(x.is_truncated for x in tiff.series):
        raise ValueError("holds several images, of which one lacks the tags of its later pages")
    return False


def _check_claim(series: Any, stored: int) -> None:
    """A dark stack may compress to almost nothing. It is believed if its pieces can be decoded."""
    try:
        check_claim(series.shape, series.dtype, stored, streamed=True)
    except ValueError:
        page = series.keyframe
        pieces = series.size // page.size * len(page.dataoffsets)
        if (
            page.compression == 1
            or pieces > stored
            or math.prod(page.chunked) != len(page.dataoffsets)
        ):
            raise
        check_claim(page.chunks, series.dtype, stored)
        next(page.segments(maxworkers=1))


def _marks(series: Any) -> tuple[int, ...]:
    """The indices at which a palette departs from a ramp, which only colours values for display."""
    page = series.keyframe
    if page.photometric != PHOTOMETRIC.PALETTE or series.kind in ("imagej", "ome"):
        return ()
    colours = page.colormap.astype(int)
    steps = np.diff(colours)
    if (steps >= 0).all() or (steps <= 0).all():
        return ()
    grey = np.ptp(colours, axis=0) == 0
    ramp = np.diff(colours[0, grey])
    odd = np.flatnonzero(~grey)
    if grey.any() and min(np.count_nonzero(ramp < 0), np.count_nonzero(ramp > 0)) == 0:
        return tuple(odd.tolist())
    return tuple(range(colours.shape[1]))


def _not_measured(series: Any) -> str:
    """What a series holds, if that is not light."""
    page, marks = series.keyframe, _marks(series)
    if marks and len(marks) > min(_MOST_MARKS, 2**page.bitspersample // 4):
        return "the indices of a palette; convert it to RGB first"
    if page.is_mask or series.dtype.kind == "b":
        return "a mask"
    kind = getattr(page.photometric, "name", page.photometric)
    return "" if kind in _AMOUNTS else f"{kind} values, which are not supported"


def _from_alpha_on(page: Any) -> int:
    """The number of samples from the opacity to the last."""
    kinds = [kind in (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA) for kind in page.extrasamples]
    if not kinds and page.photometric == PHOTOMETRIC.RGB:  # OpenCV's alpha has no tag
        return int(page.samplesperpixel) - 3
    return len(kinds) - kinds.index(True) if any(kinds) else 0


@contextlib.contextmanager
def _raising_what_is_logged() -> Iterator[None]:
    """tifffile logs a damaged file and reads on, so that a stack would silently lose pages."""

    def stop(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        plain = message.partition("> ")[2] if message.startswith("<") else message
        if record.levelno >= logging.ERROR or _DAMAGE.search(message):
            raise _Damaged(f"is cut off or damaged: {plain}")
        warnings.warn(plain, stacklevel=1)
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(stop)
    try:
        yield
    except _Damaged as error:
        raise ValueError(*error.args) from None
    finally:
        logger.removeFilter(stop)


class _Damaged(BaseException):
    """It passes tifffile's own handlers, which take any `Exception`."""
