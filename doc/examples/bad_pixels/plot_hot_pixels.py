"""
===================
Hot and dead pixels
===================

Why are there specks in my result? By default a lone pixel that stands far above the noise is kept,
since it may be real. ``outliers="remove"`` replaces such pixels from their neighbours. Stars stay,
because optics spread their light to the pixels around them.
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

images = {
    "Noisy, with 1% of faults": noisy,
    'outliers="keep"': denoise_bitonic(noisy),
    'outliers="remove"': denoise_bitonic(noisy, outliers="remove"),
}
fig, axes = plt.subplots(1, 3, figsize=(12, 4.6), layout="constrained")
for ax, (name, image) in zip(axes, images.items(), strict=True):
    ax.imshow(image, "gray", vmin=0.1, vmax=0.7, interpolation="nearest")
    ax.set_title(f"{name}\nRMS error {np.sqrt(np.mean((image - clean) ** 2)):.4f}")
    ax.set_axis_off()
plt.show()
