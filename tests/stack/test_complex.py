"""Complex input gives a complex result, whatever its overall phase."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skbitonic import denoise_bayer, denoise_bitonic, estimate_noise

Y, X = np.indices((64, 80))
WAVE = (1 + (X > 50)) * np.exp(1j * (X / 4 + 6 * np.sin(Y / 15)))
STACK = np.multiply.outer([1, 1j, -0.5], WAVE)


def noisy(clean):
    return clean + np.random.default_rng(0).normal(0, 0.3, (*clean.shape, 2)) @ [1, 1j]


def rms(error):
    return np.sqrt(np.mean(np.abs(error) ** 2))


CALLS = [
    (WAVE, {}),
    (STACK, {}),
    (STACK, {"channel_axis": 0}),
    (np.moveaxis(STACK, 0, -1), {"channel_axis": -1}),
    (STACK, {"axes": "SYX"}),
    (STACK, {"axes": "cyx", "channel_axis": 0}),
    (np.array([WAVE] * 9), {"axes": "TYX"}),
]


@pytest.mark.parametrize(("clean", "options"), CALLS)
def test_a_constant_phase_turns_the_result_alike(clean, options):
    image, turn = noisy(clean), np.exp(2.1j)
    result = denoise_bitonic(image, **options)
    assert rms(result - clean) < rms(image - clean) / 2
    assert_allclose(denoise_bitonic(image * turn, **options), result * turn, atol=1e-3)
    assert_array_equal(denoise_bitonic(da.from_array(image, 30), **options).compute(), result)
    assert_array_equal(denoise_bitonic(image, estimate_noise(image, **options), **options), result)


def test_sigma_is_that_of_each_part():
    image = noisy(STACK)
    assert estimate_noise(image, axes="SYX").channel_sigma == pytest.approx([0.3] * 6, rel=0.1)
    result = denoise_bitonic(image, [0.3, 0, 0.3], channel_axis=0)
    assert_allclose(result[1], image[1])
    assert rms(result[0] - STACK[0]) < 0.15


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_the_dtype_stays(dtype):
    assert denoise_bitonic(noisy(WAVE).astype(dtype)).dtype == dtype


@pytest.mark.parametrize("way", ["mask", "masked", "nan"])
def test_missing_pixels_stay_and_influence_nothing(way):
    image, valid = noisy(STACK), np.random.default_rng(1).random(STACK.shape) > 0.03

    def denoise(filling):
        filled = np.where(valid, image, np.nan if way == "nan" else filling)
        given = np.ma.array(filled, mask=~valid) if way == "masked" else filled
        result = denoise_bitonic(given, mask=valid if way == "mask" else None, channel_axis=0)
        assert_allclose(result[~valid], filled[~valid])
        return result[valid]

    assert_array_equal(denoise(1e3j), denoise(-50))
    assert rms(denoise(0) - STACK[valid]) < 0.15


def test_a_wrapped_phase():
    phase = np.angle(noisy(WAVE))
    found = denoise_bitonic(np.exp(1j * phase))
    assert rms(np.angle(found / WAVE)) < rms(np.angle(np.exp(1j * phase) / WAVE)) / 2.5


def test_what_needs_real_values_refuses():
    with pytest.raises(ValueError, match="noise must"):
        denoise_bitonic(WAVE, noise="rician")
    with pytest.raises(TypeError, match="mosaic must"):
        denoise_bayer(WAVE)
    with pytest.raises(ValueError, match="axes must"):
        denoise_bitonic(WAVE, axes="TYX")
