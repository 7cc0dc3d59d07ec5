"""
How large a window can a percentile filter afford?
==================================================

A low percentile over a wide disc estimates the background under bright objects. SciPy visits every
pixel of the disc, so its time grows with the radius squared. `percentile_filter` gives the same
values from the pixels on the disc's rim alone, and for a square on 8-bit data the size hardly
matters.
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
radii = [1, 2, 4, 8, 16, 32, 64]
ours = partial(percentile_filter, workers=1)
cases = {
    "SciPy, disc, float32": (ndimage.percentile_filter, deep, morphology.disk, radii[:5]),
    "disc, float32": (ours, deep, morphology.disk, radii),
    "square, uint8": (ours, coins, lambda r: np.ones((2 * r + 1, 2 * r + 1)), radii),
}

fig, (before, after, chart) = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
for label, (function, image, shape, sizes) in cases.items():
    calls = [partial(function, image, 10, footprint=shape(radius)) for radius in sizes]
    times = [1e3 * min(timeit.repeat(call, number=1, repeat=2)) for call in calls]
    chart.loglog(sizes, times, "o-", label=label)
chart.set(xlabel="radius (pixels)", ylabel="time (ms)", title="10th percentile, one thread")
chart.set_xticks(radii, map(str, radii))
chart.legend()

background = percentile_filter(deep, 10, footprint=morphology.disk(40))
for ax, image, title in (before, deep, "Image"), (after, deep - background, "Less its background"):
    ax.imshow(image, cmap="gray", vmin=0)
    ax.set_title(title)
    ax.set_axis_off()
plt.show()
