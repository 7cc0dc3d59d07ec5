"""
Open along lines at any angle
=============================

`~skbitonic.morphology.varying_opening` removes small bright detail, but keeps long lines at any
angle. It lays thin ellipses along edges and lines, and mostly discs where there are none.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skbitonic.morphology import ellipse_masks, varying_opening

clean = data.camera()[290:470, 220:400] / 255
noisy = clean + np.random.default_rng(0).normal(0, 0.04, clean.shape)

masks = ellipse_masks(6)
opened, choice = varying_opening(noisy, masks, return_choice=True)

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, image in zip(axes, ["Before", "After"], [noisy, opened], strict=True):
    ax.imshow(image, "gray", vmin=0, vmax=1, interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# Which mask goes where?
# ----------------------
# With ``return_choice=True``, the opening also says which mask it used at each pixel. You can then
# look up the shape and the angle of that mask.

shape = masks.shapes[choice]
angle = np.ma.masked_where(shape == masks.shapes[-1], np.degrees(masks.angles[choice]))

layout = [["masks", "masks"], ["shape", "angle"]]
fig, axes = plt.subplot_mosaic(layout, figsize=(9, 5.4), height_ratios=[1, 8], layout="constrained")
axes["masks"].imshow(np.hstack([np.pad(mask, 1) for mask in masks]), cmap="gray_r")
axes["shape"].imshow(shape, cmap="gray")
fig.colorbar(axes["angle"].imshow(angle, cmap="hsv", vmin=0, vmax=180, interpolation="nearest"))
titles = [
    f"The {len(masks)} masks of radius 6",
    "Shape (black is thinnest)",
    "Degrees clockwise (discs are white)",
]
for ax, title in zip(axes.values(), titles, strict=True):
    ax.set_title(title)
    ax.set_axis_off()
plt.show()
