"""
Denoise a diffusion MRI scan
============================

The volumes of a diffusion scan show the same tissue under different gradients. Name their axis
``T``, and `~skbitonic.denoise_bitonic` denoises them together. For magnitude images, also give
``noise="rician"``, which removes the floor that noise adds to dark voxels.

This phantom has a ring and a straight tract of white matter in grey matter, with fluid in the
middle. It is scanned twice at b = 0 and in 30 directions at b = 1000 s/mm². The figure shows one
slice of one diffusion-weighted volume.
"""

import matplotlib.pyplot as plt
import numpy as np

from skbitonic import denoise_bitonic

# Lay out the tissues, and the direction of the fibres in each voxel.
rng = np.random.default_rng(0)
z, y, x = np.mgrid[-6:6, -32:32, -32:32] + 0.5
radius = np.hypot(y, x)
head, fluid = np.hypot(radius, z) < 30, np.hypot(radius, z) < 7
ring, tract = np.hypot(radius - 21, z / 2) < 4, (abs(y - 10) < 2) & (radius < 17)
fibres = np.where(ring, [0 * z, x / radius, -y / radius], [0 * z, 0 * z, tract])

# Simulate the signal for each gradient, and take its magnitude after adding complex noise.
directions = rng.normal(size=(32, 3))
directions /= np.linalg.norm(directions, axis=1, keepdims=True)
b = np.array([0, 0] + 30 * [1]).reshape(-1, 1, 1, 1)  # in 1000 s/mm²
diffusivity = np.select([fluid, ring | tract], [3, 0.35], 0.8)
diffusivity = diffusivity + 1.35 * np.tensordot(directions, fibres, 1) ** 2
clean = head * np.select([fluid, ring | tract], [1, 0.6], 0.75) * np.exp(-b * diffusivity)
noisy = np.hypot(rng.normal(clean, 0.06), rng.normal(0, 0.06, clean.shape))

denoised = denoise_bitonic(noisy, axes="TZYX", noise="rician")

fig, axes = plt.subplots(1, 2, figsize=(8, 4.6), layout="constrained")
for ax, title, scan in zip(axes, ["Before", "After"], [noisy, denoised], strict=True):
    ax.imshow(scan[5, 6], "gray", vmin=0, vmax=0.55, interpolation="nearest")
    ax.set_title(title, size=20)
    ax.set_axis_off()
plt.show()

# %%
# Fractional anisotropy
# ---------------------
# We fit a tensor to each voxel and map its fractional anisotropy (FA). Noise makes grey matter look
# anisotropic, although its true FA in this phantom is zero. Denoising removes most of that bias. A
# few voxels at the edge of the fluid, where the signal is below the noise, still get a false FA.


def fractional_anisotropy(scan):
    """Fit tensors by least squares to the logarithm of the signal."""
    decay = np.log(scan[:2].mean(axis=0).clip(1e-3) / scan[2:].clip(1e-3))
    products = np.einsum("ni,nj->nij", directions[2:], directions[2:]).reshape(-1, 9)
    tensors = np.tensordot(decay, np.linalg.pinv(products), (0, 1)).reshape(*head.shape, 3, 3)
    values = np.linalg.eigvalsh(tensors).clip(1e-6)
    return head * np.sqrt(1.5 * values.var(axis=-1) / np.mean(values**2, axis=-1))


white = ring | tract
grey = head & ~white & ~fluid
scans = {"Truth": clean, "Before": noisy, "After": denoised}
fig, axes = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
for ax, (name, scan) in zip(axes, scans.items(), strict=True):
    fa = fractional_anisotropy(scan)
    print(f"{name}: mean FA {fa[white].mean():.2f} in white matter, {fa[grey].mean():.2f} in grey")
    shown = ax.imshow(fa[6], "magma", vmin=0, vmax=1, interpolation="nearest")
    ax.set_title(name)
    ax.set_axis_off()
fig.colorbar(shown, label="FA", shrink=0.85)
plt.show()
