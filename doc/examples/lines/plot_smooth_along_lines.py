"""
Smooth along fibres and fringes
===============================

`~skbitonic.denoise_anisotropic` finds the direction of the lines at each pixel and smooths along
that direction alone. It needs no noise level.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import filters, metrics

from skbitonic import denoise_anisotropic, denoise_bitonic

rows, columns = np.indices((128, 128))
clean = 0.5 + 0.3 * np.sin(np.hypot(rows - 140, columns - 40) + 3 * np.sin(columns / 20))
noisy = clean + np.random.default_rng(0).normal(0, 0.15, clean.shape)

denoised = denoise_anisotropic(noisy)

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, image in zip(axes, ["Before", "After"], [noisy, denoised], strict=True):
    ax.imshow(image, "gray", vmin=0, vmax=1, interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# Beside other filters
# --------------------
# A Gaussian that is wide enough to remove the noise also averages each line with the gaps beside
# it. Smoothing along the lines does better, although it loses some contrast too. On fringes as
# regular as these, `~skbitonic.denoise_bitonic` does better than either.

blurred = [filters.gaussian(noisy, width) for width in np.arange(0.4, 2, 0.1)]
images = {
    "Noisy": noisy,
    "Gaussian of the best width": min(blurred, key=lambda image: np.sum((image - clean) ** 2)),
    "denoise_anisotropic": denoised,
    "denoise_bitonic": denoise_bitonic(noisy),
}
fig, axes = plt.subplots(2, 2, figsize=(8, 8.8), layout="constrained")
for ax, (name, image) in zip(axes.flat, images.items(), strict=True):
    ax.imshow(image, "gray", vmin=0, vmax=1, interpolation="nearest")
    ax.set_title(f"{name}: {metrics.peak_signal_noise_ratio(clean, image):.1f} dB")
    ax.set_axis_off()
plt.show()
