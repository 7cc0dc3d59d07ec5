"""The rank filters against their peers: `python benchmarks/rank_filters.py TABLE`."""

import argparse
import math
from functools import partial
from unittest import mock

import cv2
import diplib
import numpy as np
from scipy import ndimage
from skimage import data, filters, morphology, transform
from timing import paired_seconds, speedup

from skbitonic._rank import methods
from skbitonic.morphology import median_filter, percentile_filter, rank_filter


def photograph(side, dtype):
    """A photograph with a little noise, so that wide types hold many different values."""
    clean = transform.resize(data.camera(), (side, side))
    image = (clean + np.random.default_rng(0).normal(0, 0.02, clean.shape)).clip(0, 1)
    return (image * (np.iinfo(dtype).max if np.dtype(dtype).kind == "u" else 1)).astype(dtype)


def compare(label, ours, peer_name, peer, repeats):
    seconds = paired_seconds({"ours": ours, "peer": peer}, repeats)
    mine, theirs = (1e3 * np.median(seconds[name]) for name in ("ours", "peer"))
    ratio = speedup(seconds, "ours", "peer")
    print(f"{label:28} {mine:7.2f} ms   {peer_name} {theirs:7.1f} ms   {ratio:5.2f}x", flush=True)


def discs():
    """10th percentile over a disc, 512 x 512, one worker."""
    diplib.SetNumberOfThreads(1)
    for dtype in ("uint8", "uint16", "float32"):
        image = photograph(512, dtype)
        for radius in (7, 25):
            disc = morphology.disk(radius)
            if dtype == "uint8":
                peer = "scikit-image", partial(filters.rank.percentile, image, disc, p0=0.1)
            else:
                kernel = diplib.Kernel(diplib.Image(disc > 0))
                peer = "DIPlib", partial(diplib.PercentileFilter, image, 10, kernel)
            ours = partial(percentile_filter, image, 10, footprint=disc, workers=1)
            compare(f"{dtype}, radius {radius}", ours, *peer, repeats=3)


def squares():
    """uint8 median over a square, 1024 x 1024, default workers."""
    image = photograph(1024, "uint8")
    sides = (7, 9, 15, 31, 51, 101, 151, 201)
    calls = {side: partial(median_filter, image, side, mode="nearest") for side in sides}
    for side, ours in calls.items():
        compare(f"window {side}", ours, "OpenCV", partial(cv2.medianBlur, image, side), repeats=7)
    seconds = paired_seconds({side: calls[side] for side in sides if side >= 15}, 21)
    times = [np.median(runs) for runs in seconds.values()]
    print(f"slowest over fastest from 15 to 201: {max(times) / min(times):.2f}")


def small():
    """3 x 3 and 5 x 5 medians, 2048 x 2048, default workers."""
    for dtype in ("uint8", "uint16", "float32"):
        image = photograph(2048, dtype)
        for side in 3, 5:
            ours, peer = partial(median_filter, mode="nearest"), cv2.medianBlur
            calls = partial(ours, image, side), "OpenCV", partial(peer, image, side)
            compare(f"{dtype}, window {side}", *calls, repeats=41)


def others():
    """Erosions, signals and volumes, a million pixels, one worker."""
    for dtype in ("uint8", "float32"):
        image = photograph(1024, dtype)
        cases = {
            "erosion, disc 8": (image, morphology.disk(8), 0),
            "erosion, 51 x 51": (image, np.ones((51, 51)), 0),
            "median, 1001": (image.ravel(), np.ones(1001), 500),
            "median, 5 x 5 x 5": (image.reshape(64, 128, 128), np.ones((5, 5, 5)), 62),
        }
        for name, (values, footprint, rank) in cases.items():
            ours = partial(rank_filter, values, rank, footprint=footprint, workers=1)
            peer = partial(ndimage.rank_filter, values, rank, footprint=footprint)
            compare(f"{dtype} {name}", ours, "SciPy", peer, repeats=3)


def costs():
    """Measured (and modelled) nanoseconds per pixel of each method, 512 x 512 median."""
    for dtype in ("uint8", "uint16", "float32", "float64"):
        image = photograph(512, dtype)
        for side in (3, 5, 7, 9, 11, 15, 31, 101):
            window = methods.Window(np.ones((side, side), bool), (0, 0))
            line = f"{dtype:8} {side:3}"
            for method in methods.METHODS:
                cost = method.cost(window, side**2 // 2, image.dtype)
                if math.isfinite(cost):
                    with mock.patch.object(methods, "METHODS", [method]):
                        call = partial(median_filter, image, side, origin=1, workers=1)
                        seconds = paired_seconds({"": call}, 3)[""].min()
                    line += f"   {method.__name__} {1e9 * seconds / image.size:.1f} ({cost:.1f})"
            print(line)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (discs, squares, small, others, costs)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    table = tables[parser.parse_args().table]
    print(table.__doc__)
    table()
