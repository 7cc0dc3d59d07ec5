"""
Keep corners and find directions
================================

`~skbitonic.denoise_structure_adaptive` smooths along edges and spares the corners. It finds both
with a structure tensor, which you can also compute yourself.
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

denoised = denoise_structure_adaptive(noisy)

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, image in zip(axes, ["Before", "After"], [noisy, denoised], strict=True):
    ax.imshow(image, "gray", vmin=-0.2, vmax=1.2, interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# Corners and directions
# ----------------------
# The linear structure tensor averages the noise away with a Gaussian, which also spreads each
# corner and pulls it inwards. The nonlinear tensor smooths as far in flat regions, but stops at
# structure. On the right, the hue gives the direction of the lines, and it fades where there is
# none.

fig, axes = plt.subplots(2, 2, figsize=(8, 8.8), layout="constrained")
tensors = {
    "Linear": orientation.structure_tensor(noisy, 4),
    "Nonlinear": orientation.nonlinear_structure_tensor(noisy, 4),
}
for (name, tensor), (corners, directions) in zip(tensors.items(), axes, strict=True):
    corners.imshow(orientation.corner_strength(tensor), cmap="magma")
    corners.set_title(f"{name} tensor: corner strength")
    opacity = orientation.anisotropy(tensor) ** 2
    directions.imshow(orientation.direction(tensor), cmap="hsv", vmin=0, vmax=np.pi, alpha=opacity)
    directions.set_title(f"{name} tensor: direction")
for ax in axes.flat:
    ax.set_axis_off()
plt.show()
