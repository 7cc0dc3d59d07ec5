"""What detectors and their software do to a scene."""

import io
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import fft, ndimage

from skbitonic._core.types import Array, Shape
from skbitonic._noise.analysis import NORMAL_PHOTONS
from skbitonic._noise.mosaic import equalised, join_sites, split_sites
from skbitonic._noise.simulate.scenes import blur, normal, region, scene, spread, swell

_TO_YCC = np.array([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]])


@dataclass(frozen=True)
class Exposure:
    """A noisy image and what is known of its noise. Arrays are (channel, row, column)."""

    noisy: Array
    truth: Array
    white: bool = False  # no two pixels share their noise
    limits: tuple[float, float] = (-np.inf, np.inf)  # at which normal noise has been clipped
    biased: bool = False  # a tone curve has moved the mean away from the truth
    mosaic: bool = False


def _uneven(rng: Generator, shape: Shape, chance: float) -> Array:
    """A factor on the deviation that depends on position, or 1."""
    if rng.random() > chance:
        return np.ones((1, 1), np.float32)
    y, x = np.indices(shape, np.float32) / max(shape)
    kind = rng.integers(4)
    if kind == 0:
        height = rng.normal() * y + rng.normal() * x
    elif kind == 1:
        height = np.hypot(y - y.mean(), x - x.mean()) ** rng.uniform(1, 2) * rng.choice([-1, 1])
    elif kind == 2:
        height = swell(rng, shape, max(shape) * rng.uniform(0.4, 1))
    else:
        height = blur(region(rng, shape), spread(rng, 0.5, 8))
    height = (height - height.min()) / (np.ptp(height) + 1e-9)
    factor = 1 + (spread(rng, 1.5, 15) - 1) * height
    return (factor / factor.mean()).astype(np.float32)


def _stored(exposure: Exposure, low: float, high: float, levels: float | None) -> Exposure:
    """The exposure clipped, and rounded to so many levels between 0 and 1."""
    values = exposure.noisy if levels is None else np.round(exposure.noisy * levels) / levels
    noisy, truth = np.clip([values, exposure.truth], low, high)
    return replace(exposure, noisy=noisy, truth=truth)


def _jpeg(rng: Generator, planes: Array, quality: int) -> Array:
    """With the standard's tables or, as in cameras, with ones that rise more steeply."""
    pixels = np.moveaxis(np.round(255 * planes.clip(0, 1)).astype(np.uint8), 0, -1)
    file = io.BytesIO()
    picture = Image.fromarray(pixels if len(planes) == 3 else pixels[..., 0])
    options: dict[str, Any] = {"quality": quality}
    if rng.random() < 0.4:
        rises = (np.add.outer(range(8), range(8)).ravel() / 14) ** rng.uniform(1, 2.5)
        steps = 1 + (100 - quality) * (0.15 + np.outer([1, 1.5], rises) * rng.uniform(1, 3))
        options = {"qtables": steps.round().astype(int).tolist()}
    picture.save(file, "JPEG", subsampling=int(rng.integers(3)), **options)
    return np.moveaxis(np.atleast_3d(np.asarray(Image.open(file))), -1, 0) / np.float32(255)


def _published(rng: Generator, truth: Array, chance: float) -> Array:
    """The scene as it is or, by this `chance`, as a JPEG whose errors are now part of it.

    Such pictures have been reduced in size, and are sharp. A soft JPEG is taken for a camera's own.
    """
    grey = truth.mean(axis=0)
    if len(truth) in (1, 3) and rng.random() < chance and np.std(grey - blur(grey, 0.8)) > 0.02:
        return _jpeg(rng, truth, int(rng.integers(70, 99)))
    return truth


def perfect(rng: Generator, truth: Array) -> Exposure:
    """No noise but, at most, that of rounding to 8 bits."""
    truth = _published(rng, truth, 0.4)
    return Exposure(np.round(255 * truth) / 255 if rng.random() < 0.6 else truth, truth, white=True)


