"""The speed of denoise_bitonic on a 512 x 512 colour photograph, as medians of paired runs."""

import argparse
import subprocess
import sys
import time
from collections import Counter
from functools import partial
from unittest import mock

import numpy as np
from compare import opencv_nl_means
from photographs import nl_means, with_noise
from skimage import data
from timing import paired_seconds, speedup

from skbitonic import _simd, denoise_bitonic

CLEAN = data.astronaut() / 255
NOISY = with_noise(CLEAN, 0.1)
denoise = partial(denoise_bitonic, channel_axis=-1)


def on_build(instructions):
    with mock.patch.object(_simd, "instruction_set", instructions):
        denoise(NOISY, 0.1)


def calls():
    """Each kind of call against non-local means."""
    runs = {
        "nl_means": partial(nl_means, NOISY, 0.1),
        "default": partial(denoise, NOISY, 0.1),
        "one worker": partial(denoise, NOISY, 0.1, workers=1),
        "sigma estimated": partial(denoise, NOISY),
        **{f"{name} build": partial(on_build, name) for name in _simd.INSTRUCTION_SETS[1:]},
        "refine=0": partial(denoise, NOISY, 0.1, refine=0),
        "refine=2": partial(denoise, NOISY, 0.1, refine=2),
    }
    seconds = paired_seconds(runs, 11)
    for name, times in seconds.items():
        ratio = speedup(seconds, name, "nl_means")
        print(f"{name:22} {1e3 * np.median(times):6.0f} ms  {ratio:5.2f}x nl_means")
    for slow in (name for name in runs if name.endswith(("build", "estimated"))):
        print(f"default is {speedup(seconds, 'default', slow):.2f}x as fast as {slow}")


def dtypes():
    """One picture in each dtype."""
    unit = (NOISY - NOISY.min()) / np.ptp(NOISY)
    runs = {}
    for dtype, top in [("float64", 1), ("float32", 1), ("uint16", 65535), ("uint8", 255)]:
        runs[dtype] = partial(denoise, (unit * top).astype(dtype), 0.1 * top / np.ptp(NOISY))
    seconds = paired_seconds(runs, 15)
    for name in runs:
        print(f"{name:8} {1 / speedup(seconds, name, 'float64'):.2f} of float64's time")


def opencv():
    """Against fastNlMeansDenoisingColored on the same cores, at each noise level."""
    for sigma in (0.01, 0.1, 0.2, 0.64):
        noisy = with_noise(CLEAN, sigma)
        runs = {
            "ours": partial(denoise, noisy, sigma),
            "peer": partial(opencv_nl_means, noisy, sigma / 2),
        }
        print(f"sigma {sigma:<5} {speedup(paired_seconds(runs, 5), 'ours', 'peer'):.2f}x OpenCV")


def imports():
    """A new interpreter that imports the package, against one that imports NumPy."""
    runs = {
        name: partial(subprocess.run, [sys.executable, "-P", "-c", f"import {name}"], check=True)
        for name in ("skbitonic", "numpy")
    }
    seconds = paired_seconds(runs, 15)
    ratio = speedup(seconds, "numpy", "skbitonic")
    print(f"{1e3 * np.median(seconds['skbitonic']):.0f} ms, {ratio:.2f} of NumPy's time")


def stages():
    """The least time of each kernel over 15 calls with one worker."""
    spent, least, find = Counter(), {}, _simd.Kernels.__getattribute__

    def timed(kernel, name):
        function = find(kernel, name)

        def call(*arguments):
            start = time.perf_counter()
            result = function(*arguments)
            spent[name] += time.perf_counter() - start
            return result

        return call if callable(function) and name[0] != "_" else function

    with mock.patch.object(_simd.Kernels, "__getattribute__", timed):
        for _ in range(15):
            spent.clear()
            start = time.perf_counter()
            denoise(NOISY, 0.1, workers=1)
            spent["Python and NumPy"] = time.perf_counter() - start - spent.total()
            least = {name: min(value, least.get(name, np.inf)) for name, value in spent.items()}
    for name, value in Counter(least).most_common():
        print(f"{name:28} {1e3 * value:6.1f} ms")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (calls, dtypes, opencv, imports, stages)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default, all")
    for name in parser.parse_args().parts or parts:
        print(f"\n{parts[name].__doc__}")
        parts[name]()
