"""Wu, Feng and Ren (2014) for a grey image in units of its noise. Tensors are (M, N, 2, 2)."""

import numpy as np
from scipy import ndimage, optimize


def gradient_products(image):
    """S_0 of eq. (2)."""
    slopes = np.stack([ndimage.sobel(image, axis, mode="nearest") / 8 for axis in (0, 1)], -1)
    return slopes[..., :, None] * slopes[..., None, :]


def linear_tensor(image, scale=3.0):
    """Eq. (1)."""
    products = gradient_products(image)
    return ndimage.gaussian_filter(products, (scale, scale, 0, 0), mode="nearest", truncate=3)


def neighbours(field):
    padded = np.pad(field, [(1, 1)] * 2 + [(0, 0)] * 2, "edge")
    return np.stack([padded[2:, 1:-1], padded[:-2, 1:-1], padded[1:-1, 2:], padded[1:-1, :-2]])


def nonlinear_tensor(image, scale=3.0, epsilon=0.2):
    """Eqs. (3) and (4), to the time epsilon * scale^2 / 2."""
    tensor, steps = gradient_products(image), int(np.ceil(2.5 * scale**2))
    for _ in range(steps):
        slopes = neighbours(tensor) - tensor
        squared = (slopes**2).sum(axis=0).sum(axis=(2, 3), keepdims=True) / 2
        g = 1 / np.sqrt(squared + epsilon**2)
        divergence = ((neighbours(g) + g) / 2 * slopes).sum(axis=0)
        tensor = tensor + epsilon * scale**2 / 2 / steps * divergence
    return tensor


def smooth(image, tensor, method, radius=2.0, beta=2.0, m=1.15):
    """Eqs. (14) to (17), or (8) to (11), with the floor and the limit on differences."""
    c_m = optimize.brentq(lambda c: 1 - np.exp(-c) * (1 + m * c), 1e-3, 10)
    out, places = np.empty(image.shape), np.moveaxis(np.indices(image.shape), 0, -1)
    for position in np.ndindex(image.shape):
        (smaller, larger), vectors = np.linalg.eigh(tensor[position] + 1e-20 * np.eye(2))
        smaller = larger if 1 in image.shape else smaller  # a signal has no direction
        coherence = ((larger - smaller) / (larger + smaller)) ** 2
        corner = max((1 - coherence) * (larger + smaller), 1e-30)
        if method == "wu":
            a, half, cutoff = radius * (1 - np.exp(-c_m / (corner / beta) ** m)), 0.5, 2 * radius
        else:
            a, half, cutoff = radius / (1 + corner / beta), 1.0, radius
        axes = np.maximum([a, (1 - coherence) * a], 0.25 * np.sqrt(2 * half))
        steps = places - position
        weights = np.exp(-half * ((steps @ vectors / axes) ** 2).sum(axis=-1))
        weights *= ((steps**2).sum(axis=-1) <= cutoff**2) & (abs(image - image[position]) <= 6)
        out[position] = np.average(image, weights=weights)
    return out
