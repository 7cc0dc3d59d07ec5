"""
What if the noise is stronger in some places?
=============================================

Correcting a lens's vignetting amplifies the noise towards the corners. One deviation for the whole
image then leaves the corners noisy. `denoise_bitonic` follows the change by itself, and
`estimate_noise_map` shows what it has found.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, metrics

import skbitonic

photo = data.astronaut() / 255
sigma = 0.02 + 0.15 * np.hypot(*np.ogrid[-1:1:512j, -1:1:512j]) ** 2 / 2
noisy = photo + sigma[..., np.newaxis] * np.random.default_rng(0).normal(size=photo.shape)

found = skbitonic.estimate_noise_map(noisy, channel_axis=-1)
results = {
    "Noisy": noisy,
    "One deviation": skbitonic.denoise_bitonic(noisy, noise="white", channel_axis=-1),
    "Default": skbitonic.denoise_bitonic(noisy, channel_axis=-1),
}

figure, axes = plt.subplots(2, 3, figsize=(12, 8), layout="constrained")
axes[0, 0].imshow(noisy.clip(0, 1))
for axis, values, title in zip(axes[0, 1:], (sigma, found), ("True", "Measured"), strict=True):
    shown = axis.imshow(values, vmin=0, vmax=0.17)
    axis.set_title(f"{title} deviation")
figure.colorbar(shown, ax=axes[0, 2])
for axis, (title, image) in zip(axes[1], results.items(), strict=True):
    axis.imshow(image[:200, -200:].clip(0, 1))
    axis.set_title(f"{title}: {metrics.peak_signal_noise_ratio(photo, image.clip(0, 1)):.1f} dB")
for axis in axes.flat:
    axis.set_axis_off()
plt.show()
