"""
Compare the bitonic filters
===========================

The package also has two earlier bitonic filters. `~skbitonic.denoise_bitonic_fixed` uses one
footprint everywhere, and `~skbitonic.denoise_bitonic_varying` chooses among ellipses. For images,
`~skbitonic.denoise_bitonic` is the one to use, and this is its result.
"""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, metrics

import skbitonic

clean = data.coffee()[20:320, 140:440] / 255
noisy = clean + np.random.default_rng(0).normal(0, 0.1, clean.shape)

denoised = skbitonic.denoise_bitonic(noisy, channel_axis=-1)

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, image in zip(axes, ["Before", "After"], [noisy, denoised], strict=True):
    ax.imshow(image[120:300, 110:290].clip(0, 1), interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# The filters side by side
# ------------------------
# Each filter runs with its automatic settings on the same noisy picture. A higher PSNR, in dB,
# means a result that is closer to the clean picture.

filters = {
    "Fixed": skbitonic.denoise_bitonic_fixed,
    "Varying, one level": partial(skbitonic.denoise_bitonic_varying, levels=1),
    "Varying": skbitonic.denoise_bitonic_varying,
    "denoise_bitonic": skbitonic.denoise_bitonic,
}
images = {"Noisy": noisy} | {name: run(noisy, channel_axis=-1) for name, run in filters.items()}

fig, axes = plt.subplots(2, 3, figsize=(9, 6.8), layout="constrained")
for ax, (name, image) in zip(axes.flat, {**images, "Clean": clean}.items(), strict=True):
    if image is not clean:
        name += f": {metrics.peak_signal_noise_ratio(clean, image):.1f} dB"
    ax.imshow(image[150:280, 140:270].clip(0, 1), interpolation="nearest")
    ax.set_title(name)
    ax.set_axis_off()
plt.show()
