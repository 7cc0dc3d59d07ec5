"""Morphological image cleaning: `python benchmarks/image_cleaning.py TABLE`."""

import argparse
import io
import tracemalloc

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import data, morphology, transform
from timing import paired_seconds, speedup

from skbitonic import denoise_mic


def to_bytes(image):
    return np.round(image).clip(0, 255).astype(np.uint8)


def add_noise(image):
    return to_bytes(image + np.random.default_rng(0).normal(0, 4, image.shape))


def jpeg_size(image):
    file = io.BytesIO()
    Image.fromarray(image).save(file, "JPEG", quality=75)
    return file.tell()


def laplacian_error(clean, image):
    """Peters' eq. (8)."""
    truth, found = (ndimage.laplace(x.astype(float), axes=(0, 1)) for x in (clean, image))
    return np.linalg.norm(truth - found) / np.linalg.norm(truth)


def quality():
    """Noise of deviation 4, factor 1.5. Laplacian errors: noisy, cleaned, 3 x 3 median."""
    for name in (
        "camera",
        "moon",
        "coins",
        "page",
        "text",
        "brick",
        "astronaut",
        "coffee",
        "chelsea",
    ):
        clean = getattr(data, name)()
        noisy, axis = add_noise(clean), -1 if clean.ndim == 3 else None
        cleaned = to_bytes(denoise_mic(noisy, factor=1.5, preserve_range=True, channel_axis=axis))
        median = ndimage.median_filter(noisy, 3, axes=(0, 1))
        errors = " ".join(f"{laplacian_error(clean, x):.3f}" for x in (noisy, cleaned, median))
        saved = 1 - jpeg_size(cleaned) / jpeg_size(noisy)
        print(f"{name:10} JPEG {saved:4.0%} smaller   {errors}")


def skimage_occos(image):
    for diameter in (5, 9, 17):
        steps = np.arange(diameter) - diameter // 2
        disc = np.hypot(*np.meshgrid(steps, steps)) <= diameter / 2
        first = morphology.closing(morphology.opening(image, disc), disc)
        second = morphology.opening(morphology.closing(image, disc), disc)
        image = (first.astype(np.float32) + second) / 2
    return image


def speed():
    """1024 x 1024 uint8, one worker, against scikit-image's three OCCOs alone."""
    image = add_noise(transform.resize(data.camera(), (1024, 1024), preserve_range=True))
    calls = {
        "defaults": lambda: denoise_mic(image, workers=1),
        "curvature=1": lambda: denoise_mic(image, curvature=1, workers=1),
        "min_area=6": lambda: denoise_mic(image, min_area=6, workers=1),
        "scikit-image": lambda: skimage_occos(image),
    }
    seconds = paired_seconds(calls, 3)
    for name, runs in seconds.items():
        print(f"{name:13} {np.median(runs):.3f} s {speedup(seconds, name, 'scikit-image'):5.1f}x")


def memory():
    """Peak memory beyond the input and the result, float32."""
    for repeats in (4, 12):
        image = np.tile(add_noise(data.camera()).astype(np.float32), (repeats, repeats))
        tracemalloc.start()
        denoise_mic(image)
        print(f"{image.shape}: {(tracemalloc.get_traced_memory()[1] - image.nbytes) / 1e6:.0f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    tables = {table.__name__: table for table in (quality, speed, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    table = tables[parser.parse_args().table]
    print(table.__doc__)
    table()
