"""
Leave out missing pixels
========================

To keep dead columns or the gaps of a mosaic out of `~skbitonic.denoise_bitonic`, pass ``mask=``,
use a masked array, or set them to NaN. Such pixels come back as they were and influence nothing.
They are drawn in blue here.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skbitonic import denoise_bitonic

rng = np.random.default_rng(0)
clean = 0.2 + data.hubble_deep_field()[400:560, 660:820].mean(axis=-1) / 255
noisy = clean + rng.normal(0, 0.1, clean.shape)

good = rng.random(clean.shape) > 0.03
good[:, [30, 95, 96]] = False
good[110:118] = False

denoised = denoise_bitonic(noisy, mask=good)

greys = plt.get_cmap("gray").with_extremes(bad="steelblue")
fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, image in zip(axes, ["Before", "After"], [noisy, denoised], strict=True):
    ax.imshow(np.where(good, image, np.nan), greys, vmin=0.1, vmax=0.7, interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# Why not fill them with zeros?
# -----------------------------
# Filling the gaps with zeros darkens the pixels beside them, wherever zero could pass for noise.
# The errors below count the good pixels only.

images = {
    "Noisy": noisy,
    "Filled with zeros, then denoised": denoise_bitonic(np.where(good, noisy, 0)),
    "Denoised with mask=": denoised,
}
fig, axes = plt.subplots(1, 3, figsize=(9, 3.9), layout="constrained")
for ax, (name, image) in zip(axes, images.items(), strict=True):
    ax.imshow(np.where(good, image, np.nan), greys, vmin=0.1, vmax=0.7, interpolation="nearest")
    ax.set_title(f"{name}\nRMS error {np.sqrt(np.mean((image - clean)[good] ** 2)):.4f}")
    ax.set_axis_off()
plt.show()
