"""Cameras for visible light, from the sensor's mosaic to a compressed video frame."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage

from skbitonic._core.types import Array
from skbitonic._noise.mosaic import equalised, join_sites, split_sites
from skbitonic._noise.simulate.exposure import Exposure, jpeg, published, stored, uneven
from skbitonic._noise.simulate.scenes import blur, normal, region, resized, spread

_TO_YCC = np.array([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]])


def _mosaic(light: Array) -> Array:
    rows, columns = np.indices(light.shape[1:])
    return light[rows % 2 + columns % 2, rows, columns]


def _exposed(rng: Generator, light: Array, peak: float, read: float) -> Array:
    if peak > 300:
        return light + np.sqrt(peak * light + read**2) / peak * normal(rng, light.shape)
    return (rng.poisson(peak * light).astype(np.float32) + read * normal(rng, light.shape)) / peak


def raw(rng: Generator, truth: Array) -> Exposure:
    """A colour mosaic, as its four sites or as a grey image. Aliased detail is no noise."""
    truth = published(rng, truth, 0.3)
    light = _mosaic(truth ** rng.choice([1, 2.2]) * rng.uniform(0.5, 1, (3, 1, 1)))
    noisy = _exposed(rng, light, spread(rng, 10, 50000), spread(rng, 0.5, 6))
    exposure = Exposure(split_sites(noisy), split_sites(light), white=True, mosaic=True)
    if rng.random() < 0.2:
        limits = -np.inf, rng.uniform(0.5, 1)
        exposure = stored(replace(exposure, limits=limits), *limits, None)
    if rng.random() < 0.3:
        return exposure
    grey, factors = equalised(exposure.noisy)
    errors = join_sites(factors * (exposure.noisy - exposure.truth), light.shape)
    grey = join_sites(grey, light.shape)[np.newaxis]
    return Exposure(grey, grey - errors, white=True, mosaic=True)


def _demosaiced(mosaics: Array, sharing: float) -> Array:
    """(exposure, 3, row, column). Channels take this share of their fine detail from the others."""
    rows, columns = np.indices(mosaics.shape[1:])
    sites = (rows % 2 + columns % 2 == np.arange(3).reshape(3, 1, 1)).astype(np.float32)

    def tent(planes: Array) -> Array:
        for axis in (-2, -1):
            planes = ndimage.correlate1d(planes, [0.5, 1, 0.5], axis, mode="mirror")
        return planes

    def around(planes: Array, step: int) -> Array:
        cross = np.zeros((1, 2 * step + 1, 2 * step + 1))
        cross[0, step, [0, -1]] = cross[0, [0, -1], step] = 0.25
        return ndimage.correlate(planes, cross, mode="mirror")

    guessed = around(mosaics, 1) + 0.5 * sharing * (mosaics - around(mosaics, 2))
    green = np.where(sites[1], mosaics, guessed)
    red, blue = (sharing * green + tent((mosaics - sharing * green) * sites[c]) for c in (0, 2))
    return np.stack([red, green, blue], axis=1)


def _mixed(matrix: Array, planes: Array) -> Array:
    return np.einsum("ij,ejyx->eiyx", matrix.astype(np.float32), planes)


def _finished(rng: Generator, both: Array) -> Array:
    """A camera's own smoothing, which spares edges, and then its sharpening."""
    ycc = _mixed(_TO_YCC, both)
    ycc[:, 1:] = blur(ycc[:, 1:], spread(rng, 0.8, 8))
    luma = ycc[:, 0]
    if rng.random() < 0.75:
        detail = luma - blur(luma, spread(rng, 0.8, 2.5))
        limit = (spread(rng, 0.7, 3) * np.std((luma[0] - luma[1])[::2, ::2])) ** 2 + 1e-12
        luma -= rng.uniform(0.4, 1) * detail * limit / (limit + blur(detail**2, 1))
    if rng.random() < 0.4:
        luma[:] = blur(luma, rng.uniform(0.4, 1))
    if rng.random() < 0.7:
        luma += rng.uniform(0.2, 1.5) * (luma - blur(luma, spread(rng, 0.7, 2)))
    return _mixed(np.linalg.inv(_TO_YCC), ycc)


def _developed(rng: Generator, truth: Array, peak: float) -> Array:
    """(exposure, 3, row, column): sRGB of a mosaic with `peak` photons at white, and its truth."""
    truth = truth + (rng.random() < 0.5) * rng.random() * (truth.mean(axis=0) - truth)
    saturation = rng.uniform(0.1, 0.9) * rng.uniform(0.6, 1.4, (3, 3)) * (1 - np.eye(3)) / 2
    colours = np.diag(1 + saturation.sum(axis=1)) - saturation
    balance = np.array([rng.uniform(1.3, 2.4), 1, rng.uniform(1.3, 2.4)], "f4").reshape(3, 1, 1)
    light = (truth * spread(rng, 0.3, 1.5) + rng.uniform(0, 0.15)) ** 2.2
    light = _mosaic(_mixed(np.linalg.inv(colours), light[np.newaxis])[0].clip(0) / balance)
    both = np.stack([_exposed(rng, light, peak, spread(rng, 0.3, 3)), light])
    both = both.clip(0) if rng.random() < 0.5 else both
    gains = _mosaic(np.broadcast_to(balance, truth.shape))
    both = _demosaiced(both * gains, rng.choice([0, 1, 1, rng.random()]))
    both = _mixed(colours, both).clip(0)
    both = np.minimum(12.92 * both, 1.055 * np.maximum(both, 0.0031) ** (1 / 2.4) - 0.055)
    if rng.random() < 0.5:  # more contrast in the middle tones
        within = both.clip(0, 1)
        both += rng.uniform(0, 1) * within * (1 - within) * (2 * within - 1)
    return both


