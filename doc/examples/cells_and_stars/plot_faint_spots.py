"""
=================
Count faint spots
=================

Does denoising lose my faintest stars or molecules, or make some up? Here 81 spots have a peak of
three times the noise. One threshold finds hundreds of false ones in the raw image.
`denoise_bitonic` tests what it has removed for spots, and gives back those that noise cannot
explain.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import spatial
from skimage import feature, restoration

from skbitonic import denoise_bitonic

rng = np.random.default_rng(0)
centres = np.mgrid[20:200:20, 20:200:20].reshape(2, -1).T + rng.uniform(-4, 4, (81, 2))
rows, columns = np.indices((200, 200))
clean = sum(3 * np.exp(-((rows - y) ** 2 + (columns - x) ** 2) / (2 * 1.2**2)) for y, x in centres)
noisy = rng.normal(clean, 1)

images = {
    "Noisy": noisy,
    "Non-local means": restoration.denoise_nl_means(noisy, 5, 6, h=0.6, sigma=1),
    "denoise_bitonic": denoise_bitonic(noisy),
}
fig, axes = plt.subplots(1, 3, figsize=(12, 4.5), layout="constrained")
for ax, (name, image) in zip(axes, images.items(), strict=True):
    peaks = feature.peak_local_max(image, min_distance=3, threshold_abs=1)
    distances, nearest = spatial.KDTree(centres).query(peaks)
    found = np.unique(nearest[distances <= 2])
    ax.imshow(image, "gray", vmin=-1, vmax=3)
    ax.plot(*np.delete(centres, found, axis=0).T[::-1], "o", color="tab:orange", mfc="none", ms=12)
    ax.set_title(f"{name}: {len(found)} found, {np.count_nonzero(distances > 2)} false")
    ax.set_axis_off()
fig.supxlabel("Circles mark the spots that were missed.")
plt.show()
