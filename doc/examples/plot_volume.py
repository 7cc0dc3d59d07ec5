"""
========
A volume
========

Should I denoise a stack slice by slice, or as a whole? As a whole: the neighbouring slices show the
same structures with other noise. Give ``spacing`` if the slices are further apart than the pixels.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import metrics

from skbitonic import denoise_bitonic

rng = np.random.default_rng(0)
spacing = (0.4, 0.2, 0.2)  # micrometres
field = ndimage.gaussian_filter(rng.normal(size=(40, 112, 112)), 1.2 / np.array(spacing))
clean = 0.5 + 0.5 * np.tanh(4 * field / field.std() - 2)
noisy = clean + rng.normal(0, 0.35, clean.shape)

volumes = {
    "Clean": clean,
    "Noisy": noisy,
    "Slice by slice": np.stack([denoise_bitonic(plane) for plane in noisy]),
    "In 3-D": denoise_bitonic(noisy, spacing=spacing),
}
fig, axes = plt.subplots(2, 4, figsize=(12, 5.9), height_ratios=[7, 5], layout="constrained")
for (top, side), (name, volume) in zip(axes.T, volumes.items(), strict=True):
    if volume is not clean:
        name += f": {metrics.peak_signal_noise_ratio(clean, volume):.1f} dB"
    top.imshow(volume[20], "gray", vmin=-0.2, vmax=1.2)
    top.set_title(name)
    side.imshow(volume[:, 56], "gray", vmin=-0.2, vmax=1.2, aspect=spacing[0] / spacing[2])
    side.set_title("across the slices")
    top.set_axis_off()
    side.set_axis_off()
plt.show()
