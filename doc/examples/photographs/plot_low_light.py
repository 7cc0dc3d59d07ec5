"""
Denoise a night photograph
==========================

The noise of a phone at night is blotchy and coloured, and it changes with the brightness. You do
not need to describe it: `~skbitonic.denoise_bitonic` measures it from the picture. The noise here
is simulated.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data

import skbitonic

rng = np.random.default_rng(0)
light = ndimage.gaussian_filter(data.astronaut()[:256, 100:356] / 255, 0.7, axes=(0, 1)) ** 2.2
grain = ndimage.gaussian_filter(rng.normal(size=light.shape), 0.7, axes=(0, 1))
photo = np.clip(light + 0.3 * np.sqrt(light) * grain, 0, 1) ** (1 / 2.2)

denoised = skbitonic.denoise_bitonic(photo, channel_axis=-1)

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, image in zip(axes, ["Before", "After"], [photo, denoised], strict=True):
    ax.imshow(image[20:200, 35:215].clip(0, 1), interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# `~skbitonic.estimate_noise` shows what was measured. :doc:`/noise` explains how to read it.

print(skbitonic.estimate_noise(photo, channel_axis=-1))
