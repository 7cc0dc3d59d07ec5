"""The speed of denoise_bitonic, as medians of paired runs."""

import argparse
import subprocess
import sys
import time
from collections import Counter
from functools import partial
from unittest import mock

import numpy as np
from compare import opencv_nl_means
from photographs import nl_means, psnr, with_noise
from scipy import ndimage
from skimage import data, restoration
from stack_scenes import calcium_movie
from timing import paired_seconds, speedup

from skbitonic import _simd, denoise_bitonic

CLEAN = data.astronaut() / 255
NOISY = with_noise(CLEAN, 0.1)
denoise = partial(denoise_bitonic, channel_axis=-1)


def on_build(instructions, call):
    with mock.patch.object(_simd, "instruction_set", instructions):
        return call()


def headline_cases():
    """A name, the truth, our call, and that of non-local means, which is told the noise."""
    peer = partial(nl_means, NOISY, 0.1)
    yield "photograph", CLEAN, partial(denoise, NOISY), peer
    yield "  sigma given", CLEAN, partial(denoise, NOISY, 0.1), peer
    yield "  and one worker", CLEAN, partial(denoise, NOISY, 0.1, workers=1), peer
    yield "  refine=2", CLEAN, partial(denoise, NOISY, refine=2), peer

    def grey_peer(noisy, distance):
        return restoration.denoise_nl_means(noisy, 5, distance, h=0.06, sigma=0.1)

    def frame_by_frame(frames):
        return np.array([grey_peer(frame, 6) for frame in frames])

    movie = calcium_movie(100, 256)
    movie = movie / movie.max()
    noisy = with_noise(movie, 0.1).astype(np.float32)
    ours = partial(denoise_bitonic, noisy, axes="TYX")
    yield "time-lapse", movie, ours, partial(frame_by_frame, noisy)
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(32, 128, 128)), 4)
    volume = ndimage.gaussian_filter(0.5 * (field > 0), 1)
    noisy = with_noise(volume, 0.1).astype(np.float32)
    yield "volume", volume, partial(denoise_bitonic, noisy), partial(grey_peer, noisy, 4)


def calls():
    """A photograph, a time-lapse and a volume against non-local means, on each instruction set."""
    for name, clean, ours, peer in headline_cases():
        runs = {x: partial(on_build, x, ours) for x in _simd.INSTRUCTION_SETS}
        seconds = paired_seconds({"peer": peer, **runs}, 11 if clean is CLEAN else 3)
        speeds = (
            f"{x} {np.median(seconds[x]):.3f} s, {speedup(seconds, x, 'peer'):4.1f}x" for x in runs
        )
        scores = f"{psnr(clean, ours()):.2f} dB against {psnr(clean, peer()):.2f}"
        print(f"{name:17}{scores}", *speeds, sep=" | ", flush=True)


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
