"""
Denoise a spectral cube
=======================

A hyperspectral image holds many bands but usually only a few materials, so each band says much
about the others. Give the axis of the bands as ``channel_axis``, and `~skbitonic.denoise_bitonic`
filters them together and measures the noise of each.

This simulated cube has 100 bands and four materials. Its noise grows towards both ends of the
spectrum, as it does where a detector is less sensitive. The figure shows the band at 500 nm.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data

from skbitonic import denoise_bitonic

# Give each material a spectrum with three peaks, and mix the materials in patches.
rng = np.random.default_rng(0)
wavelengths = np.arange(400, 900, 5)
peaks, widths = rng.uniform(420, 880, (4, 3, 1)), rng.uniform(15, 90, (4, 3, 1))
spectra = 0.1 + 0.4 * np.exp(-(((wavelengths - peaks) / widths) ** 2)).sum(axis=1)
fields = ndimage.gaussian_filter(rng.normal(size=(128, 128, 4)), 7, axes=(0, 1))
shares = np.exp(5 * fields / fields.std())
shading = 0.5 + data.gravel()[:128, :128, np.newaxis] / 400
clean = shading * (shares / shares.sum(axis=-1, keepdims=True)) @ spectra
noisy = rng.normal(clean, 0.1 + 0.1 * np.linspace(-1, 1, 100) ** 2)

denoised = denoise_bitonic(noisy, channel_axis=-1)

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, cube in zip(axes, ["Before", "After"], [noisy, denoised], strict=True):
    ax.imshow(cube[..., 20], "gray", vmin=0, vmax=0.45, interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# Spectra before and after
# ------------------------
# Each row is the spectrum of a single pixel, with the true spectrum drawn in black.

fig, axes = plt.subplots(3, 2, figsize=(9, 7), sharex=True, sharey=True, layout="constrained")
for row, pixel in zip(axes, [(20, 20), (64, 64), (100, 30)], strict=True):
    for ax, when, cube in zip(row, ["before", "after"], [noisy, denoised], strict=True):
        ax.plot(wavelengths, cube[pixel], color="tab:orange", linewidth=2)
        ax.plot(wavelengths, clean[pixel], color="black", linewidth=0.7)
        ax.set_title(f"Pixel {pixel}, {when}")
fig.supxlabel("Wavelength (nm)")
fig.supylabel("Reflectance")
plt.show()

# %%
# For comparison, ``axes="YXN"`` treats the bands as unrelated images, which leaves a larger error.

by_band = denoise_bitonic(noisy, axes="YXN")
for name, cube in {"Noisy": noisy, "Band by band": by_band, "Bands together": denoised}.items():
    print(f"{name}: RMS error {np.sqrt(np.mean((cube - clean) ** 2)):.3f}")
