"""Peters' (1995) algorithms 1 to 3, step by step."""

import numpy as np
from scipy import ndimage

SQUARE = np.ones((3, 3), bool)


def opening(image, footprint, structure):
    options = {"footprint": footprint, "structure": structure, "mode": "constant"}
    eroded = ndimage.grey_erosion(image, cval=np.inf, **options)
    return ndimage.grey_dilation(eroded, cval=-np.inf, **options)


def occo(image, footprint, structure=None):
    def opened(x):
        return opening(x, footprint, structure)

    def closed(x):
        return -opening(-x, footprint, structure)

    return (closed(opened(image)) + opened(closed(image))) / 2


def neighbours(pixels):
    return ndimage.convolve(pixels.astype(int), SQUARE.astype(int), mode="constant")


def prune(pixels, support):
    while True:
        pixels = pixels & ndimage.binary_dilation(neighbours(pixels) >= support, SQUARE)
        isolated = pixels & (neighbours(pixels) == 1)
        if not isolated.any():
            return pixels
        pixels = pixels & ~isolated


def skeleton(pixels):
    result = np.zeros_like(pixels)
    while pixels.any() and not pixels.all():
        eroded = ndimage.binary_erosion(pixels, SQUARE, border_value=1)
        result |= pixels & ~ndimage.binary_dilation(eroded, SQUARE)
        pixels = eroded
    return result


def topbot(residual, disc, factor, support, min_area):
    """Where the residual is kept."""
    pixels = (residual >= factor * np.sqrt(np.mean(residual**2))) & residual.any()
    if min_area is None:
        pixels = prune(pixels, support)
    else:
        labels, _ = ndimage.label(pixels, SQUARE)
        pixels = pixels & (np.bincount(labels.ravel())[labels] >= min_area)
    return pixels | ndimage.binary_dilation(skeleton(pixels), disc)


def mic(image, diameters, factors, supports, min_area=None, curvature=0):
    """`image` is (channel, y, x); `factors` and `supports` are a (bright, dark) pair per band."""
    features = np.zeros_like(image)
    for diameter, factor, support in zip(diameters, factors, supports, strict=True):
        y, x = np.indices((diameter, diameter)) - diameter // 2
        squared = (diameter / 2) ** 2 - x**2 - y**2
        disc, heights = squared >= 0, curvature * np.sqrt(squared.clip(0))
        smooth = np.array([occo(plane, disc, heights if curvature else None) for plane in image])
        for side, sign in enumerate([1, -1]):
            hat = np.maximum(sign * (image - smooth), 0)
            keep = topbot(hat.sum(axis=0), disc, factor[side], support[side], min_area)
            features += sign * hat * keep
        image = smooth
    return image + features
