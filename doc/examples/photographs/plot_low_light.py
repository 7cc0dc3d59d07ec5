"""
How do I clean a low-light image whose noise I do not know?
===========================================================

Pass the image and nothing else. The photograph is given the noise of a phone at night, which is
blotchy and coloured. The cell is given the photon noise of a short exposure: the
estimate finds the value of one photon, and the mean is kept.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data

import skbitonic

rng = np.random.default_rng(0)
light = ndimage.gaussian_filter(data.astronaut()[:256, 100:356] / 255, 0.7, axes=(0, 1)) ** 2.2
grain = ndimage.gaussian_filter(rng.normal(size=light.shape), 0.7, axes=(0, 1))
photo = np.clip(light + 0.3 * np.sqrt(light) * grain, 0, 1) ** (1 / 2.2)
clean_photo = skbitonic.denoise_bitonic(photo, channel_axis=-1)
print("photo:", skbitonic.estimate_noise(photo, channel_axis=-1))

counts = rng.poisson(data.cell() / 25)
noise = skbitonic.estimate_noise(counts)  # it would also serve the other frames of a series
clean_cell = skbitonic.denoise_bitonic(counts, noise, preserve_range=True)
print("cell:", noise)
print(f"mean photons: {counts.mean():.3f} before, {clean_cell.mean():.3f} after")

figure, axes = plt.subplots(2, 2, figsize=(9, 9), layout="constrained")
for axis, image, title in zip(axes[0], (photo, clean_photo), ("Night", "Cleaned"), strict=True):
    axis.imshow(image.clip(0, 1))
    axis.set(title=title, xticks=[], yticks=[])
for axis, image, title in zip(axes[1], (counts, clean_cell), ("Counts", "Cleaned"), strict=True):
    axis.imshow(image[260:500, 300:540], cmap="gray", vmin=0, vmax=10)
    axis.set(title=title, xticks=[], yticks=[])
plt.show()
