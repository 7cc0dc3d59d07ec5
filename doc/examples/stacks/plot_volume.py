"""
Denoise a volume
================

Pass a z-stack or a tomogram to `~skbitonic.denoise_bitonic` as a whole. Neighbouring slices show
the same structures with different noise, so they help each other. The figure shows the middle slice
of a simulated volume.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import metrics

from skbitonic import denoise_bitonic

rng = np.random.default_rng(0)
field = ndimage.gaussian_filter(rng.normal(size=(56, 96, 96)), 4)
clean = 0.5 + 0.5 * np.tanh(4 * field / field.std() - 2)
noisy = clean + rng.normal(0, 0.25, clean.shape)

denoised = denoise_bitonic(noisy)

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, volume in zip(axes, ["Before", "After"], [noisy, denoised], strict=True):
    ax.imshow(volume[28], "gray", vmin=-0.2, vmax=1.2, interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# Slice by slice, or as a whole?
# ------------------------------
# If the slices are denoised one by one, each has errors of its own. They show as streaks in a view
# from the side.

volumes = {
    "Clean": clean,
    "Noisy": noisy,
    "Slice by slice": np.stack([denoise_bitonic(plane) for plane in noisy]),
    "As a whole": denoised,
}
fig, axes = plt.subplots(2, 4, figsize=(9, 4.6), height_ratios=[96, 56], layout="constrained")
for (top, side), (name, volume) in zip(axes.T, volumes.items(), strict=True):
    if volume is not clean:
        name += f"\n{metrics.peak_signal_noise_ratio(clean, volume):.1f} dB"
    top.imshow(volume[28], "gray", vmin=-0.2, vmax=1.2)
    top.set_title(name)
    side.imshow(volume[:, 48], "gray", vmin=-0.2, vmax=1.2)
    side.set_title("From the side")
    top.set_axis_off()
    side.set_axis_off()
plt.show()
