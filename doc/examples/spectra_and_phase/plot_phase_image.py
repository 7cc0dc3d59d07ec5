"""
Denoise a phase image
=====================

The phase from an interferometer, a hologram or an MRI scanner is wrapped: it jumps from π to -π
where nothing in the object changes. A filter would take those jumps for edges. So give
`~skbitonic.denoise_bitonic` the complex values, and take the angle of its result. If you have only
the phase, make complex values with ``np.exp(1j * phase)``.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import restoration

from skbitonic import denoise_bitonic

# Simulate a wave that has passed a tilted surface with a hill and a hollow.
rng = np.random.default_rng(0)
y, x = np.ogrid[-1:1:192j, -1:1:192j]
hill = 22 * np.exp(-5 * ((x + 0.3) ** 2 + (y + 0.2) ** 2))
hollow = 12 * np.exp(-9 * ((x - 0.45) ** 2 + (y - 0.4) ** 2))
truth = hill - hollow + 4 * x
noisy = np.exp(1j * truth) + rng.normal(0, 0.6, truth.shape) + 1j * rng.normal(0, 0.6, truth.shape)

denoised = denoise_bitonic(noisy)

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, field in zip(axes, ["Before", "After"], [noisy, denoised], strict=True):
    ax.imshow(np.angle(field), "twilight", vmin=-np.pi, vmax=np.pi, interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# Unwrapping the phase
# --------------------
# Noise makes the unwrapping slip by whole turns. It does not help to filter the wrapped phase as if
# it were an ordinary image. After the complex values have been filtered, the phase unwraps cleanly.

phases = {
    "Not filtered": np.angle(noisy),
    "Wrapped phase filtered": denoise_bitonic(np.angle(noisy)),
    "Complex values filtered": np.angle(denoised),
}
fig, axes = plt.subplots(1, 3, figsize=(9, 3.5), layout="constrained")
for ax, (name, phase) in zip(axes, phases.items(), strict=True):
    unwrapped = restoration.unwrap_phase(phase, rng=0)
    unwrapped -= 2 * np.pi * np.round(np.median(unwrapped - truth) / (2 * np.pi))
    shown = ax.imshow(unwrapped, vmin=-12, vmax=22, interpolation="nearest")
    ax.set_title(f"{name}\nRMS error {np.sqrt(np.mean((unwrapped - truth) ** 2)):.2f} rad")
    ax.set_axis_off()
fig.colorbar(shown, label="Unwrapped phase (rad)", shrink=0.85)
plt.show()
