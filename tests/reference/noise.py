"""Plain versions of the noise kernels and of the sensor path of Treece (2021)."""

import numpy as np
from scipy import fft, ndimage, stats


def block_measures(image, height, width):
    """For each block, row by row: its DCT without the mean, mean, share of ties and skew."""
    found = []
    for top in range(0, image.shape[0] - height + 1, height):
        for left in range(0, image.shape[1] - width + 1, width):
            block = image[top : top + height, left : left + width].astype(float)
            flat = block.ravel()
            above = np.mean(block[1:] == block[:-1]) if height > 1 else 0
            ties = max(np.mean(flat[1:] == flat[:-1]), above)
            spectrum = fft.dctn(block - block.mean(), norm="ortho").ravel()
            found.append((spectrum, block.mean(), ties, stats.skew(flat[: flat.size // 8 * 8])))
    return map(np.array, zip(*found, strict=True))


def stabilised(values, slope, least):
    """The integral from 0 of 1 / sqrt(max(1 + slope * x, least)), by the midpoint rule."""
    places = np.multiply.outer(values, (np.arange(4000) + 0.5) / 4000)
    return values * np.mean(np.maximum(1 + slope * places, least) ** -0.5, axis=-1)


def srgb_to_linear(values):
    return np.where(values > 0.04045, ((np.abs(values) + 0.055) / 1.055) ** 2.4, values / 12.92)


def group_means(energies, traits, guides, reach):
    """Means over the blocks softly below `reach` times the least in each guide, and over all."""
    ratios = [band / (reach * max(band.min(), 1e-4)) for band in energies[guides].astype(float)]
    weights = [*(1 / (1 + np.minimum(ratio, 100) ** 8) for ratio in ratios), None]
    return [np.average(np.vstack([energies, traits]), axis=1, weights=w) for w in weights]


def bent(values, knots, slopes):
    """The integral from 0 of the slope, by the midpoint rule."""
    places = np.multiply.outer(values, (np.arange(4000) + 0.5) / 4000)
    return values * slopes[np.digitize(places, knots)].mean(axis=-1)


def light_kept(noisy, draft, slope, bias, share):
    """The step of doc/noise.md, for curved values above the knee and a constant `bias`."""

    def linear(curved):
        return curved + slope * curved.astype(float) ** 2 / 4

    def around(values):
        width, radius = (8, 12) if values.ndim == 2 else (4, 6)
        known = values * (noisy != draft)
        return ndimage.gaussian_filter(known, width, mode="nearest", radius=radius)

    rise = (linear(draft + 0.25) - linear(draft)) / 0.25
    return draft + share * rise * around(linear(noisy) - linear(draft) - bias) / around(rise**2)
