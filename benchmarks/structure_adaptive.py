"""denoise_structure_adaptive: its error, how it localises a corner, and its speed.

Usage: python benchmarks/structure_adaptive.py [8-bit grey image]

The paper's table has the 256 x 256 cameraman; the default is scikit-image's own camera picture.
"""

import sys
import tracemalloc

import numpy as np
from skimage import data, io
from skimage.restoration import denoise_nl_means
from timing import paired_seconds, speedup

from skbitonic import denoise_structure_adaptive, orientation


def with_noise(image, sigma, seed=0):
    return image + np.random.default_rng(seed).normal(0, sigma, image.shape)


def report_errors(clean):
    for method, tensor in [("wu", "nonlinear"), ("wu", "linear"), ("yang", "linear")]:
        errors = []
        for sigma in (5, 15, 25, 35):
            result = denoise_structure_adaptive(
                with_noise(clean, sigma), method=method, tensor=tensor
            )
            errors.append(f"{np.mean((result - clean) ** 2):6.1f}")
        print(f"MSE at sigma 5, 15, 25, 35  {method:4} {tensor:9}", *errors)


def report_corners():
    quadrant = np.pad(np.ones((32, 32)), (32, 0))
    distance = np.hypot(*(np.indices(quadrant.shape) - 31.5))
    tensors = {
        "linear, scale 2": lambda image: orientation.structure_tensor(image, 2),
        "linear, scale 4": lambda image: orientation.structure_tensor(image, 4),
        "nonlinear": orientation.nonlinear_structure_tensor,
    }
    for sigma in (0.01, 0.1, 0.2):
        images = [with_noise(quadrant, sigma, seed) for seed in range(20)]
        for name, tensor in tensors.items():
            strengths = [orientation.corner_strength(tensor(image)) for image in images]
            miss = np.mean([distance.flat[strength.argmax()] for strength in strengths])
            area = np.mean([np.sum(strength > strength.max() / 2) for strength in strengths])
            print(f"corner, sigma {sigma:4} {name:16} peak {miss:.1f} px off, area {area:.0f} px")


def report_speed():
    noisy = with_noise(data.camera() / 255, 0.1)
    calls = {
        "nl_means": lambda: denoise_nl_means(noisy, 5, 6),
        "1 worker": lambda: denoise_structure_adaptive(noisy, workers=1),
        "all workers": lambda: denoise_structure_adaptive(noisy),
    }
    seconds = paired_seconds(calls)
    for name, runs in seconds.items():
        ratio = speedup(seconds, name, "nl_means")
        print(
            f"512 x 512 {name:12} {1e3 * np.median(runs):4.0f} ms, {ratio:.1f}x as fast as nl_means"
        )
    large = np.tile(noisy.astype(np.float32), (8, 8))
    tracemalloc.start()
    denoise_structure_adaptive(large)
    peak = tracemalloc.get_traced_memory()[1] / large.nbytes
    print(f"4096 x 4096 float32: peak memory {peak:.1f}x the image")


if __name__ == "__main__":
    report_errors((io.imread(sys.argv[1]) if sys.argv[1:] else data.camera()).astype(float))
    report_corners()
    report_speed()
