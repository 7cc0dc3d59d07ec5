"""
===========================
The masks and where they go
===========================

Which footprint does a structurally varying opening use where? It lays thin ellipses along edges and
lines, and a disc where there is only noise. Ask for the choice, and look up each mask's shape and
angle.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skbitonic.morphology import ellipse_masks, varying_opening

clean = data.camera()[290:470, 220:400] / 255
noisy = clean + np.random.default_rng(0).normal(0, 0.04, clean.shape)

masks = ellipse_masks(6)
opened, choice = varying_opening(noisy, masks, return_choice=True)
shape = masks.shapes[choice]
angle = np.ma.masked_where(shape == masks.shapes[-1], np.degrees(masks.angles[choice]))

layout = [["masks", "masks"], ["noisy", "opened"], ["shape", "angle"]]
fig, axes = plt.subplot_mosaic(
    layout, figsize=(9, 9.5), height_ratios=[1, 8, 8], layout="constrained"
)
axes["masks"].imshow(np.hstack([np.pad(mask, 1) for mask in masks]), cmap="gray_r")
axes["noisy"].imshow(noisy, cmap="gray", vmin=0, vmax=1)
axes["opened"].imshow(opened, cmap="gray", vmin=0, vmax=1)
axes["shape"].imshow(shape, cmap="gray")
fig.colorbar(axes["angle"].imshow(angle, cmap="hsv", vmin=0, vmax=180, interpolation="nearest"))
titles = ["The 17 masks of radius 6", "Noisy", "Opened", "Shape (black is thinnest)"]
for ax, title in zip(axes.values(), [*titles, "Degrees clockwise (discs are white)"], strict=True):
    ax.set_title(title)
    ax.set_axis_off()
plt.show()
