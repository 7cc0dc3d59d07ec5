"""Seeded test images, in units of their noise's deviation."""

import numpy as np
from scipy import ndimage


def scene(shape, channels=1, seed=0):
    """A clean and a noisy image (channel, *shape) of edges and texture, exact in float32."""
    rng = np.random.default_rng(seed)
    fields = ndimage.gaussian_filter(rng.normal(size=(3, *shape)), (0, *[3] * len(shape)))
    texture = ndimage.gaussian_filter(rng.normal(size=shape), 1)
    parts = np.array([6 * (fields[0] > 0), 20 * fields[1], 5 * texture * (fields[2] > 0)])
    clean = np.tensordot(rng.uniform(0.5, 1.5, (channels, 3)), parts, 1)
    noisy = clean + rng.normal(size=clean.shape)
    return clean.astype(np.float32).astype(float), noisy.astype(np.float32).astype(float)


def noise_map(shape):
    """Deviations that rise from 0.7 to 1.6 along the last axis."""
    return np.broadcast_to(np.linspace(0.7, 1.6, shape[-1], dtype=np.float32), shape).astype(float)


def rms(error):
    return float(np.sqrt(np.mean(np.square(error))))
