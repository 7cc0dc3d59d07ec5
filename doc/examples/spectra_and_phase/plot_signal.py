"""
Smooth a trace with steps
=========================

`~skbitonic.denoise_bitonic_fixed` also takes one-dimensional signals. It keeps any shape that rises
and falls at most once within its window, such as a step, a ramp or a peak.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

from skbitonic import denoise_bitonic_fixed

corners = [0, 80, 80.5, 170, 170.5, 240, 380, 380.5, 450, 520, 590, 640]
levels = [0.1, 0.1, 0.8, 0.8, 0.2, 0.2, 1, 0.3, 0.3, 0.9, 0.2, 0.2]
clean = np.interp(np.arange(640), corners, levels)
noisy = clean + np.random.default_rng(0).normal(0, 0.05, clean.shape)

denoised = denoise_bitonic_fixed(noisy, radius=12)

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), sharey=True, layout="constrained")
for ax, title, trace in zip(axes, ["Before", "After"], [noisy, denoised], strict=True):
    ax.plot(trace)
    ax.set_title(title, size=20)
    ax.set(xticks=[], yticks=[])
plt.show()

# %%
# Beside a Gaussian and a median
# ------------------------------
# A Gaussian rounds the steps. A median keeps the steps, but it clips the peaks more than the
# bitonic filter does. The true signal is drawn in grey.

traces = {
    "Noisy": noisy,
    "Gaussian": ndimage.gaussian_filter1d(noisy, 4),
    "Median": ndimage.median_filter(noisy, 25),
    "Bitonic": denoised,
}
fig, axes = plt.subplots(4, figsize=(9, 8), sharex=True, sharey=True, layout="constrained")
for ax, (name, trace) in zip(axes, traces.items(), strict=True):
    ax.plot(clean, color="0.75", linewidth=3)
    ax.plot(trace, linewidth=1)
    ax.set_title(f"{name}: RMS error {np.sqrt(np.mean((trace - clean) ** 2)):.3f}")
plt.show()
