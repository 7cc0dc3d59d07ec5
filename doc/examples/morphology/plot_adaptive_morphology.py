"""
=================================
Morphology that spares thin lines
=================================

How do I open or median-filter an image without losing whatever is thinner than the footprint?
`~skbitonic.morphology.adaptive_opening` and `~skbitonic.denoise_adaptive_median` build a footprint
at each pixel from the neighbours that differ from it by noise alone. A line that stands out from
the noise is ranked along itself, however thin it is.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data
from skimage.morphology import disk

from skbitonic import denoise_adaptive_median, morphology

clean = data.camera()[280:440, 230:390] / 255
noisy = clean + np.random.default_rng(0).normal(0, 0.04, clean.shape)

images = {
    "Noisy": noisy,
    "robust_opening, disc of radius 4": morphology.robust_opening(noisy, disk(4)),
    "median_filter, disc of radius 4": morphology.median_filter(noisy, footprint=disk(4)),
    "Clean": clean,
    "adaptive_opening, radius 4": morphology.adaptive_opening(noisy, radius=4),
    "denoise_adaptive_median, radius 4": denoise_adaptive_median(noisy, radius=4),
}
fig, axes = plt.subplots(2, 3, figsize=(11, 7.8), layout="constrained")
for ax, (name, image) in zip(axes.flat, images.items(), strict=True):
    ax.imshow(image, "gray", vmin=0, vmax=1, interpolation="nearest")
    ax.set_title(name)
    ax.set_axis_off()
plt.show()
