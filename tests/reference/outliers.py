"""The test for outliers, pixel by pixel, as the manual states it."""

import numpy as np

WAYS = [(0, 1), (1, 0), (1, 1), (1, -1)]


def _bounds(window):
    near = np.array([[window[2 + s * y, 2 + s * x] for s in (1, -1)] for y, x in WAYS])
    far = np.array([[window[2 + s * y, 2 + s * x] for s in (2, -2)] for y, x in WAYS])
    plain = max(np.sort(near, axis=None)[-3], near.min(axis=1).max())
    base = far.min(axis=1).max()
    higher = np.maximum(near[:2].max(axis=1) - base, 0)
    flanks = np.prod(higher * np.maximum(near[:2].min(axis=1) - base, 0.21 * higher)) ** 0.25
    return max(plain, base + flanks / 0.34) if flanks else plain, plain


def excess_and_roughness(image):
    """How far each pixel lies beyond any line, corner or peak; the root of that without peaks."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(image, 2, "reflect"), (5, 5))
    found = np.empty((2, *image.shape))
    for y, x in np.ndindex(image.shape):
        sides = [sign * image[y, x] - np.array(_bounds(sign * windows[y, x])) for sign in (1, -1)]
        found[:, y, x] = np.max(sides, axis=0)
    return found[0], np.sqrt(np.maximum(found[1], 0))
