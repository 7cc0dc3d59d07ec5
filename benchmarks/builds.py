"""The time of a second build of the package against that of a first, with their calls in turn.

python benchmarks/builds.py .venv/bin/python build/cross-windows/python
"""

import argparse
import subprocess
import time
from pathlib import Path

import numpy as np

SERVER = """
import sys, time
from functools import partial
import scaling

small = partial(scaling.denoise_bitonic, scaling.COLOUR[:64, :64], 0.1, channel_axis=-1)
calls = scaling.CALLS | {"64 x 64 colour, sigma given": small}
print("|".join(calls), flush=True)
for line in sys.stdin:
    name, workers = line.strip().split("|")
    start = time.perf_counter()
    calls[name](workers=int(workers))
    print(time.perf_counter() - start, flush=True)
"""

# LLVM's OpenMP threads spin for 0.2 s after a loop, and would slow the other build.
SECONDS_OF_REST = 0.25


def serve(python):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    words = [Path(python).absolute(), "-c", SERVER]
    return subprocess.Popen(words, cwd=Path(__file__).parent, text=True, **pipes)


def seconds(server, name, workers):
    """The least of three calls."""
    time.sleep(SECONDS_OF_REST * (workers > 1))
    print(f"{name}|{workers}\n" * 3, end="", file=server.stdin, flush=True)
    return min(float(server.stdout.readline()) for _ in range(3))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", nargs=2)
    with serve((given := parser.parse_args().python)[0]) as first, serve(given[1]) as second:
        names, _ = (x.stdout.readline().strip().split("|") for x in (first, second))
        for name in names:
            for workers in 1, 2:
                rounds = range(3 if "YX" in name else 9)
                times = np.array(
                    [[seconds(x, name, workers) for x in (first, second)] for _ in rounds]
                )
                ratio, (a, b) = (
                    np.median(times[:, 1] / times[:, 0]),
                    1000 * np.median(times, axis=0),
                )
                print(f"{name:30} workers={workers} {ratio:5.2f} ({a:.1f}, {b:.1f} ms)", flush=True)
