"""
Remove uneven noise
===================

Correcting a lens's vignetting amplifies the noise towards the corners of the picture.
`~skbitonic.denoise_bitonic` follows such a change by itself. The figure shows the top right quarter
of the picture.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, metrics

import skbitonic

photo = data.astronaut() / 255
sigma = 0.02 + 0.15 * np.hypot(*np.ogrid[-1:1:512j, -1:1:512j]) ** 2 / 2
noisy = photo + sigma[..., np.newaxis] * np.random.default_rng(0).normal(size=photo.shape)

denoised = skbitonic.denoise_bitonic(noisy, channel_axis=-1)

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, image in zip(axes, ["Before", "After"], [noisy, denoised], strict=True):
    ax.imshow(image[:256, 256:].clip(0, 1), interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# The map of the noise
# --------------------
# `~skbitonic.estimate_noise_map` shows the standard deviation that was found at each pixel. It
# follows the true noise, but reads too high where there is fine detail and little noise. With
# ``noise="white"``, one value serves the whole picture, and the corners stay noisy.

found = skbitonic.estimate_noise_map(noisy, channel_axis=-1)
uniform = skbitonic.denoise_bitonic(noisy, noise="white", channel_axis=-1)

fig, (maps, corners) = plt.subplots(2, 2, figsize=(8, 7.6), layout="constrained")
for ax, title, values in zip(maps, ["True noise", "Measured noise"], [sigma, found], strict=True):
    shown = ax.imshow(values, vmin=0, vmax=0.17)
    ax.set_title(title)
    ax.set_axis_off()
fig.colorbar(shown, label="Standard deviation")
for ax, name, image in zip(corners, ['noise="white"', "Default"], [uniform, denoised], strict=True):
    ax.imshow(image[:200, -200:].clip(0, 1))
    ax.set_title(f"{name}: {metrics.peak_signal_noise_ratio(photo, image.clip(0, 1)):.1f} dB")
    ax.set_axis_off()
plt.show()
