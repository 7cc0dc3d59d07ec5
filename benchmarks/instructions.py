"""The instructions that the kernels run for each pixel, counted by QEMU, since it gives no times.

    python benchmarks/instructions.py build/cross-arm/python
    SKBITONIC_SIMD=avx2 python benchmarks/instructions.py qemu-x86_64 .venv/bin/python

It needs a C compiler, qemu-user and llvm-objdump.
"""

import argparse
import os
import re
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

SIDE = 256

CALLS = {
    "default": "denoise_bitonic(colour, channel_axis=-1, workers=1)",
    "refine=2": "denoise_bitonic(colour, 0.1, channel_axis=-1, refine=2, workers=1)",
    "varying": "denoise_bitonic_varying(colour[..., 0], sigma=0.1, workers=1)",
    "median": "morphology.median_filter((colour[..., 0] * 99 + 60).astype('u1'), 15, workers=1)",
    "bilateral": "morphology.bilateral_dilation(colour[..., 0], 7, 0.1, workers=1)",
}

PROGRAM = """
import numpy as np
from skimage import data
from skbitonic import *
from skbitonic import morphology

colour = data.astronaut()[:{side}, 100 : 100 + {side}] / 255
colour += np.random.default_rng(0).normal(0, 0.1, colour.shape)
{call}
print(open("/proc/self/maps").read(), flush=True)
"""

# On ARM and on x86-64; not a move of one lane, nor arithmetic on one number
VECTOR = re.compile(r"\bq\d|\bv\d+\.\d+[bhsd]|^(?!\w+s[sd]\s|v?(mov[dq]|p(ext|ins)r.)\s).*%[xy]mm")


def trace(python, call):
    """The first address of each of our modules, and (address, length, runs) of each block."""
    with tempfile.TemporaryDirectory() as top:
        source, plugin = Path(__file__).with_name("count_blocks.c"), Path(top, "plugin.so")
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", plugin], check=True)
        text = subprocess.check_output(
            [*python, "-P", "-c", PROGRAM.format(side=SIDE, call=call)],
            env=os.environ | {"QEMU_PLUGIN": str(plugin), "OPENBLAS_NUM_THREADS": "1"},
            text=True,
        )
    mapped = re.findall(r"^(\w+)-.* (/\S+_(?:baseline|avx2)\.\S*so)$", text, re.MULTILINE)
    blocks = [tuple(map(int, x.split())) for x in re.findall(r"^block (.*)", text, re.MULTILINE)]
    return {path: int(start, 16) for start, path in reversed(mapped)}, blocks


def disassemble(path):
    """(address, function, instruction), in order."""
    words = ["llvm-objdump", "--disassemble", "--no-show-raw-insn", path]
    for line in subprocess.check_output(words, text=True).splitlines():
        if label := re.match(r"\w+ <(.*)>:", line):
            function = re.sub(r".*kernels_\d*|\.(constprop|isra).*", "", label[1])
        elif code := re.match(r" +(\w+):\s+(.*)", line):
            yield int(code[1], 16), function, code[2]


def profile(python, call):
    """(function, instruction, its runs for each pixel), in the order of the code."""
    starts, blocks = trace(python, call)
    for path, start in starts.items():
        code, runs = list(disassemble(path)), Counter()
        places = {start + address: index for index, (address, _, _) in enumerate(code)}
        for address, length, count in blocks:
            if (first := places.get(address)) is not None:
                runs.update(dict.fromkeys(range(first, first + length), count))
        yield from ((*code[index][1:], runs[index] / SIDE**2) for index in sorted(runs))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("python", nargs="+", help="the command that starts Python under QEMU")
    parser.add_argument("--call", choices=CALLS, default="default")
    parser.add_argument("--listing", type=Path, help="write each instruction here, with its count")
    given = parser.parse_args()
    lines = list(profile(given.python, CALLS[given.call]))
    if given.listing:
        given.listing.write_text("".join(f"{n:8.2f} {name} {text}\n" for name, text, n in lines))
    total, vectors = Counter(), Counter()
    for function, instruction, count in lines:
        for name in function, "all kernels":
            total[name] += count
            vectors[name] += count * bool(VECTOR.search(instruction))
    for name, count in total.most_common(16):
        print(f"{name[:50]:50} {count:7.0f} a pixel, {vectors[name] / count:4.0%} on vectors")
