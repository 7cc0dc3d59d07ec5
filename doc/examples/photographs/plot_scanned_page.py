"""
Clean a scanned page
====================

`~skbitonic.denoise_mic` smooths the paper of a scan. It leaves the print, with a margin around it,
as it was scanned. Marks that are about as faint as the noise can be lost, like the right end of the
ruled line here.
"""

import io

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image
from skimage import data

from skbitonic import denoise_mic
from skbitonic.morphology import median_filter


def to_bytes(image):
    return image.round().clip(0, 255).astype(np.uint8)


def jpeg_kilobytes(image):
    file = io.BytesIO()
    Image.fromarray(image).save(file, "JPEG", quality=75)
    return file.tell() / 1000


page = data.page()
scan = to_bytes(page + np.random.default_rng(0).normal(0, 6, page.shape))
# The print is dark. A low threshold for dark features saves the faint letters in the shadow.
cleaned = denoise_mic(scan, factor=1.5, dark_factor=0.7, preserve_range=True)

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, image in zip(axes, ["Before", "After"], [scan, cleaned], strict=True):
    ax.imshow(image[85:191, 130:236], "gray", vmin=80, vmax=230, interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# The size of the file
# --------------------
# JPEG spends many of its bytes on a scanner's noise, so the cleaned page makes a smaller file. A
# median filter does too, but it eats into the letters.

images = {"Scan": scan, "3 x 3 median": median_filter(scan, 3), "denoise_mic": to_bytes(cleaned)}

fig, axes = plt.subplots(3, 2, figsize=(9, 8), width_ratios=[2.01, 1.71], layout="constrained")
for (whole, zoom), (name, image) in zip(axes, images.items(), strict=True):
    whole.imshow(image, cmap="gray", vmin=0, vmax=255)
    whole.set_title(f"{name}: {jpeg_kilobytes(image):.1f} kB as JPEG")
    zoom.imshow(image[105:175, 120:240], cmap="gray", vmin=80, vmax=230, interpolation="nearest")
    whole.set_axis_off()
    zoom.set_axis_off()
plt.show()
