"""
============
A time-lapse
============

How do I use the frames before and after? Name the axes, with ``T`` for time. Each frame is then
averaged with its neighbours wherever they show the same. Here the stage drifts, which is followed,
and a spot crosses the field without leaving a trail.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skbitonic import denoise_bitonic

tissue = 2 + (255 - data.immunohistochemistry()[..., 2]) / 10
rows, columns = np.ogrid[:160, :160]
clean = np.array([tissue[200 + 2 * t :, 120 + 5 * t :][:160, :160] for t in range(7)])
for t, frame in enumerate(clean):
    frame += 25 * np.exp(-((rows - 40) ** 2 + (columns - 35 - 14 * t) ** 2) / 6)
noisy = np.random.default_rng(0).poisson(clean).astype(np.float32)

stacks = {
    "Noisy": noisy,
    'Frame by frame: axes="NYX"': denoise_bitonic(noisy, axes="NYX"),
    'With time: axes="TYX"': denoise_bitonic(noisy, axes="TYX"),
}
fig, axes = plt.subplots(1, 3, figsize=(12, 4.6), layout="constrained")
for ax, (name, stack) in zip(axes, stacks.items(), strict=True):
    ax.imshow(stack[3], "gray", vmin=0, vmax=36, interpolation="nearest")
    ax.set_title(f"{name}\nRMS error {np.sqrt(np.mean((stack - clean) ** 2)):.2f} photons")
    ax.set_axis_off()
plt.show()
