"""Every public function, with settings that make it do real work on the pictures below.

The tests in inputs/ run over this list, so a new function gets them all by being added to it.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pytest

import skbitonic
from skbitonic import morphology, orientation

SIGMA = 8.0  # of the noise in `noisy`
SHAPES = {1: (1000,), 2: (44, 52), 3: (10, 18, 22)}

#: Arguments that are in the image's units, in every function that has them.
IN_IMAGE_UNITS = {
    "contrast",
    "curvature",
    "data_range",
    "max_change",
    "sigma",
    "sigma_color",
    "sigma_patch",
}


def scene(shape):
    """A disc on a ramp, in whole numbers from 60 to 180."""
    axes = np.ogrid[tuple(slice(-1, 1, length * 1j) for length in shape)]
    return np.round(80 + 20 * axes[-1] + 80 * (sum(axis**2 for axis in axes) < 0.4))


def noisy(shape, seed=0):
    """`scene` with noise, in whole numbers that uint8 and float16 hold exactly."""
    return np.round(scene(shape) + np.random.default_rng(seed).normal(0, SIGMA, shape))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))


@dataclass(frozen=True)
class Entry:
    """One way to call a public function on an image."""

    function: Callable
    settings: dict = field(default_factory=dict)  # a callable value is given the number of axes
    label: str = ""
    ndim: int = 2  # the spatial axes that it is tested with
    volumes: bool = False  # whether it takes three spatial axes
    selects: bool = False  # whether it returns the image's own values in their dtype
    missing: bool = False  # whether it can leave pixels out
    exact: bool = False  # whether no rounding of its own can change a result
    separate: bool = False  # whether each channel is filtered without regard to the others
    shifts: bool = True  # whether filter(x + b) is filter(x) + b
    power: int | None = None  # None for a filter; otherwise the result scales as image ** power
    depth: int | None = None  # for map_overlap, by the docstring; None if it takes dask arrays
    heavy: dict = field(default_factory=dict)  # settings that make a call long

    def __str__(self):
        return "-".join(filter(None, (self.function.__name__, self.label)))

    @property
    def shape(self):
        return SHAPES[self.ndim]

    @property
    def denoises(self):
        return self.function.__name__.startswith("denoise_")

    def takes(self, name):
        if name == "channel_axis" and self.function is skbitonic.denoise_bayer:
            return False  # it has the argument, but only None is allowed
        return name in _parameters(self.function)

    def arguments(self, unit=1, ndim=None):
        """The settings for an image that is `unit` times one of `noisy`."""
        given = {k: v(ndim or self.ndim) if callable(v) else v for k, v in self.settings.items()}
        given = {k: v * unit if k in IN_IMAGE_UNITS else v for k, v in given.items()}
        return given | ({"preserve_range": True} if self.denoises else {})

    def planned_on(self, image):
        """What the docstrings say to give, for a part of `image` to be filtered as in the whole."""
        if self.function is skbitonic.denoise_mic:
            return {"band_rms": self(image, return_bands=True)[1].rms}
        return {"data_range": 120} if self.takes("data_range") else {}

    def __call__(self, image, unit=1, ndim=None, **overrides):
        """The result as an array, in the image's units."""
        result = self.function(image, **self.arguments(unit, ndim) | overrides)
        return np.array(result.sigma) if isinstance(result, skbitonic.NoiseEstimate) else result

    def assert_alike(self, actual, expected, ties=False):
        """Equal at every pixel, but for the rounding of the arithmetic.

        With `ties`, the inputs were rounded differently, which may tip a footprint or an outlier.
        """
        assert actual.shape == expected.shape
        if self.power is not None:
            np.testing.assert_allclose(1.0 * actual, expected, atol=2e-3 * np.abs(expected).max())
        elif ties and self.takes("footprints"):
            np.testing.assert_allclose(actual, expected, rtol=0, atol=SIGMA)
            assert np.mean(np.abs(actual - expected) > 1e-3) < 0.01
        elif ties and "outliers" in self.settings:
            np.testing.assert_allclose(actual, expected, rtol=0, atol=SIGMA / 2)
            assert rms(actual - expected) < 0.02 * SIGMA
        elif self.exact or self.selects or self.function is skbitonic.denoise_adaptive_median:
            np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-3)
        else:
            np.testing.assert_allclose(actual, expected, rtol=0, atol=0.1 * SIGMA)
            assert rms(actual - expected) < 0.02 * SIGMA


