"""
============
A dask array
============

How do I denoise an image that does not fit in memory? Pass a dask array, from ``da.from_zarr`` for
instance, and store the lazy result with ``to_zarr``. The settings are chosen once for the whole
image and the chunks overlap as far as they must, so no seam shows. Denoising each chunk on its own
leaves a grid of errors.
"""

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skbitonic import denoise_bitonic

clean = data.camera() / 255
noisy = clean + np.random.default_rng(0).normal(0, 0.15, clean.shape)
chunked = da.from_array(noisy, chunks=128)  # for real work, take chunks of 1000 to 2000 pixels

lazy = denoise_bitonic(chunked)
print(lazy)
result = lazy.compute()

whole = denoise_bitonic(noisy)
differences = {
    "Dask array": result - whole,
    "Each chunk on its own": chunked.map_blocks(denoise_bitonic, dtype=float).compute() - whole,
}
fig, axes = plt.subplots(1, 3, figsize=(12, 4.4), layout="constrained")
axes[0].imshow(result, "gray", vmin=0, vmax=1)
axes[0].set_title("Denoised in 16 chunks")
for ax, (name, difference) in zip(axes[1:], differences.items(), strict=True):
    shown = ax.imshow(difference, "RdBu", vmin=-0.03, vmax=0.03)
    ax.set_title(f"{name}\ndiffers from in-memory by at most {abs(difference).max():.1g}")
fig.colorbar(shown, shrink=0.8)
for ax in axes:
    ax.set(xticks=[], yticks=[])
plt.show()
