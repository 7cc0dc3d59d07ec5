"""
==================
Smooth along lines
==================

How do I clean fibres, fringes or ridges without losing their contrast? A Gaussian wide enough to
remove the noise also averages each line with the gaps beside it. `~skbitonic.denoise_anisotropic`
finds the local direction and smooths along that alone. It needs no noise level.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import filters, metrics

from skbitonic import denoise_anisotropic

rows, columns = np.indices((128, 128))
clean = 0.5 + 0.3 * np.sin(np.hypot(rows - 140, columns - 40) + 3 * np.sin(columns / 20))
noisy = clean + np.random.default_rng(0).normal(0, 0.15, clean.shape)

images = {
    "Noisy": noisy,
    "Gaussian of the best width": filters.gaussian(noisy, 0.8),
    "denoise_anisotropic": denoise_anisotropic(noisy),
}
fig, axes = plt.subplots(1, 3, figsize=(12, 4.4), layout="constrained")
for ax, (name, image) in zip(axes, images.items(), strict=True):
    ax.imshow(image, "gray", vmin=0, vmax=1, interpolation="nearest")
    ax.set_title(f"{name}: {metrics.peak_signal_noise_ratio(clean, image):.1f} dB")
    ax.set_axis_off()
plt.show()
