"""
Denoise a drifting time-lapse
=============================

Name the axes of a series, with ``T`` for time. In a short series, `~skbitonic.denoise_bitonic` then
averages each frame with its neighbours wherever they show the same thing. In these seven frames the
stage drifts, and a bright spot crosses the field.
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

denoised = denoise_bitonic(noisy, axes="TYX")

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, stack in zip(axes, ["Before", "After"], [noisy, denoised], strict=True):
    ax.imshow(stack[3], "gray", vmin=0, vmax=36, interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# What the other frames add
# -------------------------
# ``axes="NYX"`` treats the frames as unrelated images, which loses more of the texture. With
# ``axes="TYX"``, the drift is followed and the moving spot leaves no trail.

stacks = {
    "Truth": clean,
    'Frame by frame: axes="NYX"': denoise_bitonic(noisy, axes="NYX"),
    'With time: axes="TYX"': denoised,
}
fig, axes = plt.subplots(1, 3, figsize=(9, 3.9), layout="constrained")
for ax, (name, stack) in zip(axes, stacks.items(), strict=True):
    if stack is not clean:
        name += f"\nRMS error {np.sqrt(np.mean((stack - clean) ** 2)):.2f} photons"
    ax.imshow(stack[3], "gray", vmin=0, vmax=36, interpolation="nearest")
    ax.set_title(name)
    ax.set_axis_off()
plt.show()
