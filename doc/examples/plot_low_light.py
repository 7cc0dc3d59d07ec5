"""
How do I clean a low-light image whose noise I do not know?
===========================================================

Pass the image and nothing else. The faint sky of the Hubble deep field holds real noise, which is
shared between neighbouring pixels and between the colours. The cell is given the photon
noise of a short exposure: the estimate finds the value of one photon, and the mean is kept.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

import skbitonic

sky = data.hubble_deep_field()
clean_sky = skbitonic.denoise_bitonic(sky, channel_axis=-1)
print("sky: ", skbitonic.estimate_noise(sky, channel_axis=-1))

counts = np.random.default_rng(0).poisson(data.cell() / 25)
noise = skbitonic.estimate_noise(counts)  # it would also serve the other frames of a series
clean_cell = skbitonic.denoise_bitonic(counts, noise, preserve_range=True)
print("cell:", noise)
print(f"mean photons: {counts.mean():.3f} before, {clean_cell.mean():.3f} after")

figure, axes = plt.subplots(2, 2, figsize=(9, 9), layout="constrained")
for axis, image, title in zip(axes[0], (sky / 255, clean_sky), ("Hubble", "Cleaned"), strict=True):
    axis.imshow(np.clip(3 * image[330:490, 330:490], 0, 1))
    axis.set(title=f"{title}, brightened 3 times", xticks=[], yticks=[])
for axis, image, title in zip(axes[1], (counts, clean_cell), ("Counts", "Cleaned"), strict=True):
    axis.imshow(image[260:500, 300:540], cmap="gray", vmin=0, vmax=10)
    axis.set(title=title, xticks=[], yticks=[])
plt.show()
