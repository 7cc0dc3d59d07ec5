"""The test images of the benchmarks, all bundled with scikit-image."""

import numpy as np
from skimage import data, metrics, restoration


def photographs():
    """Four colour photographs, in 0..1."""
    images = data.astronaut(), data.coffee(), data.chelsea(), data.rocket()
    return [image / 255 for image in images]


def with_noise(clean, sigma):
    """White Gaussian noise, seeded and not clipped."""
    return clean + np.random.default_rng(0).normal(0, sigma, clean.shape)


def psnr(clean, result):
    return metrics.peak_signal_noise_ratio(clean, np.clip(result, 0, 1), data_range=1)


def nl_means(noisy, sigma, channel_axis=-1):
    """The yardstick for time."""
    return restoration.denoise_nl_means(
        noisy, 5, 6, h=0.6 * sigma, sigma=sigma, channel_axis=channel_axis
    )
