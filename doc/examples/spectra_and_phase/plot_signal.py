"""
=================================
A 1-D signal with steps and ramps
=================================

How do I smooth a trace without rounding its steps or turning its ramps into stairs? A Gaussian does
the first; a median does the second, and clips the peaks. The bitonic filter keeps any shape that
rises and falls at most once within its window.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

from skbitonic import denoise_bitonic_fixed

corners = [0, 80, 80.5, 170, 170.5, 240, 380, 380.5, 450, 520, 590, 640]
levels = [0.1, 0.1, 0.8, 0.8, 0.2, 0.2, 1, 0.3, 0.3, 0.9, 0.2, 0.2]
clean = np.interp(np.arange(640), corners, levels)
noisy = clean + np.random.default_rng(0).normal(0, 0.05, clean.shape)

traces = {
    "Noisy": noisy,
    "Gaussian": ndimage.gaussian_filter1d(noisy, 4),
    "Median": ndimage.median_filter(noisy, 25),
    "Bitonic": denoise_bitonic_fixed(noisy, radius=12),
}
fig, axes = plt.subplots(4, figsize=(9, 8), sharex=True, sharey=True, layout="constrained")
for ax, (name, trace) in zip(axes, traces.items(), strict=True):
    ax.plot(clean, color="0.75", linewidth=3)
    ax.plot(trace, linewidth=1)
    ax.set_title(f"{name}: RMS error {np.sqrt(np.mean((trace - clean) ** 2)):.3f}")
plt.show()
