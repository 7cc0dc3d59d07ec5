"""The refinements of doc/bitonic.md, block by block in float64. Images are (channel, *shape)."""

import itertools

import numpy as np
from scipy import fft, linalg, ndimage

from .adaptive_bitonic import prolong, restrict, window


def mirrored(array, margin, axes):
    widths = [
        (margin, margin) if axis >= array.ndim - axes else (0, 0) for axis in range(array.ndim)
    ]
    return np.pad(array, widths, "symmetric")


def colour_axes(draft, variance):
    detail = draft.reshape(3, -1)[:, 1:]
    scatter = detail / (10 * variance + (detail**2).sum(axis=0)) @ detail.T
    return np.linalg.eigh(scatter + np.diag([0.3, 0, 0]))[1].T


def shrink_plane(noisy, draft, deviations, hard, strength, draft_mean, noise):
    """One group of 1 or 3 planes. Returns the result and the share of the noise let through."""
    shape, count = noisy.shape[1:], len(noisy)
    noisy, draft, noise = (mirrored(x, 8, 2) for x in (noisy, draft, noise))
    total, weights = np.zeros_like(noisy), np.zeros(noisy.shape[1:])
    for y, x in itertools.product(*(range(2 - hard, n + 8, 2) for n in shape)):
        block = np.s_[..., y : y + 8, x : x + 8]
        observed, guide = (
            fft.dctn(a[block], axes=(1, 2), norm="ortho").reshape(count, 64) / deviations
            for a in (noisy, draft)
        )
        variance = strength * noise[block][3:5, 3:5].mean() ** 2
        axes = colour_axes(guide, variance) if count == 3 else np.eye(1)
        basis = [np.eye(count), *[axes] * 63]
        rotated, rotated_guide = (np.einsum("kij,jk->ik", basis, a) for a in (observed, guide))
        if hard:
            ratio = np.clip(rotated**2 / variance, 0.01, 100) ** 4
        else:
            ratio = rotated_guide**2 / variance
        gain = ratio / (1 + ratio)
        spectrum = np.einsum("kji,jk->ik", basis, gain * rotated)
        if draft_mean:
            spectrum[:, 0] = guide[:, 0]
        weight = 1 / (1 + np.sum(gain[:, 1:] ** 2))
        spectrum = (spectrum * deviations).reshape(count, 8, 8)
        total[block] += weight * fft.idctn(spectrum, axes=(1, 2), norm="ortho")
        weights[block] += weight
    weights = weights[8:-8, 8:-8]
    return total[:, 8:-8, 8:-8] / weights, (16 / weights - 1) / (64 * count)


