"""
===================================
Dropouts and counter-harmonic means
===================================

How do I remove dark dropouts when most of the pixels are lost? A median fails once they are the
majority. A counter-harmonic mean of positive order gives dark pixels almost no weight, so it works
for as long as a window holds one good pixel. A negative order does the same for bright faults. With
bilateral weights, steered by that first result, it also keeps to its own side of an edge.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, metrics
from skimage.morphology import disk

from skbitonic import morphology

clean = data.camera()[70:230, 170:330] / 255
noisy = np.where(np.random.default_rng(0).random(clean.shape) < 0.55, 0, clean)

mean = morphology.counter_harmonic_mean(noisy, 0.1, disk(2))
images = {
    "55% lost": noisy,
    "Median": morphology.median_filter(noisy, footprint=disk(2)),
    "Counter-harmonic": mean,
    "Bilateral weights": morphology.counter_harmonic_bilateral(noisy, 0.1, 0.8, 0.2, pilot=mean),
}
fig, axes = plt.subplots(2, 2, figsize=(8.4, 9), layout="constrained")
for ax, (name, image) in zip(axes.flat, images.items(), strict=True):
    ax.imshow(image, "gray", vmin=0, vmax=1, interpolation="nearest")
    ax.set_title(f"{name}: {metrics.peak_signal_noise_ratio(clean, image):.1f} dB")
    ax.set_axis_off()
plt.show()
