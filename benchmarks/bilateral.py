"""Angulo's filters beside their nearest peers, with an 11-pixel window on a 512 x 512 photograph.

Usage: python benchmarks/bilateral.py [workers]
"""

import sys
import tracemalloc
from functools import partial

import cv2
import numpy as np
from scipy import ndimage
from skimage import data, morphology, restoration
from timing import paired_seconds, speedup

from skbitonic import morphology as ours


def pairs(image, workers):
    """(what, our call, peer, its call) for an image on a range of 0..1, or of 0..255."""
    level = 25.5 if image.dtype == np.uint8 else 0.1
    disc, box = morphology.disk(5, strict_radius=False), np.ones((11, 11))

    def call(function, *arguments, **options):
        return partial(function, image, *arguments, workers=workers, **options)

    def powers(order=5.0):
        return ndimage.correlate(image ** (order + 1), box) / ndimage.correlate(image**order, box)

    mean = call(ours.counter_harmonic_bilateral, 0, 3, level, win_size=11)
    bilateral = "denoise_bilateral", partial(restoration.denoise_bilateral, image, 11, level, 3)
    opening = "skimage opening", partial(morphology.opening, image, disc)
    yield "bilateral, order 0", mean, *bilateral
    yield "opening", call(ours.bilateral_opening, 11, level), *opening
    median = partial(ndimage.median_filter, image, footprint=disc)
    yield "median", call(ours.bilateral_median, 11, level), "ndimage median", median
    if image.dtype == np.float32:
        opencv = partial(cv2.bilateralFilter, image, 11, level, 3)
        yield "bilateral, order 0", mean, "OpenCV (a disc)", opencv
        leaning = call(ours.counter_harmonic_bilateral, 5, 3, level, win_size=11)
        yield "bilateral, order 5", leaning, *bilateral
        yield "mean, order 5", call(ours.counter_harmonic_mean, 5, box), "two correlations", powers
        nl_means = "denoise_nl_means", partial(restoration.denoise_nl_means, image, 5, 6)
        yield "non-local, order 5", call(ours.counter_harmonic_nl_means, 5, 0.5), *nl_means
        yield "opening, flat=False", call(ours.bilateral_opening, 11, level, flat=False), *opening


def main(workers=1):
    cv2.setNumThreads(workers)
    noisy = (data.camera() / 255 + np.random.default_rng(0).normal(0, 0.02, (512, 512))).clip(
        0.01, 1
    )
    for image in ((noisy * 255).astype(np.uint8), noisy.astype(np.float32), noisy):
        for what, call, peer, peer_call in pairs(image, workers):
            seconds = paired_seconds({what: call, peer: peer_call}, repeats=3)
            print(
                f"{image.dtype!s:8} {what:20} {1e3 * np.median(seconds[what]):6.1f} ms "
                f"{speedup(seconds, what, peer):5.1f}x as fast as {peer}"
            )
    colour = data.astronaut()
    for image in (colour, colour / 255):
        _, call, peer, peer_call = next(pairs(image, workers))
        calls = {"ours": partial(call, channel_axis=-1), peer: partial(peer_call, channel_axis=-1)}
        ratio = speedup(paired_seconds(calls, repeats=3), "ours", peer)
        print(f"{image.dtype!s:8} colour, order 0 {ratio:20.1f}x as fast as {peer}")
    large = np.tile(noisy.astype(np.float32), (8, 8))
    tracemalloc.start()
    ours.bilateral_occo(large, 5, 0.1, workers=workers)
    peak = tracemalloc.get_traced_memory()[1] / large.nbytes
    print(f"bilateral_occo of 4096 x 4096 float32: peak memory {peak:.2f}x the image")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
