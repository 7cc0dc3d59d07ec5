import asyncio
import ctypes
import os
import sys
from functools import partial
from pathlib import Path

import pytest
from hypothesis import HealthCheck, is_hypothesis_test, settings

# `python -m pytest` puts the checkout first on the path, where the source hides the built package.
CHECKOUT = Path(__file__).resolve().parent.parent
sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != CHECKOUT]
os.environ["PYTHONSAFEPATH"] = "1"  # likewise in the processes that tests start
# Tests run side by side, so an idle thread must not spin on a core that another test needs.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ON_WINE = os.name == "nt" and hasattr(ctypes.cdll.ntdll, "wine_get_version")
if ON_WINE:  # where the usual loop, on which zarr runs, now and then misses a call to wake up
    asyncio.set_event_loop_policy(asyncio.WindowsSelectorEventLoopPolicy())

from skbitonic import _simd  # noqa: E402
from skbitonic._varying import opening  # noqa: E402

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run tests marked slow")
    parser.addoption("--viewer", action="store_true", help="also test napari; needs a display")


def pytest_ignore_collect(collection_path, config):
    return (collection_path.name == "plugin" and not config.getoption("--viewer")) or None


def repeats_avx2(item):
    """Whether it would test a folder that has no AVX-512 build with that of AVX2 again."""
    asked = getattr(getattr(item, "callspec", None), "params", {}).get("instruction_set")
    folder = item.path.parent.name.replace("mic", "rank")  # whose kernels it uses
    has_build = partial(_simd.has_build, f"skbitonic._{folder}")
    return asked == "avx512" and has_build("avx2") and not has_build("avx512")


def pytest_collection_modifyitems(config, items):
    items[:] = [item for item in items if not repeats_avx2(item)]
    for item in items:  # a shape that Hypothesis draws may happen to be that of a colour image
        if is_hypothesis_test(getattr(item, "function", None)):
            item.add_marker(pytest.mark.filterwarnings("ignore:.* is filtered as a volume"))
        if ON_WINE and "cluster" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.skip(reason="distributed needs Windows's coarse clock"))
    if not config.getoption("--slow"):
        for item in items:
            if "slow" in item.keywords:
                item.add_marker(pytest.mark.skip(reason="needs --slow"))


@pytest.fixture(params=_simd.INSTRUCTION_SETS)
def instruction_set(request, monkeypatch):
    """Run the test once with each build of the kernels."""
    monkeypatch.setattr(_simd, "instruction_set", request.param)
    return request.param


@pytest.fixture(params=opening.METHODS, ids=["lanes", "superset"])
def ranking(request, monkeypatch):
    """Run the test once with each way to rank over a set of masks."""
    monkeypatch.setattr(opening, "METHODS", (request.param,))
