"""
Denoise a RAW mosaic
====================

Demosaicing spreads each pixel's noise to its neighbours, so it is best to denoise first.
`~skbitonic.denoise_bayer` takes the sensor's mosaic and gives a mosaic back, with the black level
still in it.

This simulated sensor collects 100 photons at white. It has a read noise of 2 photons and a black
level of 512. Both pictures below are developed in the same way.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data

import skbitonic

BLACK, GAIN, WHITE = 512, 40, 100
rng = np.random.default_rng(0)
rows, columns = np.indices((512, 512))
colours = rows % 2 + columns % 2  # red, green / green, blue
light = WHITE * (data.astronaut()[rows, columns, colours] / 255) ** 2.2
raw = (BLACK + GAIN * (rng.poisson(light) + rng.normal(0, 2, light.shape))).round().astype("uint16")

denoised = skbitonic.denoise_bayer(raw, black_level=BLACK, preserve_range=True)


def develop(mosaic):
    """Bilinear demosaicing and a gamma curve."""
    linear, taps = (mosaic.astype(float) - BLACK) / (GAIN * WHITE), np.outer([1, 2, 1], [1, 2, 1])
    sites = [1.0 * (colours == colour) for colour in range(3)]
    planes = [ndimage.convolve(linear * at, taps) / ndimage.convolve(at, taps) for at in sites]
    return np.dstack(planes).clip(0, 1) ** (1 / 2.2)


fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, mosaic in zip(axes, ["Before", "After"], [raw, denoised], strict=True):
    ax.imshow(develop(mosaic)[70:240, 140:310], interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# With ``bayer=True``, `~skbitonic.estimate_noise` shows the noise of the mosaic.

print(skbitonic.estimate_noise(raw, bayer=True))