def camera(rng: Generator, truth: Array) -> Exposure:
    """A colour camera, from the mosaic to sRGB; for half of them, on to a finished JPEG."""
    if finishes := rng.random() < 0.55:
        truth = blur(truth, spread(rng, 0.6, 3))
        both = _finished(rng, _developed(rng, truth, spread(rng, 120, 8000)))
    else:
        both = _developed(rng, blur(truth, spread(rng, 0.4, 2)), spread(rng, 25, 5000))
    if rng.random() < 0.16:
        both = both[:, 1:2] if rng.random() < 0.5 else both.mean(axis=1, keepdims=True)
    if finishes and rng.random() < 0.8:
        noisy = jpeg(rng, both[0], int(rng.integers(85, 100)))
        moved = np.s_[:, rng.integers(8) :, rng.integers(8) :] if rng.random() < 0.3 else ...
        return Exposure(noisy[moved], both[1].clip(0, 1)[moved])
    exposure = Exposure(both[0], both[1].clip(0), biased=not finishes)
    return stored(exposure, 0, 1, 255)


def _encoded(rng: Generator, planes: Array, step: float) -> Array:
    """As by a video codec: a DCT's coefficients are rounded alike, and the small ones dropped."""
    colour, (rows, columns) = len(planes) == 3, planes.shape[1:]
    side = int(rng.choice([4, 8, 8, 16]))
    planes = np.pad(planes, [(0, 0), (0, -rows % 16), (0, -columns % 16)], "symmetric")
    if colour:
        planes = _mixed(_TO_YCC, planes[np.newaxis])[0]
        planes[1:] = blur(planes[1:], 0.8)
    blocks = planes.reshape(len(planes), -1, side, planes.shape[2] // side, side)
    steps = step * np.exp(
        rng.uniform(0, 0.5) * normal(rng, (blocks.shape[1], 1, blocks.shape[3], 1))
    )
    coefficients = fft.dctn(blocks, axes=(2, 4), norm="ortho") / steps
    rounded = np.trunc(coefficients + np.sign(coefficients) * rng.uniform(0.15, 0.4))
    rounded[:, :, 0, :, 0] = coefficients[:, :, 0, :, 0]
    planes = fft.idctn(rounded * steps, axes=(2, 4), norm="ortho").reshape(planes.shape)
    planes = _mixed(np.linalg.inv(_TO_YCC), planes[np.newaxis])[0] if colour else planes
    return np.round(255 * planes[:, :rows, :columns].clip(0, 1)) / 255


def video(rng: Generator, truth: Array) -> Exposure:
    """A frame in poor light: averaged in time where still, smoothed, scaled and compressed."""
    shape, zoom = truth.shape[1:], 1 if rng.random() < 0.6 else spread(rng, 1.1, 2.2)
    truth = truth[:, : int(shape[0] / zoom), : int(shape[1] / zoom)] ** spread(rng, 0.8, 2.5)
    both = _developed(rng, blur(truth, spread(rng, 0.6, 2.5)), spread(rng, 2, 400))
    if rng.random() < 0.4:
        still = blur(region(rng, both.shape[2:]), spread(rng, 1, 6))
        both[0] += rng.uniform(0.2, 0.7) * still * (both[1] - both[0])
    both[0] -= blur(both[0] - both[1], 8)  # the truth is the mean of many such frames
    both = _finished(rng, both)
    if rng.random() < 0.7:  # a raised black level hides the shadows' noise
        both = (both - np.quantile(both[1, :, ::4, ::4], rng.uniform(0, 0.4))) * rng.uniform(1, 1.8)
    grey = both.mean(axis=1, keepdims=True)  # colour fades at night, and infrared has none
    both = grey if rng.random() < 0.25 else grey + min(spread(rng, 0.15, 5), 1) * (both - grey)
    noisy, truth = (np.array([resized(plane, shape) for plane in x]) for x in both)
    if (kind := rng.random()) < 0.1:
        return stored(Exposure(noisy, truth), 0, 1, 255)
    if kind < 0.35:
        noisy = jpeg(rng, noisy, int(rng.integers(35, 95)))
    else:
        noisy = _encoded(
            rng, noisy.clip(0, 1), spread(rng, 0.4, 3.5) * np.std(noisy - truth) + 1e-3
        )
    moved = np.s_[:, rng.integers(8) :, rng.integers(8) :] if rng.random() < 0.3 else ...
    return Exposure(noisy[moved], (truth + blur(noisy - truth, 8))[moved])


def industrial(rng: Generator, truth: Array) -> Exposure:
    """Eight bits of grey in good light: a level or two of noise, under all the scene's texture."""
    light = blur(truth, spread(rng, 0.3, 1.1)) ** rng.uniform(1, 2.2) * rng.uniform(0.5, 1.3)
    light = light * uneven(rng, light.shape[1:], 0.3) ** 0.5 + spread(rng, 0.003, 0.1)
    both = np.stack([_exposed(rng, light, spread(rng, 1000, 40000), spread(rng, 3, 40)), light])
    if rng.random() < 0.3:
        both = both.clip(0) ** rng.uniform(0.45, 0.8)
    if sharpens := rng.random() < 0.3:
        both += rng.uniform(0.2, 1.2) * (both - blur(both, spread(rng, 0.6, 1.5)))
    return stored(Exposure(both[0], both[1], white=not sharpens, limits=(-np.inf, 1)), 0, 1, 255)
