"""
Count and measure cells
=======================

Noise breaks a thresholded micrograph into specks. Denoise it first with
`~skbitonic.denoise_bitonic`, and then threshold, label and measure as usual. The simulated cells
here come within two pixels of each other.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import color, draw, filters, measure

from skbitonic import denoise_bitonic

rng = np.random.default_rng(0)
cells, circles = np.zeros((256, 256), bool), []
for centre in rng.uniform(16, 240, (1500, 2)):
    radius = min([15] + [np.hypot(*(centre - other)) - size - 2.2 for other, size in circles])
    if radius > 6:
        circles.append((centre, radius))
        cells[draw.disk(centre, radius)] = True
clean = 400 + 200 * cells
noisy = rng.normal(clean, 50).round().astype(np.uint16)

denoised = denoise_bitonic(noisy, preserve_range=True)

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, image in zip(axes, ["Before", "After"], [noisy, denoised], strict=True):
    ax.imshow(image[64:192, 64:192], "gray", vmin=330, vmax=670, interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# Threshold, label and measure
# ----------------------------
# Thresholding the noisy image finds hundreds of specks. A Gaussian blur removes them, but it joins
# neighbours across narrow gaps. An edge-preserving filter leaves the gaps open. Areas are in
# pixels, and the figure shows the middle of the image.

images = {
    "Truth": clean,
    "Noisy": noisy,
    "Gaussian": filters.gaussian(noisy, 1.5, preserve_range=True),
    "denoise_bitonic": denoised,
}
fig, axes = plt.subplots(2, 4, figsize=(9, 5.4), layout="constrained")
for (above, below), (name, image) in zip(axes.T, images.items(), strict=True):
    labels = measure.label(image > filters.threshold_otsu(image), connectivity=1)
    areas = measure.regionprops_table(labels, properties=["area"])["area"]
    above.imshow(image[64:192, 64:192], "gray", vmin=330, vmax=670)
    above.set_title(name)
    below.imshow(color.label2rgb(labels[64:192, 64:192]), interpolation="nearest")
    below.set_title(f"{len(areas)} objects\nmean area {areas.mean():.0f}")
    above.set_axis_off()
    below.set_axis_off()
plt.show()
