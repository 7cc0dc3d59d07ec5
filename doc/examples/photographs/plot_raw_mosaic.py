"""
How do I denoise a RAW file before demosaicing it?
==================================================

`denoise_bayer` takes the sensor's mosaic and gives a mosaic back, with the black level still in it.
Here a sensor is simulated: 100 photons at white, 2 of read noise, and a black level of 512.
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

print(skbitonic.estimate_noise(raw, bayer=True))
clean = skbitonic.denoise_bayer(raw, black_level=BLACK, preserve_range=True)


def develop(mosaic):
    """Bilinear demosaicing and a gamma curve."""
    linear, taps = (mosaic.astype(float) - BLACK) / (GAIN * WHITE), np.outer([1, 2, 1], [1, 2, 1])
    sites = [1.0 * (colours == colour) for colour in range(3)]
    planes = [ndimage.convolve(linear * at, taps) / ndimage.convolve(at, taps) for at in sites]
    return np.dstack(planes).clip(0, 1) ** (1 / 2.2)


figure, axes = plt.subplots(1, 3, figsize=(13, 4.6), layout="constrained")
panels = {"Mosaic": raw, "Developed": develop(raw), "Denoised, then developed": develop(clean)}
for axis, (title, image) in zip(axes, panels.items(), strict=True):
    axis.imshow(image[60:280, 120:340], cmap="gray")
    axis.set(title=title, xticks=[], yticks=[])
plt.show()
