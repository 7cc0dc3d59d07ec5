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
            skew = stats.skew(flat[: flat.size // 8 * 8]) if flat.size >= 8 else 0
            found.append((spectrum, block.mean(), ties, skew))
    return map(np.array, zip(*found, strict=True))


def white_variance(coarse, fine, used):
    """Of one row of blocks, and the weight of each block in it."""
    coarse, fine = coarse.astype(float), fine.astype(float)
    variance = used_quantile(fine, used, 0.25)
    for _ in range(4):
        limit = max(1.1 * variance, used_quantile(coarse, used, 0.01)) + 1e-30
        weights = used / (1 + np.minimum(coarse / limit, 1e4) ** 8)
        variance = np.average(fine, weights=weights) if used.any() else 0
    return variance, weights


def used_quantile(values, used, share):
    ordered = np.sort(values[used])
    return ordered[max(int(share * len(ordered)), int(len(ordered) > 3))] if used.any() else 0


def scatter_of_slopes(boxes, units, knee):
    size = boxes.shape[-1]
    slopes = np.nan_to_num(boxes @ ((2 * np.arange(size) + 1 - size) / size) / units[:, None])
    slopes /= np.sqrt(knee + np.sum(slopes**2, axis=0))
    return slopes @ slopes.T


def clipped_normal(low, high):
    """The unclipped share, mean and variance, from evenly spaced quantiles."""
    values = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    clipped = np.clip(values, low, high)
    return np.mean(clipped == values), clipped.mean(), clipped.var()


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

    rise = (linear(draft + 0.06) - linear(draft)) / 0.06
    return draft + share * rise * around(linear(noisy) - linear(draft) - bias) / around(rise**2)
