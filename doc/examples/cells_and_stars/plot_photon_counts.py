"""
Denoise a dim micrograph
========================

In a short exposure, most of the noise comes from counting photons, so it is stronger where the
image is brighter. `~skbitonic.denoise_bitonic` finds this out by itself. With
``preserve_range=True``, the result stays in the units of the image, which here are photons.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

import skbitonic

counts = np.random.default_rng(0).poisson(data.cell() / 25)

denoised = skbitonic.denoise_bitonic(counts, preserve_range=True)

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, image in zip(axes, ["Before", "After"], [counts, denoised], strict=True):
    ax.imshow(image[260:500, 300:540], "gray", vmin=0, vmax=10, interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# The mean brightness is kept. `~skbitonic.estimate_noise` shows the noise that was found. Pass its
# result as ``sigma`` to treat other images from the same camera alike.

print(f"Mean photons per pixel: {counts.mean():.3f} before, {denoised.mean():.3f} after")
print(skbitonic.estimate_noise(counts))
