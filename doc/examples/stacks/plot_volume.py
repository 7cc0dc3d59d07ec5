"""
========
A volume
========

Should I denoise a stack slice by slice, or as a whole? As a whole: the neighbouring slices show the
same structures with other noise. Slice by slice, each plane makes its own mistakes, which show as
streaks in a side view.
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

volumes = {
    "Clean": clean,
    "Noisy": noisy,
    "Slice by slice": np.stack([denoise_bitonic(plane) for plane in noisy]),
    "In 3-D": denoise_bitonic(noisy),
}
fig, axes = plt.subplots(2, 4, figsize=(12, 5.5), height_ratios=[96, 56], layout="constrained")
for (top, side), (name, volume) in zip(axes.T, volumes.items(), strict=True):
    if volume is not clean:
        name += f": {metrics.peak_signal_noise_ratio(clean, volume):.1f} dB"
    top.imshow(volume[28], "gray", vmin=-0.2, vmax=1.2)
    top.set_title(name)
    side.imshow(volume[:, 48], "gray", vmin=-0.2, vmax=1.2)
    side.set_title("side view")
    top.set_axis_off()
    side.set_axis_off()
plt.show()
