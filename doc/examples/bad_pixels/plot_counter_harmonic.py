"""
Fill dense dropouts
===================

In this picture, 55% of the pixels have dropped to black.
`~skbitonic.morphology.counter_harmonic_mean` with a positive order gives dark pixels almost no
weight, so it works as long as its window holds one good pixel. A negative order does the same for
bright faults.

`~skbitonic.morphology.counter_harmonic_bilateral` takes that first result as a guide, and keeps to
its own side of each edge.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, metrics
from skimage.morphology import disk

from skbitonic import morphology

clean = data.camera()[70:230, 170:330] / 255
noisy = np.where(np.random.default_rng(0).random(clean.shape) < 0.55, 0, clean)

mean = morphology.counter_harmonic_mean(noisy, 0.1, disk(2))
filled = morphology.counter_harmonic_bilateral(noisy, 0.1, 0.8, 0.2, pilot=mean)

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, image in zip(axes, ["Before", "After"], [noisy, filled], strict=True):
    ax.imshow(image, "gray", vmin=0, vmax=1, interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# Beside a median
# ---------------
# A median fails once the dropouts are the majority.

images = {
    "55% lost": noisy,
    "Median": morphology.median_filter(noisy, footprint=disk(2)),
    "Counter-harmonic": mean,
    "Bilateral weights": filled,
}
fig, axes = plt.subplots(2, 2, figsize=(8, 8.8), layout="constrained")
for ax, (name, image) in zip(axes.flat, images.items(), strict=True):
    ax.imshow(image, "gray", vmin=0, vmax=1, interpolation="nearest")
    ax.set_title(f"{name}: {metrics.peak_signal_noise_ratio(clean, image):.1f} dB")
    ax.set_axis_off()
plt.show()
