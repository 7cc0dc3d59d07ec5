"""
Compare with scikit-image
=========================

This example sets `~skbitonic.denoise_bitonic` beside three denoisers from ``skimage.restoration``.
First, here is what it does with no settings.
"""

import time
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, metrics, restoration

from skbitonic import denoise_bitonic

clean, sigma = data.astronaut()[:256, 100:356] / 255, 0.1
noisy = clean + np.random.default_rng(0).normal(0, sigma, clean.shape)

denoised = denoise_bitonic(noisy, channel_axis=-1)

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, image in zip(axes, ["Before", "After"], [noisy, denoised], strict=True):
    ax.imshow(image[50:180, 60:190].clip(0, 1), interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# Quality and time
# ----------------
# scikit-image's denoisers are given the true noise level, and each runs with the best of three
# strengths, judged against the clean picture. `~skbitonic.denoise_bitonic` is given nothing. Each
# time is that of one call on the machine that built this page. Only skbitonic can use more than one
# thread.

wavelet = partial(restoration.denoise_wavelet, convert2ycbcr=True)
nl_means = partial(restoration.denoise_nl_means, patch_size=5, patch_distance=6, sigma=sigma)
variation = restoration.denoise_tv_chambolle
candidates = {
    "Wavelet": [partial(wavelet, sigma=k * sigma) for k in (0.7, 1, 1.4)],
    "Total variation": [partial(variation, weight=k * sigma) for k in (0.6, 0.9, 1.3)],
    "Non-local means": [partial(nl_means, h=k * sigma) for k in (0.4, 0.6, 0.8)],
    "denoise_bitonic": [denoise_bitonic],
}


def score(denoise):
    start = time.perf_counter()
    result = denoise(noisy, channel_axis=-1)
    seconds = time.perf_counter() - start
    return metrics.peak_signal_noise_ratio(clean, result), seconds, result


images = {"Clean": clean, "Noisy": noisy}
for name, denoisers in candidates.items():
    psnr, seconds, result = max(map(score, denoisers), key=lambda scored: scored[0])
    images[f"{name}\n{psnr:.1f} dB, {1e3 * seconds:.0f} ms"] = result

fig, axes = plt.subplots(2, 3, figsize=(9, 7.3), layout="constrained")
for ax, (title, image) in zip(axes.flat, images.items(), strict=True):
    ax.imshow(image[50:180, 60:190].clip(0, 1), interpolation="nearest")
    ax.set_title(title)
    ax.set_axis_off()
plt.show()
