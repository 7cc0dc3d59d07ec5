"""
Trade time for quality
======================

The ``refine`` setting of `~skbitonic.denoise_bitonic` decides how much work goes into faint
texture. Here is a noisy photograph before and after the most thorough setting, ``refine=2``.
"""

import timeit
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, metrics

from skbitonic import denoise_bitonic

rng = np.random.default_rng(0)
cat, wall = data.chelsea()[20:276, 90:346] / 255, data.brick()[:256, :256] / 255
noisy_cat, noisy_wall = rng.normal(cat, 0.08), rng.normal(wall, 0.08)

denoised = denoise_bitonic(noisy_cat, refine=2, channel_axis=-1)

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, image in zip(axes, ["Before", "After"], [noisy_cat, denoised], strict=True):
    ax.imshow(image[10:170, 10:170].clip(0, 1), interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# The three settings
# ------------------
# ``refine=0`` is the bitonic filter alone, which keeps edges but flattens faint texture. The
# default, ``refine=1``, brings much of that texture back. It is no slower, because it needs only a
# cheaper form of the bitonic filter. ``refine=2`` compares more patches with their neighbours,
# which helps most where a pattern repeats. A higher PSNR, in dB, is better. The times are from the
# machine that built this page.

fig, axes = plt.subplots(2, 3, figsize=(9, 6.8), layout="constrained")
for row, clean, noisy in zip(axes, [cat, wall], [noisy_cat, noisy_wall], strict=True):
    channel_axis = -1 if clean.ndim == 3 else None
    for refine, ax in enumerate(row):
        denoise = partial(denoise_bitonic, noisy, refine=refine, channel_axis=channel_axis)
        result = denoise()
        milliseconds = 1e3 * min(timeit.repeat(denoise, number=1, repeat=3))
        psnr = metrics.peak_signal_noise_ratio(clean, result)
        ax.imshow(result[30:150, 30:150].clip(0, 1), "gray", vmin=0.2, vmax=0.85)
        ax.set_title(f"refine={refine}: {psnr:.1f} dB, {milliseconds:.0f} ms")
        ax.set_axis_off()
plt.show()
