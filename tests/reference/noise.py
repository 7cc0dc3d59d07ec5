"""Plain versions of the noise kernels and of the sensor path of Treece (2021)."""

import numpy as np
from scipy import fft


def block_measures(image, height, width):
    """The DCT without the mean, the mean and the share of ties of each block, row by row."""
    found = []
    for top in range(0, image.shape[0] - height + 1, height):
        for left in range(0, image.shape[1] - width + 1, width):
            block = image[top : top + height, left : left + width].astype(float)
            flat = block.ravel()
            above = np.mean(block[1:] == block[:-1]) if height > 1 else 0
            ties = max(np.mean(flat[1:] == flat[:-1]), above)
            found.append((fft.dctn(block - block.mean(), norm="ortho").ravel(), block.mean(), ties))
    return map(np.array, zip(*found, strict=True))


def stabilised(values, slope, least):
    """The integral from 0 of 1 / sqrt(max(1 + slope * x, least)), by the midpoint rule."""
    places = np.multiply.outer(values, (np.arange(4000) + 0.5) / 4000)
    return values * np.mean(np.maximum(1 + slope * places, least) ** -0.5, axis=-1)


def srgb_to_linear(values):
    return np.where(values > 0.04045, ((np.abs(values) + 0.055) / 1.055) ** 2.4, values / 12.92)


def low_centile_map(image):
    """Section 2.5, unscaled, for a grey image with even sides."""
    taps = np.exp(-0.5 * np.arange(-3, 4) ** 2)
    disc = np.hypot(*np.ogrid[-9:10, -9:10]) <= 9.5

    def windows(values, radius):
        padded = np.pad(values, radius, mode="reflect")
        return np.lib.stride_tricks.sliding_window_view(padded, (2 * radius + 1,) * 2)

    sites = []
    for y, x in np.ndindex(2, 2):
        second = (windows(image[y::2, x::2], 1) * np.outer([1, -2, 1], [1, -2, 1])).sum(axis=(2, 3))
        smooth = (windows(np.abs(second), 3) * np.outer(taps, taps)).sum(axis=(2, 3))
        sites.append(np.sort(windows(smooth, 9)[:, :, disc])[..., int(0.06 * disc.sum())])
    return np.kron(np.max(sites, axis=0), np.ones((2, 2))) / taps.sum() ** 2
