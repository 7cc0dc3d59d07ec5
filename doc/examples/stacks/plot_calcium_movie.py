"""
Denoise a calcium movie
=======================

In a long recording of cells that fire, the same few shapes brighten and fade again and again, while
the noise is new in every frame. Name the axes with ``axes="TYX"``, and `~skbitonic.denoise_bitonic`
uses the whole movie to clean each frame.

This simulated movie has 300 frames, with a background of about six photons per pixel.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage, signal

from skbitonic import denoise_bitonic

# Simulate 25 round cells that fire at random, on an uneven background.
rng = np.random.default_rng(0)
rows, columns = np.ogrid[:96, :96]
centres = np.mgrid[12:96:18, 12:96:18].reshape(2, -1).T + rng.integers(-5, 6, (25, 2))
distances = np.array([np.hypot(rows - y, columns - x) for y, x in centres])
cells = 1 / (1 + np.exp(2 * (distances - rng.uniform(3, 5, (25, 1, 1)))))
spikes = (rng.random((300, 25)) < 0.02) * rng.uniform(2, 12, (300, 25))
activity = 2 + signal.lfilter([1], [1, -0.9], spikes, axis=0)  # each spike fades in ten frames
neuropil = 6 + 15 * ndimage.gaussian_filter(rng.normal(size=(96, 96)), 4)
clean = neuropil + np.tensordot(activity, cells, 1)
noisy = rng.poisson(clean).astype(np.uint16)

denoised = denoise_bitonic(noisy, axes="TYX", preserve_range=True)

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, movie in zip(axes, ["Before", "After"], [noisy, denoised], strict=True):
    ax.imshow(movie[150], "gray", vmin=2, vmax=18, interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# Traces before and after
# -----------------------
# The first row follows one pixel in the middle of a cell. The second follows the mean over that
# cell, which is what most analyses use. The mean has already averaged much of the noise away, so it
# gains less. The true trace is drawn in black.

cell = distances[12]
regions = {"One pixel": cell == 0, "Mean of the cell": cell <= 3}
fig, axes = plt.subplots(2, 2, figsize=(9, 5.5), sharex=True, sharey="row", layout="constrained")
for row, (name, region) in zip(axes, regions.items(), strict=True):
    truth = clean[:, region].mean(axis=1)
    for ax, when, movie in zip(row, ["before", "after"], [noisy, denoised], strict=True):
        trace = movie[:, region].mean(axis=1)
        ax.plot(trace, color="tab:orange", linewidth=1.5)
        ax.plot(truth, color="black", linewidth=0.7)
        ax.set_title(f"{name}, {when}: RMS error {np.sqrt(np.mean((trace - truth) ** 2)):.2f}")
fig.supxlabel("Frame")
fig.supylabel("Photons per pixel")
plt.show()

# %%
# How much of a spike is kept?
# ----------------------------
# Smoothing in time could flatten the spikes. To check, we measure each cell's rise from one frame
# to the next wherever it fired.

traces = {
    name: np.stack([movie[:, cell <= 3].mean(axis=1) for cell in distances], axis=1)
    for name, movie in {"clean": clean, "denoised": denoised}.items()
}
for low, high in (2, 4), (4, 8), (8, 12):
    fired = (spikes[1:] > low) & (spikes[1:] <= high)
    true, kept = (np.diff(trace, axis=0)[fired].mean() for trace in traces.values())
    print(f"Spikes of {low} to {high} photons keep {kept / true:.0%} of their rise.")
