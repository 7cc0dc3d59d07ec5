"""
Bring out faint vessels
=======================

A black top-hat is the closing of an image minus the image. It keeps the dark detail that is
narrower than its disc. With `~skbitonic.morphology.bilateral_closing`, it shows the faint vessels
of this retina in the same display range as the strong ones.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, morphology

from skbitonic.morphology import bilateral_closing, bilateral_footprint

image = data.retina()[480:800, 100:420, 1]  # the green channel has the best contrast
diameter, contrast = 31, 30

bilateral = bilateral_closing(image, diameter, contrast, kernel="cauchy") - image

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
axes[0].imshow(image, "gray")
axes[1].imshow(bilateral, "gray", vmin=0, vmax=25)
for ax, title in zip(axes, ["Before", "After"], strict=True):
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# Beside an ordinary top-hat
# --------------------------
# With a flat disc, the trunks come out several times as bright as the twigs, and a display range
# that suits the twigs merges the trunks into blots. The bilateral disc leaves out neighbours that
# differ by more than ``contrast``, as the yellow outlines show at three pixels. So strong vessels
# are filled only part of the way, while faint ones are filled almost as before.

flat = morphology.closing(image, morphology.disk(diameter // 2, strict_radius=False)) - image

fig, axes = plt.subplots(1, 3, figsize=(9, 3.5), layout="constrained")
axes[0].imshow(image, cmap="gray")
axes[0].set_title("Three bilateral discs")
steps = np.arange(diameter + 2) - diameter // 2 - 1
for row, column in [(62, 104), (130, 290), (252, 80)]:
    element = bilateral_footprint(image, (row, column), diameter, contrast, kernel="cauchy")
    axes[0].contour(column + steps, row + steps, np.pad(element, 1), [0.5], colors="yellow")
    axes[0].plot(column, row, "y+")
for ax, tophat, title in zip(axes[1:], [flat, bilateral], ["Flat", "Bilateral"], strict=True):
    ax.imshow(tophat, cmap="gray", vmin=0, vmax=25)
    ax.set_title(f"{title} top-hat")
for ax in axes:
    ax.set_axis_off()
plt.show()
