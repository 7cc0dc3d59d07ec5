"""
Denoise a large image with dask
===============================

If an image does not fit in memory, pass `~skbitonic.denoise_bitonic` a dask array, from
``da.from_zarr`` for instance. The result is lazy too, and you can store it with ``to_zarr``. A
small image in 16 chunks stands in for a large one here, and the figure shows a part where several
chunks meet.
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

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, image in zip(axes, ["Before", "After"], [noisy, result], strict=True):
    ax.imshow(image[60:260, 150:350], "gray", vmin=0, vmax=1)
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# No seams between the chunks
# ---------------------------
# The settings are chosen once for the whole image, and the chunks overlap as far as they must, so
# no seam shows. Denoising each chunk by itself with ``map_blocks`` leaves a grid of errors. The
# figure shows how each differs from the result in memory.

whole = denoise_bitonic(noisy)
differences = {
    "Dask array": result - whole,
    "Each chunk by itself": chunked.map_blocks(denoise_bitonic, dtype=float).compute() - whole,
}
fig, axes = plt.subplots(1, 2, figsize=(9, 4.5), layout="constrained")
for ax, (name, difference) in zip(axes, differences.items(), strict=True):
    shown = ax.imshow(difference, "RdBu", vmin=-0.03, vmax=0.03)
    ax.set_title(f"{name}\nlargest difference {abs(difference).max():.1g}")
    ax.set(xticks=[], yticks=[])
fig.colorbar(shown, label="Difference", shrink=0.8)
plt.show()