def additive(rng: Generator, truth: Array) -> Exposure:
    """White noise."""
    sigma = spread(rng, 0.003, 0.8 if rng.random() < 0.6 else 0.04)
    truth = _published(rng, truth, 0.2)
    noise = sigma * _uneven(rng, truth.shape[1:], 0.2) * normal(rng, truth.shape)
    if rng.random() < 0.15:
        noise *= np.exp(0.5 * normal(rng, (len(truth), 1, 1)))
    elif rng.random() < 0.05:  # grey, stored as colour
        truth, noise = (np.repeat(planes[:1], len(planes), 0) for planes in (truth, noise))
    exposure = Exposure(truth + noise, truth, white=True)
    if rng.random() < 0.6:
        return exposure
    levels = 255 if sigma > 0.005 and rng.random() < 0.7 else None
    return _stored(replace(exposure, limits=(0, 1)), 0, 1, levels)


def phantom(rng: Generator, truth: Array) -> Exposure:
    """A few materials of high contrast, each with white noise of its own."""
    shape, sigma = truth.shape[1:], spread(rng, 0.002, 0.1)
    texture = (rng.random() < 0.5) * spread(rng, 0.01, 0.5) * (truth - truth.mean())
    truth, noise = np.zeros_like(truth), np.full(shape, spread(rng, 0.15, 1), np.float32)
    for _ in range(rng.integers(1, 4)):
        inside = region(rng, shape)
        shade, level = rng.uniform(0.3, 1), 1 if rng.random() < 0.6 else spread(rng, 0.4, 1.5)
        truth, noise = truth + inside * (shade - truth), noise + inside * (level - noise)
        if rng.random() < 0.5:  # a wall, like a skull
            wall = inside - ndimage.minimum_filter(inside, int(rng.integers(5, 24)))
            truth = truth + wall * rng.uniform(0.2, 1)
    truth = blur(truth + texture * (truth > 0), spread(rng, 0.1, 1))
    return Exposure(truth + sigma * noise * normal(rng, truth.shape), truth, white=True)


def _smeared(planes: Array, lag: float, axis: int) -> Array:
    """As by an amplifier that is slower than the scan."""
    taps = lag ** np.arange(7)
    return ndimage.convolve1d(planes, taps / taps.sum(), axis)


def _of_cmos(rng: Generator, shape: Shape) -> Array:
    """Read noise with an amplifier in each pixel, and one for each row and column."""
    noise = normal(rng, shape) * np.exp(rng.uniform(0, 0.4) * normal(rng, shape))
    for axis in (-2, -1):
        lines = normal(rng, (*shape[:axis], 1, *shape[len(shape) + axis + 1 :]))
        noise += spread(rng, 0.05, 0.5) * lines
    return noise


def photons(rng: Generator, truth: Array) -> Exposure:
    """Cameras and photomultipliers that give values in proportion to the light."""
    peak = spread(rng, 1, 300 if rng.random() < 0.7 else 30000)
    truth = truth ** spread(rng, 1, 2.5)
    if rng.random() < 0.35:  # a few stained things in the dark
        height = swell(rng, truth.shape[1:], spread(rng, 12, 60)) - rng.uniform(0.3, 1.7)
        truth = (truth + rng.random() * 0.4) * np.clip(height * spread(rng, 1, 8), 0, 1)
    truth = truth + (rng.random() < 0.7) * spread(rng, 0.003, 0.7)
    truth = truth / max(float(np.quantile(truth[:, ::3, ::3], 1 - spread(rng, 1e-4, 0.04))), 0.05)
    flat_field = _uneven(rng, truth.shape[1:], 0.08) ** -1
    counts = rng.poisson(peak * flat_field * truth).astype(np.float32)
    if rng.random() < 0.2:
        return Exposure(counts / flat_field, peak * truth, white=True)
    if rng.random() < 0.4:  # multiplication gives each photon a pulse of its own height
        evenness = spread(rng, 1, 6)
        counts = rng.standard_gamma(counts * evenness, dtype=np.float32) / evenness
    read = spread(rng, 0.02, 1) if rng.random() < 0.5 else spread(rng, 1, 10)
    kind = rng.random()
    counts += read * (_of_cmos if kind > 0.8 else normal)(rng, truth.shape)
    both = np.stack([counts / flat_field / peak, truth])
    if kind < 0.2:
        both = _smeared(both, rng.uniform(0.1, 0.6), int(rng.choice([-1, -1, -2])))
    elif kind < 0.35:  # an intensifier, a scintillator, or interpolation
        both = blur(both, spread(rng, 0.45, 1.3))
    exposure = Exposure(both[0], both[1], white=0.35 <= kind <= 0.8)
    if rng.random() < 0.35:
        return exposure
    low = float(rng.choice([0, rng.uniform(-4, 2) * read / peak])) if read < peak / 2 else -np.inf
    levels = 255 if peak < 3000 and rng.random() < 0.7 else None
    limits = -np.inf, 1 if peak > NORMAL_PHOTONS else np.inf
    return _stored(replace(exposure, limits=limits), low, 1, levels)