@functools.cache
def _parameters(function):
    return inspect.signature(function).parameters


def _box(ndim):
    return np.ones((3,) * ndim, bool)


def _bars(ndim):
    """A bar of three pixels along each axis."""
    distance = np.abs(np.indices((3,) * ndim) - 1)
    return distance.sum(axis=0) == distance


def _denoisers():
    given, wide = {"sigma": SIGMA}, {"radius": 32}
    main = functools.partial(Entry, skbitonic.denoise_bitonic, volumes=True, missing=True)
    for refine in (0, 1, 2):
        yield main(given | {"refine": refine}, f"refine{refine}", heavy=wide)
    yield main(given | {"refine": 0}, "volume0", ndim=3, heavy={"radius": 12})
    yield main({}, "volume1-blind", ndim=3)
    yield main({}, "blind")
    yield main(given | {"outliers": "remove"}, "outliers")
    yield main(
        given | {"refine": 2, "spacing": (3, 1, 1)}, "volume2-spacing", ndim=3, heavy={"radius": 12}
    )

    yield Entry(skbitonic.denoise_bayer, given, missing=True, depth=96, heavy=wide)

    fixed = functools.partial(Entry, skbitonic.denoise_bitonic_fixed, volumes=True, missing=True)
    yield fixed(given, heavy={"radius": 128})
    yield fixed(given, "signal", ndim=1, heavy={"radius": 4096})
    yield fixed(given, "volume", ndim=3, heavy={"radius": 12})
    yield Entry(skbitonic.denoise_bitonic_varying, given, missing=True, heavy=wide)
    yield Entry(skbitonic.denoise_anisotropic, missing=True, heavy=wide)
    yield Entry(skbitonic.denoise_structure_adaptive, given, missing=True, heavy=wide)
    yield Entry(
        skbitonic.denoise_adaptive_median, given | {"radius": 2}, missing=True, depth=20, heavy=wide
    )
    yield Entry(
        skbitonic.denoise_mic,
        {"diameters": (3, 5), "factor": 2.0},
        depth=41,
        heavy={"diameters": (101, 513), "curvature": 1.0},
    )


def _flat_morphology():
    fixed = functools.partial(Entry, volumes=True, missing=True, exact=True, separate=True)
    rank = functools.partial(fixed, selects=True, depth=2, heavy={"size": 301})
    yield rank(morphology.rank_filter, {"rank": 1, "size": 3})
    yield rank(morphology.percentile_filter, {"percentile": 30, "size": 5})
    yield rank(morphology.median_filter, {"size": 3})
    yield rank(morphology.median_filter, {"size": 5}, "volume", ndim=3, heavy={"size": 41})
    box, wide = {"footprint": _box}, {"footprint": np.tri(201, dtype=bool)}
    yield fixed(morphology.robust_opening, box, selects=True, depth=2, heavy=wide)
    yield fixed(morphology.robust_closing, box, selects=True, depth=2, heavy=wide)
    yield fixed(morphology.occo, box, depth=4, heavy=wide)

    steered = functools.partial(Entry, selects=True, missing=True)
    varying = functools.partial(steered, volumes=True)
    ellipses = {"footprints": lambda n: morphology.ellipse_masks(3) if n == 2 else _bars(n)}
    wide = {"footprints": morphology.ellipse_masks(32)}
    yield varying(morphology.varying_opening, ellipses, depth=17, heavy=wide)
    yield varying(morphology.varying_closing, ellipses | {"max_change": 9.5}, depth=17, heavy=wide)
    yield varying(morphology.varying_opening, ellipses, "volume", ndim=3, depth=11)
    for function in morphology.adaptive_opening, morphology.adaptive_closing:
        yield steered(function, {"sigma": SIGMA, "radius": 2}, depth=22, heavy={"radius": 32})


