"""Time and peak memory of `skbitonic denoise` on files that it streams. Linux only."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
import zarr
from skimage import data

SIDE = 2048


def frames(count):
    clean, rng = np.tile(data.camera(), (4, 4)), np.random.default_rng(0)
    return (rng.normal(1000 + 8.0 * clean, 200).astype(np.uint16) for _ in range(count))


def write(path, count):
    shape = count, SIDE, SIDE
    if path.suffix == ".tif":
        tifffile.imwrite(path, frames(count), shape=shape, dtype=np.uint16, compression="zlib")
    else:
        array = zarr.create_array(path, shape=shape, dtype=np.uint16, chunks=(1, 1024, 1024))
        for index, frame in enumerate(frames(count)):
            array[index] = frame


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suffix", choices=["tif", "zarr"])
    parser.add_argument("frames", type=int, help=f"of {SIDE} x {SIDE} uint16")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        write(source := Path(folder, f"in.{given.suffix}"), given.frames)
        command = ["-m", "skbitonic", "denoise", source, "-o", f"{folder}/out", "--axes", "NYX"]
        start, child = time.perf_counter(), subprocess.Popen([sys.executable, "-P", *command])
        _, child.returncode, usage = os.wait4(child.pid, 0)
        print(
            f"status {child.returncode}: {2 * given.frames * SIDE**2 / 1e9:.2f} GB of pixels in "
            f"{time.perf_counter() - start:.0f} s, at most {usage.ru_maxrss / 1e6:.2f} GB resident"
        )
