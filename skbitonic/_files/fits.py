"""FITS, through astropy."""

import re
import threading
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyUserWarning

from skbitonic._files.axes import complete_axes
from skbitonic._files.formats import unpacked
from skbitonic._files.limits import check_claim, check_complete
from skbitonic._files.picture import ImageFile, Output, Picture, became_float
from skbitonic._files.writing import writing

_RECORD = 2880

# The words in the names of extensions that describe an image: errors, flags, weights, coordinates
_AUXILIARY = re.compile(
    r"(?<![A-Z])(ERR(ORS?|S)?|I?VAR(IANCE)?|INVVAR|UNCERT(AINTY)?|SIGMA|NOISE|RMS|STAT|STDDEV"
    r"|(BAD|BIT|PIX)?MASKS?|FLAGS?|QUAL(ITY)?|DQ|BPM|WEIGHTS?|WHT|CON|CTX|AREA|EXPMAP|PSF"
    r"|WAVE(LENGTH)?|SEGM?(ENTATION)?|WCS(DVARR|CORR)?|D2IMARR)(MAP|IMG|IMAGE)?(?![A-Z])"
)

# FITS stores uint64 less this, which float64 could not add back exactly.
_HALF = 1 << 63

# By the start of CTYPEn: the standard's time scales and spectral coordinates. Any other further
# axis is a guess.
_AXIS_TYPES = {
    "STOKES": "C",
    **dict.fromkeys(
        [
            "TIME",
            "MJD",
            "TAI",
            "TT",
            "TDT",
            "ET",
            "IAT",
            "UT1",
            "UTC",
            "GMT",
            "GPS",
            "TCG",
            "TCB",
            "TDB",
            "LOCAL",
        ],
        "T",
    ),
    **dict.fromkeys(
        [
            "RGB",
            "FREQ",
            "ENER",
            "WAVN",
            "VRAD",
            "WAVE",
            "VOPT",
            "ZOPT",
            "AWAV",
            "VELO",
            "BETA",
            "FELO",
        ],
        "S",
    ),
}

# The warnings' filters belong to the whole process.
_OPENING = threading.Lock()


class File(ImageFile):
    """Every other extension is copied. If some are called SCI, only those are pictures."""

    def __init__(self, path: Path, resources: ExitStack) -> None:
        (stream, length), images = unpacked(path, resources), []
        if not stream.peek(6).startswith(b"SIMPLE"):
            raise ValueError("is not a FITS file")
        with _OPENING, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "File may have been truncated")
            warnings.filterwarnings("error", "Error validating header", AstropyUserWarning)
            _check_first_header(stream, length)
            self._units = resources.enter_context(
                fits.open(stream, memmap=False, do_not_scale_image_data=True, uint=False)
            )
            for index, unit in enumerate(self._units):
                if _is_image(unit):
                    check_claim(unit.shape, f"V{abs(unit.header['BITPIX']) // 8}", length)
                    images.append((index, unit))
                if not hasattr(unit, "fileinfo"):
                    raise ValueError("does not follow the FITS standard")
                place = unit.fileinfo()
                end = place["datLoc"] + place["datSpan"]
                if length <= end - _RECORD:  # some writers leave the last record short
                    check_complete(end, length)
        science = [x for x in images if x[1].name == "SCI"]
        chosen = science or [x for x in images if not _AUXILIARY.search(x[1].name)]
        self._copied = [unit.name or str(i) for i, unit in images if i not in dict(chosen)]
        self._places = {_picture(x, i, len(images) > 1): i for i, x in chosen}
        self.pictures = list(self._places)

    def write(self, output: Output) -> None:
        if self._copied:
            names = ", ".join(dict.fromkeys(self._copied))
            warnings.warn(f"extensions copied unfiltered: {names}", stacklevel=1)
        for picture, index in self._places.items():
            unit, result = self._units[index], output.results(picture)
            header = unit.header.copy()
            values = np.asarray(result[...])
            unit.data = (
                (values - np.uint64(_HALF)).view(np.int64) if values.dtype == np.uint64 else values
            )
            for key in "BSCALE", "BZERO", "BLANK":
                if became_float(picture, result):
                    unit.header.remove(key, ignore_missing=True)
                elif key in header and key not in unit.header:  # astropy drops them with the data
                    unit.header.insert(header.index(key), header.cards[key], useblanks=False)
            unit.header.add_history(output.history)
        summed = any("CHECKSUM" in x.header or "DATASUM" in x.header for x in self._units)
        with writing(output.path) as stream:
            self._units.writeto(stream, output_verify="ignore", checksum=summed)


def _check_first_header(stream: Any, length: int) -> None:
    """astropy goes to the end of the first unit at once, wherever its header says that is."""
    try:
        header = fits.Header.fromfile(stream)
    except (ValueError, OSError, EOFError):
        raise ValueError("is cut off within its header") from None
    if length <= (end := stream.tell() + header.data_size) - _RECORD:
        shape = [header[f"NAXIS{n}"] for n in range(header["NAXIS"], 0, -1)]
        check_claim(shape, f"V{abs(header['BITPIX']) // 8}", length)
        check_complete(end, length)
    stream.seek(0)


def _is_image(unit: Any) -> bool:
    if not unit.is_image or isinstance(unit, fits.GroupsHDU):
        return False
    return 0 not in unit.shape and sum(length > 1 for length in unit.shape) >= 2


def _picture(unit: Any, index: int, named: bool) -> Picture:
    header, pixels = unit.header, unit.data
    types = (str(header.get(f"CTYPE{n}", "")) for n in range(pixels.ndim, 0, -1))
    known = "".join(
        _AXIS_TYPES.get(re.split(r"[-(]", name)[0].strip().upper(), "?") for name in types
    )
    if min(pixels.shape[-2:]) > 1 and (known.endswith("??") or known.count("?") < 2):
        known = known[:-2] + "YX"
    # Programs that make three colours of a mosaic often leave its keyword.
    mosaic = bool(re.fullmatch("[RGB]{4}", str(header.get("BAYERPAT"))))
    if mosaic := mosaic and 3 not in pixels.shape[:-2] and "S" not in known:
        known = known.replace("?", "N")
    blank = header.get("BLANK")
    storable = pixels.dtype.kind != "f" and isinstance(blank, int)
    storable = storable and np.iinfo(pixels.dtype).min <= blank <= np.iinfo(pixels.dtype).max
    slope, intercept = header.get("BSCALE", 1), header.get("BZERO", 0)
    if (header["BITPIX"], slope, intercept) == (64, 1, _HALF):
        pixels, intercept = pixels.astype(np.uint64) + np.uint64(_HALF), 0
        blank = blank + _HALF if storable else None
    return Picture(
        pixels,
        *complete_axes(pixels.shape, known),
        name=f"{index} {unit.name}".strip() if named else "",
        slope=float(slope),
        intercept=float(intercept),
        blanks=(blank,) if storable else (),
        mosaic=mosaic,
    )
