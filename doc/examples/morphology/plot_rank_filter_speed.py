"""
Subtract an uneven background
=============================

A low percentile over a wide disc estimates the background under bright objects.
`~skbitonic.morphology.percentile_filter` is fast enough for such discs: this one has a radius of 40
pixels.
"""

import timeit
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data, morphology

from skbitonic.morphology import percentile_filter

coins = data.coins()
deep = coins + np.random.default_rng(0).random(coins.shape, np.float32)

background = percentile_filter(deep, 10, footprint=morphology.disk(40))

fig, axes = plt.subplots(1, 2, figsize=(8, 4), layout="constrained")
for ax, title, image in zip(axes, ["Before", "After"], [deep, deep - background], strict=True):
    ax.imshow(image, "gray", vmin=0, vmax=220)
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# How the time grows with the radius
# ----------------------------------
# SciPy visits every pixel of the disc, so its time grows with the square of the radius. skbitonic
# updates its result from the pixels on the disc's rim alone. For a square on 8-bit data, the size
# hardly matters.

radii = [1, 2, 4, 8, 16, 32, 64]
ours = partial(percentile_filter, workers=1)
cases = {
    "SciPy, disc, float32": (ndimage.percentile_filter, deep, morphology.disk, radii[:5]),
    "skbitonic, disc, float32": (ours, deep, morphology.disk, radii),
    "skbitonic, square, uint8": (ours, coins, lambda r: np.ones((2 * r + 1, 2 * r + 1)), radii),
}

fig, chart = plt.subplots(figsize=(8, 4.5), layout="constrained")
for label, (function, image, shape, sizes) in cases.items():
    calls = [partial(function, image, 10, footprint=shape(radius)) for radius in sizes]
    times = [1e3 * min(timeit.repeat(call, number=1, repeat=2)) for call in calls]
    chart.loglog(sizes, times, "o-", label=label)
chart.set(xlabel="Radius (pixels)", ylabel="Time (ms)", title="10th percentile, one thread")
chart.set_xticks(radii, map(str, radii))
chart.minorticks_off()
chart.legend()
plt.show()
