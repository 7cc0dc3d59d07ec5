"""denoise_bitonic on large images, zarr stores and volumes. `zarr` needs 8 GB of disk."""

import argparse
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import dask.array as da
import numpy as np
import psutil
from photographs import psnr, with_noise
from scipy import ndimage
from skimage import data, restoration
from timing import paired_seconds, speedup

from skbitonic import denoise_bitonic


@contextmanager
def resident_bytes():
    """A list that gains the process's resident size every 5 ms."""
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch():
        while not done.wait(0.005):
            sizes.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield sizes
    finally:
        done.set()
        watcher.join()


def megapixels():
    """24 megapixels of float32 colour against one."""
    tile = with_noise(data.astronaut() / 255, 0.1).astype(np.float32)
    large = np.tile(tile, (8, 12, 1))[:4000, :6000].copy()
    small = large[:1000, :1000].copy()
    denoise = partial(denoise_bitonic, sigma=0.1, channel_axis=-1)
    with resident_bytes() as sizes:
        denoise(large)
    print(f"peak memory above the input: {(max(sizes) - sizes[0]) / large.nbytes:.2f}x its size")
    runs = {"large": partial(denoise, large), "small": lambda: [denoise(small) for _ in range(6)]}
    seconds = paired_seconds(runs, 3)
    ratio = 1 / (4 * speedup(seconds, "large", "small"))
    print(f"{np.median(seconds['large']):.1f} s; time per pixel {ratio:.2f}x that of one megapixel")


def zarr():
    """A 4 GiB float32 image from one zarr store to another, with dask's threads."""
    tile = np.tile(data.camera() / 255, (4, 4)).astype(np.float32)

    def chunk(block_id=None):
        return tile + 0.1 * np.random.default_rng(block_id).standard_normal(tile.shape, np.float32)

    with tempfile.TemporaryDirectory() as folder:
        da.map_blocks(chunk, chunks=((2048,) * 16,) * 2, dtype=np.float32).to_zarr(f"{folder}/in")
        start, processor = time.perf_counter(), time.process_time()
        with resident_bytes() as sizes:
            denoise_bitonic(da.from_zarr(f"{folder}/in")).to_zarr(f"{folder}/out")
        print(f"{time.perf_counter() - start:.0f} s, at most {max(sizes) / 1e9:.2f} GB resident")
        processor, part = (
            time.process_time() - processor,
            da.from_zarr(f"{folder}/in")[:8192, :8192],
        )
        part, start = part.compute(), time.process_time()
        # Two at once, as dask's threads were: a second busy core can slow the first.
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(partial(denoise_bitonic, workers=1), [part] * 2))
        ratio = processor / (8 * (time.process_time() - start))
        print(f"{ratio:.2f} times the processor time of a call in memory, storage included")
        last = da.from_zarr(f"{folder}/out")[-2048:, -2048:].compute()
        print(f"the last chunk has a PSNR of {psnr(tile, last):.2f} dB")


def chunks():
    """Uneven dask chunks against the result in memory."""
    noisy = with_noise(np.tile(data.astronaut() / 255, (3, 3, 1)), 0.1)
    lazy = da.from_array(noisy, ((500, 17, 419, 600), (301, 535, 700), (1, 2)))
    results = [np.asarray(denoise_bitonic(image, channel_axis=-1)) for image in (noisy, lazy)]
    print(f"largest difference: {np.abs(results[0] - results[1]).max():.1e} of the range")


def volume():
    """Smooth blobs, 96 voxels a side, at sigma 0.25."""
    clean = ndimage.gaussian_filter(data.binary_blobs(96, 0.15, 3, rng=0).astype(float), 1.5)
    noisy = with_noise(clean, 0.25)
    runs = {
        "3-D": partial(denoise_bitonic, noisy, 0.25),
        "slice by slice": lambda: np.array([denoise_bitonic(plane, 0.25) for plane in noisy]),
        "3-D nl_means": partial(restoration.denoise_nl_means, noisy, 5, 4, 0.15, sigma=0.25),
    }
    seconds = paired_seconds(runs, 1)
    for name, run in runs.items():
        ratio = speedup(seconds, name, "3-D nl_means")
        quality = psnr(clean, run())
        print(f"{name:15} {quality:.2f} dB  {seconds[name][0]:5.2f} s  {ratio:.1f}x nl_means")


def large_volume():
    """A float32 volume of 256 x 384 x 384 against a cube of 128, which is one tile."""
    clean = ndimage.gaussian_filter(data.binary_blobs(128, 0.15, 3, rng=0).astype(np.float32), 1.5)
    small = with_noise(clean, 0.25).astype(np.float32)
    large = np.tile(small, (2, 3, 3))

    def seconds_per_voxel(volume):
        start = time.perf_counter()
        denoise_bitonic(volume, 0.25)
        return (time.perf_counter() - start) / volume.size

    before = [seconds_per_voxel(small) for _ in range(3)][1:]
    with resident_bytes() as sizes:
        each = seconds_per_voxel(large)
    ratio = each / np.mean([*before, *(seconds_per_voxel(small) for _ in range(2))])
    print(f"{each * large.size:.0f} s; time per voxel {ratio:.2f}x that of one tile")
    beside = max(sizes) - sizes[0] - 2 * large.nbytes
    print(f"peak memory beside the input, the draft and the result: {beside / 1e6:.0f} MB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (megapixels, zarr, chunks, volume, large_volume)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