def _angulo():
    each = functools.partial(Entry, volumes=True, separate=True)
    element = {"diameter": 5, "contrast": 30.3}
    bilateral = functools.partial(each, exact=True, heavy={"diameter": 101})
    for function, depth in [
        (morphology.bilateral_erosion, 3),
        (morphology.bilateral_dilation, 3),
        (morphology.bilateral_opening, 5),
        (morphology.bilateral_closing, 5),
        (morphology.bilateral_median, 3),
    ]:
        yield bilateral(function, element, selects=True, depth=depth)
    yield bilateral(morphology.bilateral_toggle, element, selects=True, exact=False, depth=3)
    twice = element | {"iterations": 2}
    yield bilateral(morphology.bilateral_toggle, twice, "twice", selects=True, exact=False, depth=6)
    yield bilateral(morphology.bilateral_occo, element, depth=9)
    shaped = element | {"flat": False}
    yield bilateral(morphology.bilateral_opening, shaped, "shaped", exact=False, depth=5)
    yield bilateral(
        morphology.bilateral_median, element, "volume", 3, selects=True, heavy={}, depth=3
    )
    yield each(morphology.bilateral_footprint, element | {"position": lambda n: (0,) * n}, power=0)

    yield each(
        morphology.counter_harmonic_mean,
        {"order": 2, "footprint": _box},
        shifts=False,
        depth=1,
        heavy={"footprint": np.ones((101, 101))},
    )
    weights, wide = {"sigma_spatial": 1.0, "sigma_color": 20.0}, {"sigma_spatial": 20.0}
    weighted = functools.partial(each, morphology.counter_harmonic_bilateral, depth=4, heavy=wide)
    yield weighted(weights | {"order": 0}, "plain")
    yield weighted(weights | {"order": -2}, shifts=False)
    yield each(
        morphology.counter_harmonic_nl_means,
        {"order": 0, "sigma_patch": 40.0, "patch_size": 3, "patch_distance": 2},
        depth=3,
        heavy={"patch_size": 15, "patch_distance": 30},
    )


def _non_local():
    patches = {"sigma_patch": 40.0, "patch_size": 3, "patch_distance": 2}
    wide = {"patch_size": 15, "patch_distance": 30}
    for function, depth in [
        (morphology.nonlocal_erosion, 3),
        (morphology.nonlocal_dilation, 3),
        (morphology.nonlocal_opening, 5),
        (morphology.nonlocal_closing, 5),
    ]:
        yield Entry(function, patches, volumes=True, separate=True, depth=depth, heavy=wide)


def _measurements():
    yield Entry(skbitonic.estimate_noise, volumes=True, missing=True, power=1)
    yield Entry(skbitonic.estimate_noise_map, volumes=True, missing=True, power=1)
    yield Entry(orientation.structure_tensor, power=2, heavy={"scale": 100})
    yield Entry(
        orientation.nonlinear_structure_tensor, {"sigma": SIGMA}, power=2, heavy={"scale": 16}
    )


ENTRIES = (*_denoisers(), *_flat_morphology(), *_angulo(), *_non_local(), *_measurements())
FILTERS = tuple(entry for entry in ENTRIES if entry.power is None)
DENOISERS = tuple(entry for entry in ENTRIES if entry.denoises)

#: These take a structure tensor instead of an image.
TENSOR_READERS = (orientation.direction, orientation.anisotropy, orientation.corner_strength)

#: These take no array.
OTHERS = (skbitonic.show_config, morphology.ellipse_masks)


def for_each(entries, where=lambda entry: True):
    """Run a test once for each of the entries that `where` holds for."""
    chosen = [entry for entry in entries if where(entry)]
    assert chosen
    return pytest.mark.parametrize("entry", chosen, ids=str)
