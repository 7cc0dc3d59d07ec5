"""
Denoise a photograph
====================

To take the noise out of a picture, call `~skbitonic.denoise_bitonic` and say which axis holds the
colours. It measures the noise itself.

The figure shows a part of the picture. The PSNR (peak signal-to-noise ratio) is higher the closer
the whole picture is to the original.
"""

import time

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, metrics

import skbitonic

photo = data.astronaut() / 255
noisy = photo + np.random.default_rng(0).normal(0, 0.1, photo.shape)

start = time.perf_counter()
denoised = skbitonic.denoise_bitonic(noisy, channel_axis=-1)
print(f"Denoised {photo.shape[0]} x {photo.shape[1]} pixels in {time.perf_counter() - start:.2f} s")
for name, image in {"Before": noisy, "After": denoised}.items():
    print(f"{name}: PSNR {metrics.peak_signal_noise_ratio(photo, image):.1f} dB")

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, image in zip(axes, ["Before", "After"], [noisy, denoised], strict=True):
    ax.imshow(image[20:260, 105:345].clip(0, 1), interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
fig.savefig("before_after.png")
print("Saved before_after.png")
plt.show()
