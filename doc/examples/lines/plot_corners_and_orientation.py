"""
=======================
Corners and orientation
=======================

Where exactly are the corners in a noisy picture, and which way do its lines run?

The linear structure tensor averages noise away with a Gaussian, which also spreads each corner and
pulls it inwards. The nonlinear tensor smooths as far in flat regions but stops at structure.
``denoise_structure_adaptive`` uses it to smooth along edges and to spare the corners.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import draw

from skbitonic import denoise_structure_adaptive, orientation

clean = np.zeros((96, 96))
clean[10:40, 10:40] = 1
clean[draw.polygon([10, 18, 44], [54, 88, 64])] = 1
rows, columns = np.indices((36, 38))
clean[52:88, 10:48] = 0.5 + 0.5 * np.sin(rows + columns / 2)
clean[52:88, 48:86] = 0.5 + 0.5 * np.sin(rows / 3 - columns)
noisy = clean + np.random.default_rng(0).normal(0, 0.12, clean.shape)

fig, axes = plt.subplots(2, 3, figsize=(12, 8.4), layout="constrained")
axes[0, 0].imshow(noisy, cmap="gray", vmin=-0.2, vmax=1.2)
axes[0, 0].set_title("Noisy")
axes[1, 0].imshow(denoise_structure_adaptive(noisy), cmap="gray", vmin=-0.2, vmax=1.2)
axes[1, 0].set_title("denoise_structure_adaptive")

tensors = {
    "Linear": orientation.structure_tensor(noisy, 4),
    "Nonlinear": orientation.nonlinear_structure_tensor(noisy, 4),
}
for (name, tensor), (_, corners, directions) in zip(tensors.items(), axes, strict=True):
    corners.imshow(orientation.corner_strength(tensor), cmap="magma")
    corners.set_title(f"{name} tensor: corner strength")
    opacity = orientation.anisotropy(tensor) ** 2
    directions.imshow(orientation.direction(tensor), cmap="hsv", vmin=0, vmax=np.pi, alpha=opacity)
    directions.set_title(f"{name} tensor: direction")
for ax in axes.flat:
    ax.set_axis_off()
plt.show()
