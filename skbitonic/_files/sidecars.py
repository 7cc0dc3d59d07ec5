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


def copy_sidecars(image: Path, result: Path, replace: bool) -> None:
    """Only those of a result that has been replaced are to be. Two images may share one."""
    copies = sidecars(image, result)
    if left := [x.name for x in sidecars(result, result) if replace and x not in copies.values()]:
        warnings.warn(
            f"beside its result lies {', '.join(left)}, which is not its own", stacklevel=1
        )
    for old, new in copies.items():
        try:
            if not _same(old, new):
                with staged(new, replace) as copy:
                    shutil.copyfile(old, copy)
        except OSError as error:
            if not _same(old, new):
                cause = "it exists" if isinstance(error, FileExistsError) else error.strerror
                warnings.warn(f"{old.name} is not copied to {new}: {cause}", stacklevel=1)


def _same(old: Path, new: Path) -> bool:
    return new.is_file() and filecmp.cmp(old, new, shallow=False)
