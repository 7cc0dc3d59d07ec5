"""
==================================
Denoise, threshold, label, measure
==================================

How do I count and measure objects in a noisy micrograph? Thresholding the raw image finds hundreds
of specks. A Gaussian blur removes them, but joins neighbours across narrow gaps. An edge-preserving
filter leaves the gaps open, so the rest of the pipeline needs no repairs.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import color, draw, filters, measure

from skbitonic import denoise_bitonic

# Round cells that come within two pixels of each other.
rng = np.random.default_rng(0)
cells, circles = np.zeros((256, 256), bool), []
for centre in rng.uniform(16, 240, (1500, 2)):
    radius = min([15] + [np.hypot(*(centre - other)) - size - 2.2 for other, size in circles])
    if radius > 6:
        circles.append((centre, radius))
        cells[draw.disk(centre, radius)] = True
clean = 400 + 200 * cells
noisy = rng.normal(clean, 50).round().astype(np.uint16)

images = {
    "Truth": clean,
    "Noisy": noisy,
    "Gaussian": filters.gaussian(noisy, 1.5, preserve_range=True),
    "denoise_bitonic": denoise_bitonic(noisy, preserve_range=True),
}
fig, axes = plt.subplots(2, 4, figsize=(12, 6.8), layout="constrained")
for (above, below), (name, image) in zip(axes.T, images.items(), strict=True):
    labels = measure.label(image > filters.threshold_otsu(image), connectivity=1)
    areas = measure.regionprops_table(labels, properties=["area"])["area"]
    above.imshow(image[64:192, 64:192], "gray", vmin=330, vmax=670)
    above.set_title(name)
    below.imshow(color.label2rgb(labels[64:192, 64:192]), interpolation="nearest")
    below.set_title(f"{len(areas)} objects, mean area {areas.mean():.0f}")
    above.set_axis_off()
    below.set_axis_off()
plt.show()
