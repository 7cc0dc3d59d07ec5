"""Clean series and cubes, made up from a seed. Frames or bands are the first axis."""

import numpy as np
from scipy import ndimage
from skimage import data


def smooth_field(rng, shape, width):
    field = ndimage.gaussian_filter(rng.normal(size=shape), width)
    return field / field.std()


def calcium_movie(frames, side, seed=0):
    """In photons. A cell in each 16 x 16 pixels fires now and then, and fades within ten frames."""
    rng, (rows, columns) = np.random.default_rng(seed), np.ogrid[-8:8, -8:8]
    movie = np.tile(6 + 1.5 * smooth_field(rng, (side, side), 3).clip(-3), (frames, 1, 1))
    for cell, (top, left) in enumerate(rng.integers(0, side - 16, (side**2 // 256, 2))):
        own = np.random.default_rng([seed, cell])
        body = 1 / (1 + np.exp(2 * (np.hypot(rows, columns) - own.uniform(3, 5))))
        spikes = np.maximum(own.random(frames) - 0.98, 0) / 0.02
        light = 2 + 12 * np.convolve(spikes, np.exp(-np.arange(60) / 9))[:frames]
        movie[:, top : top + 16, left : left + 16] += np.multiply.outer(light, body)
    return movie


def spectral_cube(bands, side, seed=0):
    """From 0 to 1: six materials with smooth spectra, laid out and shaded by a photograph."""
    rng, photo = np.random.default_rng(seed), data.astronaut()[:side, -side:] / 255
    shares = np.exp(4 * np.moveaxis(photo @ rng.normal(size=(3, 6)), -1, 0))
    shares *= np.exp([smooth_field(rng, (side, side), 6) for _ in range(6)])
    shares *= (0.3 + 0.7 * photo.mean(axis=-1)) / shares.sum(axis=0)
    places, peaks = (np.arange(bands) + 0.5) / bands, rng.random((6, 4, 1))
    spectra = np.exp(-(((places - peaks) / rng.uniform(0.03, 0.2, peaks.shape)) ** 2)).sum(axis=1)
    return np.tensordot(0.1 + 0.3 * spectra, shares, (0, 0))


def diffusion_scan(directions, shape=(20, 40, 40), seed=0):
    """Two volumes at b = 0, and then one tensor in each voxel at b = 1000 s/mm2."""
    rng = np.random.default_rng(seed)
    tissue = np.digitize(smooth_field(rng, shape, 2.5), [-1, 0.1])  # fluid, grey and white matter
    density, across, along = (
        ndimage.gaussian_filter(np.take(values, tissue), 0.6)
        for values in ([1, 0.7, 0.55], [3, 0.8, 0.35], [3, 0.9, 1.7])
    )
    density *= 1 + 0.05 * smooth_field(rng, shape, 1)
    fibres = np.array([smooth_field(rng, shape, 4) for _ in range(3)])
    ways = rng.normal(size=(directions, 3))
    squares = np.tensordot(ways, fibres, 1) ** 2 / np.sum(fibres**2, axis=0)
    squares /= np.sum(ways**2, axis=1).reshape(-1, 1, 1, 1)
    return np.array([density, density, *density * np.exp(-across - (along - across) * squares)])
