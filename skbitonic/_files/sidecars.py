"""Files beside an image that say where it lies or how it was taken."""

import filecmp
import shutil
import warnings
from pathlib import Path

from skbitonic._files.formats import split_name
from skbitonic._files.staging import staged

# In place of the image's suffix: BIDS, maps, photographs, tilt series
_INSTEAD = ".json", ".bval", ".bvec", ".wld", ".prj", ".xmp", ".tlt", ".rawtlt"

# After it: world files, GDAL, photographs, SerialEM
_AFTER = "w", ".aux.xml", ".xmp", ".mdoc"


def _names(image: Path) -> list[str]:
    stem, letters = split_name(image)[0], image.suffix[1:].lower()
    world = f".{letters[:1]}{letters[-1:]}w"  # .tfw for .tif
    return [stem + x for x in (*_INSTEAD, world, world.upper())] + [image.name + x for x in _AFTER]


def sidecars(image: Path, result: Path) -> dict[Path, Path]:
    """Those of an image that exist, each with its name beside the `result`."""
    found: dict[str, tuple[Path, Path]] = {}
    for old, new in zip(_names(image), _names(result), strict=True):
        if (image.parent / old).is_file():
            found.setdefault(old.lower(), (image.parent / old, result.parent / new))
    return dict(found.values())


def copy_sidecars(image: Path, result: Path, force: bool) -> None:
    """Two images may share one, so a copy that is there already is no fault."""
    for old, new in sidecars(image, result).items():
        try:
            if not _same(old, new):
                with staged(new, force) as copy:
                    shutil.copyfile(old, copy)
        except OSError as error:
            if not _same(old, new):
                warnings.warn(f"{old.name} is not copied to {new}: {error.strerror}", stacklevel=1)


def _same(old: Path, new: Path) -> bool:
    return new.is_file() and filecmp.cmp(old, new, shallow=False)
