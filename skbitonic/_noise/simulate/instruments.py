"""What detectors and their software do to a scene."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage

from skbitonic._core.types import Array, Shape
from skbitonic._noise.intensity import NORMAL_PHOTONS
from skbitonic._noise.simulate.exposure import Exposure, published, stored, uneven
from skbitonic._noise.simulate.scenes import blur, normal, region, spread, swell


def perfect(rng: Generator, truth: Array) -> Exposure:
    """No noise but, at most, that of rounding to 8 bits."""
    truth = published(rng, truth, 0.4)
    return Exposure(np.round(255 * truth) / 255 if rng.random() < 0.6 else truth, truth, white=True)


def additive(rng: Generator, truth: Array) -> Exposure:
    """White noise."""
    sigma = spread(rng, 0.003, 0.8 if rng.random() < 0.6 else 0.04)
    truth = published(rng, truth, 0.2)
    noise = sigma * uneven(rng, truth.shape[1:], 0.25) * normal(rng, truth.shape)
    kind = rng.random() if len(truth) <= 4 else 1
    if kind < 0.15:
        noise *= np.exp(0.5 * normal(rng, (len(truth), 1, 1)))
    elif kind < 0.19:  # grey, stored as colour
        truth, noise = (np.repeat(planes[:1], len(planes), 0) for planes in (truth, noise))
    elif kind < 0.3:  # grey grain on a colour picture
        noise = noise[:1] + (rng.random() < 0.4) * spread(rng, 0.05, 0.6) * noise[::-1]
    exposure = Exposure(truth + noise, truth, white=True)
    if rng.random() < 0.6:
        return exposure
    if rng.random() < 0.25:  # overexposed
        gain = rng.uniform(1, 2.2)
        exposure = Exposure(gain * exposure.noisy, gain * truth, white=True)
    levels = 255 if sigma > 0.005 and rng.random() < 0.7 else None
    return stored(replace(exposure, limits=(0, 1)), 0, 1, levels)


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
    if sparse := rng.random() < 0.08:  # most pixels see no photon at all
        peak = spread(rng, 0.03, 1)
    truth = truth ** spread(rng, 1, 2.5)
    if rng.random() < 0.35:  # a few stained things in the dark
        height = swell(rng, truth.shape[1:], spread(rng, 12, 60)) - rng.uniform(0.3, 1.7)
        truth = (truth + rng.random() * 0.4) * np.clip(height * spread(rng, 1, 8), 0, 1)
    truth = truth + (rng.random() < 0.7) * spread(rng, 0.003, 0.7)
    truth = truth / max(float(np.quantile(truth[:, ::3, ::3], 1 - spread(rng, 1e-4, 0.04))), 0.05)
    flat_field = uneven(rng, truth.shape[1:], 0.16) ** -rng.uniform(1, 1.6)
    counts = rng.poisson(peak * flat_field * truth).astype(np.float32)
    if rng.random() < (0.7 if sparse else 0.2):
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
    return stored(replace(exposure, limits=limits), low, np.inf if sparse else 1, levels)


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
    if len(truth) == 3 and rng.random() < 0.4:
        noise += spread(rng, 0.3, 8) * normal(rng, truth.shape[1:])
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
    noise *= spread(rng, 0.008, 0.35) * uneven(rng, truth.shape[1:], 0.12)
    exposure = Exposure(truth + noise, truth)
    if rng.random() < 0.7:
        return exposure
    return stored(replace(exposure, limits=(0, 1)), 0, 1, 255)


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
    noise = (np.cos(turn) * streaks() + np.sin(turn) * streaks()) * uneven(rng, shape, 0.4) ** 0.5
    air = rng.uniform(0.25, 1)
    noise *= spread(rng, 0.004, 0.08) * (air + (1 - air) * blur(inside, spread(rng, 1, 10)))
    truth = blur(truth, 0.45 / cut)
    if rng.random() < 0.6:
        return Exposure(truth + noise, truth)
    return stored(Exposure(truth + noise, truth), -rng.uniform(0, 0.012), np.inf, 2000)


def coherent(rng: Generator, truth: Array) -> Exposure:
    """Speckle of radar, ultrasound and OCT, as power, amplitude or decibels."""
    widths = spread(rng, 0.25, 1.2), spread(rng, 0.25, 1.2)
    looks = int(rng.choice([1, 1, 1, 2, 4]))
    fields = blur(normal(rng, (2 * looks, *truth.shape)), widths)
    fields /= fields.std()
    power, speckle = np.exp(spread(rng, 1.5, 8) * blur(truth, widths)), np.mean(fields**2, axis=0)
    kind = rng.random()
    if kind < 0.5:
        exponent = 1 if kind < 0.2 else 0.5
        truth, speckle = power**exponent, speckle**exponent
        return Exposure(truth * speckle, truth * speckle.mean())
    truth, noise = np.log(power), np.log(speckle + spread(rng, 0.003, 0.3))
    low, high = noise.mean() - rng.uniform(0.7, 3) * noise.std(), truth.max() + 1.5
    shown = (np.stack([truth + noise, truth + noise.mean()]) - low) / (high - low)
    return stored(Exposure(*shown), 0, 1, 255)


def scanner(rng: Generator, truth: Array) -> Exposure:
    """Magnitude MRI from one coil or many, or the signed difference of two such scans."""
    shape, coils = truth.shape[1:], int(rng.choice([1, 1, 2, 4]))
    body, widths = blur(1.0 * (truth > 0.02), 0.7), np.maximum(rng.uniform(-0.6, 0.7, 2), 0.1)
    # Parallel imaging raises the noise where the body folds over itself.
    folds = 1 + (rng.random() < 0.5) * spread(rng, 0.2, 3) * blur(body, spread(rng, 1, 8))
    sigma = spread(rng, 0.001, 0.12) * folds * uneven(rng, shape, 0.2) ** 0.5

    def scan(signal: Array) -> Array:
        fields = blur(normal(rng, (2 * coils, *truth.shape)), (widths[0], widths[1]))
        fields *= sigma / fields.std()
        fields[0] += signal
        return np.sqrt(np.square(fields).sum(axis=0))

    if rng.random() < 0.35:
        size = float(sigma.mean())
        change = spread(rng, 0.3, 10) * size * blur(truth, 0.6) ** spread(rng, 1, 3)
        # Between the scans the body pulses and moves a little.
        moved = sum(x * swell(rng, shape, 40) for x in np.gradient(truth, axis=(1, 2)))
        unrest = truth * blur(normal(rng, truth.shape), 0.7) + spread(rng, 1, 12) * moved
        unrest *= spread(rng, 1, 20) * size * np.exp(rng.uniform(0, 0.7) * swell(rng, shape, 70))
        noisy = scan(truth + change + unrest) - scan(truth)
        return Exposure(noisy, change)
    # Near enough, the mean of a chi distribution
    mean = np.hypot(truth, sigma * np.sqrt(2 * coils - 1 + 0.57 / (1 + (truth / sigma) ** 2)))
    inside = body > 0.5 if rng.random() < 0.25 else True
    exposure = Exposure(inside * scan(truth), inside * mean, white=widths.max() < 0.25)
    return stored(exposure, 0, np.inf, spread(rng, 1, 10) / float(sigma.min()))


def telescope(rng: Generator, truth: Array) -> Exposure:
    """Noise from far under the faintest stars to above most of them, on a scale of their own."""
    unit = float(np.median(np.abs(np.diff(truth)))) + 1e-4 * float(truth.std())
    sky = (rng.random() < 0.5) * spread(rng, 0.003, 0.5)
    sigma = unit * spread(rng, 0.02, 30)
    noise = normal(rng, truth.shape)
    if resamples := rng.random() < 0.3:
        noise = blur(noise, spread(rng, 0.4, 1))
    noisy = truth + np.sqrt(sigma**2 + sky * sigma * truth) * noise / noise.std()
    exposure = Exposure(noisy, truth, white=not resamples)
    if rng.random() < 0.6:
        return exposure
    full = np.quantile(noisy, 1 - spread(rng, 1e-4, 0.03))
    return stored(exposure, -np.inf, full, spread(rng, 0.7, 10) / sigma)


def renderer(rng: Generator, truth: Array) -> Exposure:
    """Monte Carlo: a few paths a pixel, some very bright, and fewer in some materials."""
    light = (truth ** rng.uniform(1, 2.2) + 0.01) * rng.uniform(0.4, 1.2)
    paths = spread(rng, 1, 300) * uneven(rng, truth.shape[1:], 0.6) ** -1.5
    grey, own = (rng.gamma(paths, 1 / paths, (n, *truth.shape[1:])) for n in (1, len(truth)))
    factors = grey + rng.uniform(0, 0.8) * (own - grey)
    if rng.random() < 0.4:  # fireflies
        factors += (rng.random(truth.shape[1:]) < spread(rng, 3e-4, 0.01)) * rng.exponential(2)
    both = np.stack([light * factors, light]).astype(np.float32)
    if filters := rng.random() < 0.25:
        both = blur(both, spread(rng, 0.4, 0.8))
    if rng.random() < 0.3:
        return Exposure(both[0], both[1], white=not filters)
    noisy, truth = both ** (1 / 2.2)
    return stored(Exposure(noisy, truth, white=not filters, biased=True), 0, 1, 255)


def range_finder(rng: Generator, truth: Array) -> Exposure:
    """Depth by stereo or time of flight: noisier with distance, and 0 where there is no reading."""
    depth = 1 / (1 + spread(rng, 1, 6) * truth)
    noise = normal(rng, truth.shape)
    if windows := rng.random() < 0.35:
        noise = blur(noise, spread(rng, 0.5, 1.5))
    noise *= spread(rng, 0.002, 0.04) * depth ** rng.uniform(0.7, 2.2) / noise.std()
    steps = np.hypot(*np.gradient(truth, axis=(1, 2))) * blur(rng.random(truth.shape), 1)
    read = steps <= np.quantile(steps, 1 - (rng.random() < 0.7) * spread(rng, 0.005, 0.15))
    exposure = Exposure(read * (depth + noise), read * depth, white=not windows)
    return stored(exposure, 0, np.inf, spread(rng, 1000, 10000))
