"""The direction of imports, what an import costs, and signatures as `help` shows them."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import skbitonic

SOURCE = Path(__file__).parent.parent / "skbitonic"

#: A folder may import those after it.
ORDER = [
    "_cli",
    "_napari",
    "_files",
    "_bitonic",
    "_stack",
    "_varying",
    "_bilateral",
    "_mic",
    "_structure",
    "_refine",
    "_rank",
    "_noise",
    "_engine",
    "_core",
    "_simd",
]
#: These use the filters as any caller does.
WAYS_IN = ORDER[:3]
IMPORT = re.compile(r"^\s*(?:from|import) skbitonic\b(?:\.| import |)(\w*)", re.MULTILINE)
RELATIVE = re.compile(r"^\s*from \.", re.MULTILINE)


def test_every_folder_has_a_place():
    assert {path.parent.name for path in SOURCE.glob("*/__init__.py")} == set(ORDER)


@pytest.mark.parametrize("folder", ORDER)
def test_imports_run_one_way(folder):
    allowed = set(ORDER[ORDER.index(folder) :])
    if folder in WAYS_IN:
        allowed = {folder, "_files", "_core", *skbitonic.__all__}
    for path in (SOURCE / folder).rglob("*"):
        if path.suffix in (".py", ".pyx", ".pxi", ".pxd"):
            text = path.read_text("utf-8")
            assert set(IMPORT.findall(text)) <= allowed, path
            assert not RELATIVE.search(text), path


def test_the_import_loads_nothing_heavy():
    code = "import sys, skbitonic; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = r"scipy\.(ndimage|special|fft|linalg)|skimage|dask|tqdm|skbitonic.*_(avx2|baseline)"
    heavy += r"|skbitonic\.(_cli|_napari|_files)"
    assert "skbitonic._bitonic.denoise" in loaded
    assert [name for name in loaded if re.match(heavy, name)] == []


@pytest.mark.parametrize("module", [skbitonic, skbitonic.morphology, skbitonic.orientation])
def test_signatures_name_their_types_briefly(module):
    for name in set(module.__all__) - {"__version__", "morphology", "orientation", "NoiseWarning"}:
        for parameter in inspect.signature(getattr(module, name)).parameters.values():
            assert len(str(parameter)) < 70, name
            assert "numpy." not in str(parameter), name
