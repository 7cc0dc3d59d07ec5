"""
Find faint stars and spots
==========================

A denoiser should neither lose the faintest stars or molecules nor make some up.
`~skbitonic.denoise_bitonic` searches what it has removed for spots, and gives back those that noise
cannot explain. Here 81 spots each have a peak of three times the noise. The figure shows a quarter
of the field.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage, spatial
from skimage import feature, restoration

from skbitonic import denoise_bitonic

rng = np.random.default_rng(0)
centres = np.mgrid[20:200:20, 20:200:20].reshape(2, -1).T + rng.uniform(-4, 4, (81, 2))
rows, columns = np.indices((200, 200))
clean = sum(3 * np.exp(-((rows - y) ** 2 + (columns - x) ** 2) / (2 * 1.2**2)) for y, x in centres)
noisy = rng.normal(clean, 1)

denoised = denoise_bitonic(noisy)

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, image in zip(axes, ["Before", "After"], [noisy, denoised], strict=True):
    ax.imshow(image[10:110, 10:110], "gray", vmin=-1, vmax=3, interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# Counting the spots
# ------------------
# We look for peaks above the same threshold in each image. In the noisy image, that finds hundreds
# of false spots. Circles mark the true spots that were missed. `~skbitonic.denoise_bitonic` keeps
# many more than non-local means. If you know the width of your spots and only want to detect them,
# a Gaussian of that width finds more still, but it blurs everything else in the image.

images = {
    "Noisy": noisy,
    "Gaussian": ndimage.gaussian_filter(noisy, 1.2),
    "Non-local means": restoration.denoise_nl_means(noisy, 5, 6, h=0.6, sigma=1),
    "denoise_bitonic": denoised,
}
fig, axes = plt.subplots(2, 2, figsize=(8, 8.8), layout="constrained")
for ax, (name, image) in zip(axes.flat, images.items(), strict=True):
    peaks = feature.peak_local_max(image, min_distance=3, threshold_abs=1)
    distances, nearest = spatial.KDTree(centres).query(peaks)
    found = np.unique(nearest[distances <= 2])
    ax.imshow(image, "gray", vmin=-1, vmax=3)
    ax.plot(*np.delete(centres, found, axis=0).T[::-1], "o", color="tab:orange", mfc="none", ms=12)
    ax.set_title(f"{name}: {len(found)} found, {np.count_nonzero(distances > 2)} false")
    ax.set_axis_off()
plt.show()
