"""
====================
Denoise a photograph
====================

How do I take the noise out of a picture? Call `~skbitonic.denoise_bitonic` and say which axis holds
the colours. It measures the noise itself.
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

fig, axes = plt.subplots(2, 2, figsize=(9, 7.1), height_ratios=[2, 1], layout="constrained")
for (whole, zoom), name, image in zip(axes.T, ["Before", "After"], [noisy, denoised], strict=True):
    title = f"{name}: PSNR {metrics.peak_signal_noise_ratio(photo, image):.1f} dB"
    print(title)
    whole.imshow(image.clip(0, 1))
    whole.set_title(title)
    zoom.imshow(image[75:155, 145:305].clip(0, 1), interpolation="nearest")
    whole.set_axis_off()
    zoom.set_axis_off()

fig.savefig("before_after.png")
print("Saved before_after.png")
plt.show()