def _filtered(rng: Generator, shape: Shape, gain: Callable[[Array, Array], Array]) -> Array:
    """Normal noise of deviation 1 whose spectrum is `gain`(y, x), with 1 the highest frequency."""
    y, x = 2 * fft.fftfreq(shape[-2])[:, np.newaxis], 2 * fft.rfftfreq(shape[-1])
    noise = fft.irfft2(fft.rfft2(normal(rng, shape)) * gain(y, x).astype(np.float32), shape[-2:])
    return noise / noise.std()


def resampled(rng: Generator, truth: Array) -> Exposure:
    """Noise that was blurred with the picture, unequally along the axes, and film grain."""
    tall = spread(rng, 0.4, 1.4)
    widths = tall, tall if rng.random() < 0.6 else spread(rng, 0.2, 1.4)
    noise = normal(rng, truth.shape)
    if len(truth) > 1 and rng.random() < 0.3:
        noise += spread(rng, 0.3, 2) * normal(rng, truth.shape[1:])
    if rng.random() < 0.6:
        noise = blur(noise, widths)
    else:  # an interpolation or an aperture cuts more sharply
        edge = rng.uniform(3, 6)
        noise = _filtered(
            rng,
            noise.shape,
            lambda y, x: np.exp(-((np.hypot(y * widths[0], x * widths[1]) * 1.8) ** edge)),
        )
    noise = noise / noise.std() + (rng.random() < 0.4) * spread(rng, 0.03, 0.7) * normal(
        rng, truth.shape
    )
    truth = blur(truth, widths) if rng.random() < 0.7 else truth
    noise *= spread(rng, 0.008, 0.35) * _uneven(rng, truth.shape[1:], 0.12)
    exposure = Exposure(truth + noise, truth)
    if rng.random() < 0.7:
        return exposure
    return _stored(replace(exposure, limits=(0, 1)), 0, 1, 255)


def tomograph(rng: Generator, truth: Array) -> Exposure:
    """Filtered back-projection: noise in a band of frequencies, in streaks, strongest in a body."""
    shape, cut = truth.shape[1:], spread(rng, 0.35, 1.6)
    inside = np.ones(shape, np.float32)
    if rng.random() < 0.7:
        inside = blur(region(rng, shape), 0.8)
        bone = blur((swell(rng, shape, spread(rng, 8, 40)) > rng.uniform(1, 2.5)).astype("f4"), 0.7)
        truth = inside * (0.45 + spread(rng, 0.03, 0.4) * (truth - 0.5) + 0.4 * bone * truth)
    ramp, edge, lowest = rng.uniform(0, 0.6), rng.uniform(2, 6), spread(rng, 0.01, 0.3)

    def streaks() -> Array:
        angle, lean = rng.uniform(0, np.pi), rng.uniform(0, 0.9)

        def gain(y: Array, x: Array) -> Array:
            radius, facing = np.hypot(y, x), np.cos(2 * (np.arctan2(y, x) - angle))
            band = (radius + lowest) ** ramp * (np.exp(-((radius / cut) ** edge)) + 0.01)
            return band * np.sqrt(1 + lean * facing)

        return _filtered(rng, truth.shape, gain)

    turn = swell(rng, shape, max(shape) / 2)
    noise = (np.cos(turn) * streaks() + np.sin(turn) * streaks()) * _uneven(rng, shape, 0.4) ** 0.5
    air = rng.uniform(0.25, 1)
    noise *= spread(rng, 0.004, 0.08) * (air + (1 - air) * blur(inside, spread(rng, 1, 10)))
    truth = blur(truth, 0.45 / cut)
    if rng.random() < 0.6:
        return Exposure(truth + noise, truth)
    return _stored(Exposure(truth + noise, truth), -rng.uniform(0, 0.012), np.inf, 2000)


