"""
Remove hot and dead pixels
==========================

With ``outliers="remove"``, `~skbitonic.denoise_bitonic` replaces hot and dead pixels from their
neighbours. Stars stay, because the optics spread their light over several pixels. One pixel in a
hundred is faulty here.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skbitonic import denoise_bitonic

rng = np.random.default_rng(0)
clean = 0.25 + 0.7 * data.hubble_deep_field()[400:560, 660:820].mean(axis=-1) / 255
noisy = clean + rng.normal(0, 0.04, clean.shape)
chance = rng.random(clean.shape)
noisy[chance < 0.005], noisy[chance > 0.995] = 0, 1

denoised = denoise_bitonic(noisy, outliers="remove")

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, image in zip(axes, ["Before", "After"], [noisy, denoised], strict=True):
    ax.imshow(image, "gray", vmin=0.1, vmax=0.7, interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# What the default does
# ---------------------
# By default, a lone pixel that stands far above the noise is kept, since it may be real. So if your
# result has specks, this is the setting to try.

images = {
    "Noisy": noisy,
    "Default": denoise_bitonic(noisy),
    'outliers="remove"': denoised,
}
fig, axes = plt.subplots(1, 3, figsize=(9, 3.9), layout="constrained")
for ax, (name, image) in zip(axes, images.items(), strict=True):
    ax.imshow(image, "gray", vmin=0.1, vmax=0.7, interpolation="nearest")
    ax.set_title(f"{name}\nRMS error {np.sqrt(np.mean((image - clean) ** 2)):.4f}")
    ax.set_axis_off()
plt.show()