def shrink(noisy, draft, deviations, depth, hard, noise):
    """Volumes (channel, slice, row, column); an image is one slice."""
    count, length = noisy.shape[:2]
    joint = 0 if hard else count - count % 3
    groups = [slice(c, c + 3) for c in range(0, joint, 3)]
    groups += [slice(c, c + 1) for c in range(joint, count)]
    total, passed, cover = np.zeros_like(noisy), np.zeros(noisy.shape[1:]), np.zeros((length, 1, 1))
    taper = np.sin(np.pi * (np.arange(depth) + 0.5) / depth)[:, np.newaxis, np.newaxis]
    for start in {*range(0, length - depth, max(depth // 2, 1)), length - depth}:
        slab = slice(start, start + depth)
        observed, guide = (fft.dct(a[:, slab], axis=1, norm="ortho") for a in (noisy, draft))
        for f, group in itertools.product(range(depth), groups):
            frequency = np.hypot(np.hypot(*np.indices((8, 8)) / 8), f / depth).ravel()
            wary = np.outer([1] + [1.25] * (count - 1), 1 + 0.45 * (frequency - 0.5))
            observed[group, f], leak = shrink_plane(
                observed[group, f],
                guide[group, f],
                (deviations * wary ** (0.5 if hard else 1))[group],
                hard,
                9 if hard else 0.62,
                f == 0,
                noise[start + depth // 2],
            )
            passed[slab] += taper * leak / depth * (group.start == 0)
        total[:, slab] += taper * fft.idct(observed, axis=1, norm="ortho")
        cover[slab] += taper
    return total / cover, passed / cover


def guard_clean_edges(refined, draft, passed, noise, slope):
    axes = range(1, draft.ndim)
    rises = [np.diff(draft, axis=axis, append=draft.take([-1], axis)) for axis in axes]
    flat = 1 / (1 + np.mean(np.square(rises), axis=(0, 1)) / (slope * noise) ** 2)
    flat = ndimage.gaussian_filter(flat, 5, mode="nearest", radius=5)
    share = np.interp(flat, [0.25, 0.45], [0, 1]) * passed**2 / (passed**2 + 0.1**2)
    return refined + share * (draft - refined)


def sliding_wiener(noisy, draft, spectrum, depth, noise):
    basis, deviations = spectrum.basis, spectrum.deviations()
    if len(basis) == 2:
        basis, deviations = np.vstack([basis, [0, 0]]), deviations[[0, 1, 1]]
    volume = (-1, *noisy.shape[-2:])
    observed, guide = (
        np.tensordot(basis, a, 1).reshape(len(basis), *volume) for a in (noisy, draft)
    )
    depth, levels = min(depth or 1, observed.shape[1]), noise.reshape(volume)
    guide = 0.45 * guide + 0.55 * shrink(observed, guide, deviations, depth, True, levels)[0]
    refined, passed = shrink(observed, guide, deviations, depth, False, levels)
    refined = np.tensordot(basis.T, refined, 1).reshape(noisy.shape)
    return guard_clean_edges(refined, draft, passed.reshape(noise.shape), noise, 0.32)


def coarse_wiener(noisy, draft, halved_spectrum, depth, noise):
    halved = (False, True, True)[-noise.ndim :]
    seen, guide = (2 * restrict(image, halved) for image in (noisy, draft))
    refined = sliding_wiener(seen, guide, halved_spectrum, depth, noise[..., ::2, ::2])
    return draft + 0.5 * prolong((refined - guide) / 2, noise.shape)


def patch_noise(noisy, draft, covariance, step, noise):
    """The noise that the groups find in up to three channels, and the share they let through."""
    shape, margin = noise.shape, 20
    noisy, draft, noise = (mirrored(a, margin, len(shape)) for a in (noisy, draft, noise))
    patch, search = window(step.patch, False), window(step.search, True)
    nearness = 1e-3 * len(covariance) * np.sum((search / np.add(step.search, 0.5)) ** 2, axis=1)
    total, weights, counts = np.zeros_like(noisy), np.zeros_like(noise), np.zeros_like(noise)
    for centre in itertools.product(*(range(0, n + step.stride - 1, step.stride) for n in shape)):
        centre = np.add(centre, margin)

        def patches(array, places):
            index = tuple(np.moveaxis(places[:, np.newaxis] + patch, -1, 0))
            return np.concatenate([channel[index] for channel in array], axis=1), index

        differences = patches(draft, centre + search)[0] - patches(draft, centre[np.newaxis])[0]
        group = centre + search[np.argsort((differences**2).sum(axis=1) + nearness)[:64]]
        guide, index = patches(draft, group)
        own = 0.6 * covariance * noise[tuple(centre)] ** 2
        both = np.cov(guide.T) + own
        found = own @ np.linalg.solve(both, (patches(noisy, group)[0] - guide.mean(axis=0)).T)
        pivots = np.diag(np.linalg.cholesky(both)) ** 2
        weight = 1 / (len(own) + np.maximum(1 - np.diag(own) / pivots, 0).sum())
        for channel, values in zip(total, np.split(found, len(noisy)), strict=True):
            np.add.at(channel, index, weight * values.T)
        np.add.at(weights, index, weight)
        np.add.at(counts, index, 1)
    inside = (..., *[slice(margin, -margin)] * len(shape))
    return total[inside] / weights[inside], counts[inside] / weights[inside] / len(covariance) - 1


def patch_wiener(noisy, draft, step, noise):
    basis, removed, leaks = step.spectrum.basis, [], []
    for first in range(0, len(basis), 3):
        rows = basis[first : first + 3]
        parts = [
            step.spectrum.covariance(first + i, window(step.patch, False)) for i in range(len(rows))
        ]
        mixed = [np.tensordot(rows, a, 1) for a in (noisy, draft)]
        found, leak = patch_noise(*mixed, linalg.block_diag(*parts), step, noise)
        removed.append(np.tensordot(rows.T, found, 1))
        leaks.append(leak)
    return guard_clean_edges(
        0.8 * (noisy - sum(removed)) + 0.2 * draft, draft, leaks[0], noise, 0.1
    )