def coherent(rng: Generator, truth: Array) -> Exposure:
    """Speckle of radar, ultrasound and OCT, as power, amplitude or decibels, and magnitude MRI."""
    widths = spread(rng, 0.25, 1.2), spread(rng, 0.25, 1.2)
    looks = int(rng.choice([1, 1, 1, 2, 4]))
    fields = blur(normal(rng, (2 * looks, *truth.shape)), widths)
    fields /= fields.std()
    if rng.random() < 0.2:
        sigma = spread(rng, 0.01, 0.2)
        noisy = np.hypot(truth + sigma * fields[0], sigma * fields[1])
        return Exposure(noisy, np.hypot(truth, 1.25 * sigma * np.exp(-0.05 * truth / sigma)))
    power, speckle = np.exp(spread(rng, 1.5, 8) * blur(truth, widths)), np.mean(fields**2, axis=0)
    kind = rng.random()
    if kind < 0.5:
        exponent = 1 if kind < 0.2 else 0.5
        truth, speckle = power**exponent, speckle**exponent
        return Exposure(truth * speckle, truth * speckle.mean())
    truth, noise = np.log(power), np.log(speckle + spread(rng, 0.003, 0.3))
    low, high = noise.mean() - rng.uniform(0.7, 3) * noise.std(), truth.max() + 1.5
    shown = (np.stack([truth + noise, truth + noise.mean()]) - low) / (high - low)
    return _stored(Exposure(*shown), 0, 1, 255)


def _mosaic(light: Array) -> Array:
    rows, columns = np.indices(light.shape[1:])
    return light[rows % 2 + columns % 2, rows, columns]


def _exposed(rng: Generator, light: Array, peak: float, read: float) -> Array:
    if peak > 300:
        return light + np.sqrt(peak * light + read**2) / peak * normal(rng, light.shape)
    return (rng.poisson(peak * light).astype(np.float32) + read * normal(rng, light.shape)) / peak


def raw(rng: Generator, truth: Array) -> Exposure:
    """A colour mosaic, as its four sites or as a grey image. Aliased detail is no noise."""
    truth = _published(rng, truth, 0.3)
    light = _mosaic(truth ** rng.choice([1, 2.2]) * rng.uniform(0.5, 1, (3, 1, 1)))
    noisy = _exposed(rng, light, spread(rng, 10, 50000), spread(rng, 0.5, 6))
    exposure = Exposure(split_sites(noisy), split_sites(light), white=True, mosaic=True)
    if rng.random() < 0.2:
        limits = -np.inf, rng.uniform(0.5, 1)
        exposure = _stored(replace(exposure, limits=limits), *limits, None)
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


