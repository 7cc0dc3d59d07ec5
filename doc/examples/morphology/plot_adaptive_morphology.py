"""
Spare thin lines
================

An ordinary opening or median removes whatever is thinner than its footprint.
`~skbitonic.morphology.adaptive_opening` and `~skbitonic.denoise_adaptive_median` build a footprint
at each pixel from the neighbours that differ from it by noise alone. A line that stands out from
the noise is therefore kept, even if it is thin. The figure shows the adaptive median.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data
from skimage.morphology import disk

from skbitonic import denoise_adaptive_median, morphology

clean = data.camera()[280:440, 230:390] / 255
noisy = clean + np.random.default_rng(0).normal(0, 0.04, clean.shape)

denoised = denoise_adaptive_median(noisy, radius=4)

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, image in zip(axes, ["Before", "After"], [noisy, denoised], strict=True):
    ax.imshow(image, "gray", vmin=0, vmax=1, interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# Beside a plain disc
# -------------------
# All four filters have a radius of 4 pixels. Those in the first row use a plain disc, and lose the
# thin parts of the tripod.

images = {
    "Noisy": noisy,
    "robust_opening": morphology.robust_opening(noisy, disk(4)),
    "median_filter": morphology.median_filter(noisy, footprint=disk(4)),
    "Clean": clean,
    "adaptive_opening": morphology.adaptive_opening(noisy, radius=4),
    "denoise_adaptive_median": denoised,
}
fig, axes = plt.subplots(2, 3, figsize=(9, 6.8), layout="constrained")
for ax, (name, image) in zip(axes.flat, images.items(), strict=True):
    ax.imshow(image, "gray", vmin=0, vmax=1, interpolation="nearest")
    ax.set_title(name)
    ax.set_axis_off()
plt.show()
