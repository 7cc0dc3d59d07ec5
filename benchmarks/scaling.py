"""How denoise_bitonic uses the cores, and what a call costs beside its kernels. All are ratios."""

import argparse
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import tifffile
from photographs import with_noise
from skimage import data
from timing import paired_seconds, speedup

from skbitonic import _simd, denoise_bitonic

COLOUR = with_noise(data.astronaut() / 255, 0.1)
GREY = data.camera() / 255
FRAMES = with_noise(np.array([GREY[100:356, 100 + t : 356 + t] for t in range(32)]), 0.1)

CALLS = {
    "32 frames of 256 x 256, NYX": partial(denoise_bitonic, FRAMES, axes="NYX"),
    "the same, TYX": partial(denoise_bitonic, FRAMES, axes="TYX"),
    "512 x 512 colour": partial(denoise_bitonic, COLOUR, channel_axis=-1),
    "the same, sigma given": partial(denoise_bitonic, COLOUR, 0.1, channel_axis=-1),
}


def show(name, ratio):
    print(f"{name:44} {ratio:5.2f}", flush=True)


def two_against_one(call, repeats=9):
    return speedup(paired_seconds({n: partial(call, workers=n) for n in (1, 2)}, repeats), 2, 1)


def half_of_the_frames(_):
    denoise_bitonic(FRAMES[::2], axes="NYX", workers=1)


def workers():
    """The speed of two workers against one."""
    for name, call in CALLS.items():
        show(name, two_against_one(call, 9 if "axes" in call.keywords else 25))
    tiled = partial(denoise_bitonic, np.tile(COLOUR, (4, 4, 1)), 0.1, channel_axis=-1)
    show("2048 x 2048 colour, sigma given", two_against_one(tiled, 3))

    def own_threads(workers):
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(partial(denoise_bitonic, workers=1), FRAMES))

    show("the frames on the caller's own threads", two_against_one(own_threads))
    with ProcessPoolExecutor(2) as pool:

        def processes(workers):
            for _ in range(2 // workers):
                list(pool.map(half_of_the_frames, range(workers)))

        show("the machine's limit: two processes", two_against_one(processes))


def folder():
    """The same for the command line, with its start, on 200 TIFF files of 256 x 256."""
    with tempfile.TemporaryDirectory() as top:
        Path(top, "in").mkdir()
        for index in range(200):
            pixels = (FRAMES[index % len(FRAMES)] * 1000 + 1000).astype(np.uint16)
            tifffile.imwrite(Path(top, "in", f"{index}.tif"), pixels)

        def command(workers):
            words = f"-m skbitonic denoise in -o out --force --workers {workers}".split()
            subprocess.run([sys.executable, *words], cwd=top, check=True, capture_output=True)

        show("200 files", two_against_one(command, 3))


def small():
    """The time per pixel on 64 x 64 against that on a large image, with sigma given."""
    for kind, axes, image in ("grey", "YX", with_noise(GREY, 0.1)), ("colour", "YXS", COLOUR):
        call = partial(denoise_bitonic, sigma=0.1, channel_axis=-1 if "S" in axes else None)
        large = np.tile(image, (2, 2, 1)[: image.ndim])
        parts = np.array([y for x in np.split(large, 16) for y in np.split(x, 16, axis=1)])
        for count in 1, None:
            runs = {
                "stack": partial(denoise_bitonic, parts, 0.1, axes="N" + axes, workers=count),
                "large": partial(call, large, workers=count),
                "single": lambda n=count, f=call, xs=parts: [f(x, workers=n) for x in xs[::4]],
                "512": partial(call, image, workers=count),
            }
            seconds = paired_seconds(runs, 7)
            show(f"{kind}, workers={count}: 256 as NYX", speedup(seconds, "large", "stack"))
            show(f"{kind}, workers={count}: one call", speedup(seconds, "512", "single"))


def busy():
    """The default's time against one worker's, while another process keeps a core busy."""
    crop = partial(denoise_bitonic, COLOUR[:200, :200].copy(), 0.1, channel_axis=-1)
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as other:
        try:
            for name, call in (CALLS | {"200 x 200 colour, sigma given": crop}).items():
                runs = {n: partial(call, workers=n) for n in (1, None)}
                seconds = paired_seconds(runs, 5 if "axes" in call.keywords else 25)
                show(name, seconds[None].sum() / seconds[1].sum())
        finally:
            other.kill()


def holding_the_gil(name):
    """The share of one worker's time, from the samples of py-spy."""
    code = f"import scaling; print(flush=True)\nwhile True: scaling.CALLS[{name!r}](workers=1)"
    with (
        subprocess.Popen(
            [sys.executable, "-c", code], cwd=Path(__file__).parent, stdout=subprocess.PIPE
        ) as process,
        tempfile.TemporaryDirectory() as top,
    ):

        def samples(*flags):
            words = f"py-spy record -p {process.pid} -d 15 -r 200 -f raw -o {top}/out".split()
            subprocess.run([*words, *flags], check=True, capture_output=True)
            return sum(int(x.split()[-1]) for x in Path(top, "out").read_text().splitlines())

        try:
            process.stdout.readline()
            time.sleep(2)
            return samples("--gil") / samples("--idle")
        finally:
            process.kill()


def outside_parallel_loops(call):
    """The share of the time, with each kernel that would get eight threads run on one."""
    find, inside, shares = _simd.Kernels.__getattribute__, [], []

    def timed(kernels, name):
        kernel = find(kernels, name)

        def run(*arguments):
            if name == "add_spots" or not (type(arguments[-1]) is int and arguments[-1] == 8):
                return kernel(*arguments)
            start = time.perf_counter()
            result = kernel(*arguments[:-1], 1)
            inside.append(time.perf_counter() - start)
            return result

        return run if callable(kernel) else kernel

    with mock.patch.object(_simd.Kernels, "__getattribute__", timed):
        for _ in range(15):
            inside.clear()
            start = time.perf_counter()
            call(workers=8)
            shares.append(1 - sum(inside) / (time.perf_counter() - start))
    return np.median(shares)


def serial():
    """The share in which only one thread can work, and a projection from it by Amdahl's law."""
    for name, call in CALLS.items():
        share = holding_the_gil(name) if "axes" in call.keywords else outside_parallel_loops(call)
        gains = (f"{1 / (share + (1 - share) / n):.1f}x on {n} cores" for n in (8, 16))
        print(f"{name:30} {share:6.1%}; projected, not measured: {', '.join(gains)}", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (workers, folder, small, busy, serial)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default, all")
    for name in parser.parse_args().parts or parts:
        print(f"\n{parts[name].__doc__}")
        parts[name]()