def camera(rng: Generator, truth: Array) -> Exposure:
    """A colour camera, from the mosaic to sRGB; for half of them, on to a finished JPEG."""
    finishes = rng.random() < 0.55
    truth = blur(truth, spread(rng, 0.6, 3) if finishes else spread(rng, 0.4, 2))
    truth = truth + (rng.random() < 0.5) * rng.random() * (truth.mean(axis=0) - truth)
    saturation = rng.uniform(0.1, 0.9) * rng.uniform(0.6, 1.4, (3, 3)) * (1 - np.eye(3)) / 2
    colours = np.diag(1 + saturation.sum(axis=1)) - saturation
    balance = np.array([rng.uniform(1.3, 2.4), 1, rng.uniform(1.3, 2.4)], "f4").reshape(3, 1, 1)
    light = (truth * spread(rng, 0.3, 1.5) + rng.uniform(0, 0.15)) ** 2.2
    light = _mosaic(_mixed(np.linalg.inv(colours), light[np.newaxis])[0].clip(0) / balance)
    peak = spread(rng, 120, 8000) if finishes else spread(rng, 25, 5000)
    both = np.stack([_exposed(rng, light, peak, spread(rng, 0.3, 3)), light])
    both = both.clip(0) if rng.random() < 0.5 else both
    gains = _mosaic(np.broadcast_to(balance, truth.shape))
    both = _demosaiced(both * gains, rng.choice([0, 1, 1, rng.random()]))
    both = _mixed(colours, both).clip(0)
    both = np.minimum(12.92 * both, 1.055 * np.maximum(both, 0.0031) ** (1 / 2.4) - 0.055)
    if rng.random() < 0.5:  # more contrast in the middle tones
        within = both.clip(0, 1)
        both += rng.uniform(0, 1) * within * (1 - within) * (2 * within - 1)
    both = _finished(rng, both) if finishes else both
    if rng.random() < 0.12:
        both = both[:, 1:2] if rng.random() < 0.5 else both.mean(axis=1, keepdims=True)
    if finishes and rng.random() < 0.8:
        noisy = _jpeg(rng, both[0], int(rng.integers(85, 100)))
        moved = np.s_[:, rng.integers(8) :, rng.integers(8) :] if rng.random() < 0.3 else ...
        return Exposure(noisy[moved], both[1].clip(0, 1)[moved])
    exposure = Exposure(both[0], both[1].clip(0), biased=not finishes)
    return _stored(exposure, 0, 1, 255)


#: Each instrument's share of the exposures, and the numbers of channels that its scenes may have
INSTRUMENTS: dict[Callable[[Generator, Array], Exposure], tuple[float, tuple[int, ...]]] = {
    perfect: (0.1, (1, 3)),
    phantom: (0.04, (1,)),
    additive: (0.21, (1, 1, 1, 1, 1, 1, 3, 3, 3, 3, 2, 4)),
    photons: (0.16, (1, 1, 1, 1, 1, 1, 3, 2)),
    resampled: (0.07, (1, 1, 1, 3)),
    tomograph: (0.07, (1,)),
    coherent: (0.05, (1,)),
    raw: (0.07, (3,)),
    camera: (0.23, (3,)),
}


def expose(rng: Generator) -> Exposure:
    """Any scene, of any size, on any instrument."""
    shares = [share for share, _ in INSTRUMENTS.values()]
    instrument = list(INSTRUMENTS)[rng.choice(len(shares), p=shares)]
    side = rng.choice([spread(rng, 32, 96), spread(rng, 96, 256), 448], p=[0.2, 0.77, 0.03])
    side *= 1.2 if instrument is raw else 1
    shape = tuple(2 * round(side * spread(rng, 0.8, 1.25) / 2) for _ in range(2))
    exposure = instrument(rng, scene(rng, shape, int(rng.choice(INSTRUMENTS[instrument][1]))))
    if rng.random() > (0.4 if instrument in (phantom, tomograph) else 0.11):
        return exposure
    # Padding and hot pixels belong to the picture, since the filter keeps them.
    shape, bottom, top = exposure.noisy.shape[1:], exposure.noisy.min(), exposure.noisy.max()
    if rng.random() < 0.6:
        where = region(rng, shape) == 0
        value = bottom - (rng.random() < 0.5) * spread(rng, 0.1, 3) * (top - bottom)
    else:
        where, value = rng.random(shape) < spread(rng, 5e-4, 0.04), top * 30 ** rng.random() ** 2
    noisy, truth = np.where(where, value, [exposure.noisy, exposure.truth])
    return replace(exposure, noisy=noisy, truth=truth)
