"""The refinements of doc/bitonic.md, block by block in float64. Images are (channel, *shape)."""

import functools
import itertools

import numpy as np
from scipy import fft, linalg, ndimage, stats

from .adaptive_bitonic import window


def mirrored(array, margin, axes):
    widths = [
        (margin, margin) if axis >= array.ndim - axes else (0, 0) for axis in range(array.ndim)
    ]
    return np.pad(array, widths, "symmetric")


def colour_axes(guide, variance):
    detail = guide.reshape(3, -1)[:, 1:]
    scatter = detail / (10 * variance + (detail**2).sum(axis=0)) @ detail.T
    return np.linalg.eigh(scatter + np.diag([0.3, 0, 0]))[1].T


def in_windows(noisy, draft, variances, across, noise, colour, c):
    """One plane in Fourier blocks. Returns the result and the share of the noise let through."""
    shape, n = noisy.shape, np.arange(32)
    noisy, draft, noise = (mirrored(x, 32, 2) for x in (noisy, draft, noise))
    sine = np.sin(np.pi * (n + 0.5) / 32)
    hann, narrower = np.outer(sine, sine) ** 2, np.outer(sine, sine) ** 3
    half_step = np.exp(-1j * np.pi * n / 32)[:, np.newaxis]
    down, along = np.minimum(n + 0.5, 31.5 - n) / 16, np.minimum(n, 32 - n) / 16
    places = np.minimum(8 * np.array(np.meshgrid(down, along, indexing="ij")), 7)
    expected = np.exp(ndimage.map_coordinates(np.log(variances), places, order=1))
    frequency = np.sqrt(across**2 + down[:, np.newaxis] ** 2 + along**2)
    expected *= np.exp(c.fourier_fall * (frequency - 0.5)) / (c.fourier_colour if colour else 1)

    def repetition(start, length):
        places = np.pad(np.arange(length), 32, "symmetric")[start : start + 32]
        backwards = sine[1:] ** 2 @ (np.diff(places) < 0) / np.sum(sine**2)
        return 1 + 2 * min(backwards, 1 - backwards)

    total, weights, cover = np.zeros((3, *noisy.shape))
    for y, x in itertools.product(*(range(8, length + 32, 8) for length in shape)):
        block = np.s_[y : y + 32, x : x + 32]
        mean = np.average(draft[block], weights=hann)
        seen, guide = (
            fft.fft2((a[block] - mean) * hann * half_step) / np.linalg.norm(hann)
            for a in (noisy, draft)
        )
        guide += c.fourier_noisy_share * (seen - guide)
        variance = np.average(noise[block] ** 2, weights=hann) * expected
        variance *= repetition(y, shape[0]) * repetition(x, shape[1])
        evidence = (c.fourier_guide * abs(guide) ** 2 + c.fourier_noisy * abs(seen) ** 2) / variance
        gain = evidence**4 / (1 + evidence**4)
        windowed = (fft.ifft2(gain * seen) / half_step).real * np.linalg.norm(hann) + mean * hann
        weight = 1 / (np.mean(gain**2) + c.fourier_least_passed)
        total[block] += weight * narrower * windowed
        weights[block] += weight * narrower * hann
        cover[block] += np.sum(narrower * hann) / 32**2
    inside = np.s_[32:-32, 32:-32]
    return total[inside] / weights[inside], cover[inside] / weights[inside]


def in_blocks(noisy, guide, variances, guide_mean, noise, c):
    """1 or 3 planes in DCT blocks. Returns the result and the share of the noise let through."""
    shape, count, deviations = noisy.shape[1:], len(noisy), np.sqrt(variances).reshape(-1, 64)
    noisy, guide, noise = (mirrored(x, 8, 2) for x in (noisy, guide, noise))
    total, weights = np.zeros_like(noisy), np.zeros(noisy.shape[1:])
    for y, x in itertools.product(*(range(2, n + 8, 2) for n in shape)):
        block = np.s_[..., y : y + 8, x : x + 8]
        seen, known = (
            fft.dctn(a[block], axes=(1, 2), norm="ortho").reshape(count, 64) / deviations
            for a in (noisy, guide)
        )
        variance = noise[block][3:5, 3:5].mean() ** 2
        axes = colour_axes(known, variance / c.dct_guide) if count == 3 else np.eye(1)
        basis = [np.eye(count), *[axes] * 63]
        turned, turned_guide = (np.einsum("kij,jk->ik", basis, a) for a in (seen, known))
        evidence = (c.dct_guide * turned_guide**2 + c.dct_noisy * turned**2) / variance
        gain = evidence**2 / (1 + evidence**2)
        spectrum = np.einsum("kji,jk->ik", basis, gain * turned)
        if guide_mean:
            spectrum[:, 0] = known[:, 0]
        weight = 1 / (np.sum(gain[:, 1:] ** 2) / gain.size + c.dct_least_passed)
        spectrum = (spectrum * deviations).reshape(count, 8, 8)
        total[block] += weight * fft.idctn(spectrum, axes=(1, 2), norm="ortho")
        weights[block] += weight
    weights = weights[8:-8, 8:-8]
    return total[:, 8:-8, 8:-8] / weights, 16 / weights


def in_both_sizes(noisy, draft, variances, across, noise, c):
    """An image, or one frequency `across` the slices of a slab."""
    count = len(noisy)
    found = [
        in_windows(noisy[i], draft[i], variances[i], across, noise, i > 0, c) for i in range(count)
    ]
    wide, wide_passed = np.swapaxes(found, 0, 1)
    frequency = np.hypot(np.hypot(*np.indices((8, 8)) / 8), across)
    expected = variances * np.exp(c.dct_fall * (frequency - 0.5))
    expected[1:] /= c.dct_colour
    joint = count - count % 3
    groups = [slice(i, i + 3) for i in range(0, joint, 3)]
    small, passed = np.empty((2, *noisy.shape))
    for group in groups + [slice(i, i + 1) for i in range(joint, count)]:
        parts = noisy[group], draft[group], expected[group]
        small[group], passed[group] = in_blocks(*parts, across == 0, noise, c)
    weights = [1 + 0 * passed, c.fourier_weight / wide_passed**0.5, c.dct_weight / passed**0.25]
    return np.average([draft, wide, small], axis=0, weights=weights)


def sliding_wiener(noisy, draft, spectrum, depth, noise, c):
    shape, variances = noisy.shape, spectrum.deviations().reshape(-1, 8, 8) ** 2
    volume = (-1, *shape[-2:])
    noisy, draft, noise = (x.reshape(len(x), *volume) for x in (noisy, draft, noise[np.newaxis]))
    if len(noisy) == 2:
        noisy, draft = (np.concatenate([x, 0 * x[:1]]) for x in (noisy, draft))
        variances = variances[[0, 1, 1]]
    length = noisy.shape[1]
    depth, total, cover = min(depth or 1, length), np.zeros_like(noisy), np.zeros((length, 1, 1))
    taper = np.sin(np.pi * (np.arange(depth) + 0.5) / depth)[:, np.newaxis, np.newaxis]
    for start in {*range(0, length - depth, max(depth // 2, 1)), length - depth}:
        slab, level = slice(start, start + depth), noise[0, start + depth // 2]
        seen, guide = (fft.dct(a[:, slab], axis=1, norm="ortho") for a in (noisy, draft))
        for f in range(depth):
            seen[:, f] = in_both_sizes(seen[:, f], guide[:, f], variances, f / depth, level, c)
        total[:, slab] += taper * fft.idct(seen, axis=1, norm="ortho")
        cover[slab] += taper
    return (total / cover)[: shape[0]].reshape(shape)


def neighbours(image, step, mode="edge"):
    """image(x + step) over the last axes."""
    margin = int(np.abs(step).max())
    padded = np.pad(image, [(0, 0)] * (image.ndim - len(step)) + [(margin,) * 2] * len(step), mode)
    lengths = zip(step, image.shape[-len(step) :], strict=True)
    return padded[(..., *(slice(margin + s, margin + s + n) for s, n in lengths))]


def guard_clean_edges(refined, draft, noise, c):
    def gap(step, start=None):
        first = draft if start is None else neighbours(draft, start)
        return np.mean((neighbours(draft, step) - first) ** 2, axis=0) / noise**2

    axes, steps = np.eye(noise.ndim, dtype=int), window((1,) * noise.ndim, False)
    flat = 1 / (1 + np.mean([gap(axis) for axis in axes], axis=0) / c.flat_slope**2)
    flat = ndimage.gaussian_filter(flat, 5, mode="nearest", radius=5)
    jumps = [gap(a) - 4 * (gap(-3 * a) + gap(4 * a, start=a)) for a in (*axes, *-axes)]
    jump = np.max(jumps, axis=0) / c.edge_step**2
    share = np.clip((flat - c.partly_flat) / c.flat_span, 0, 1) * np.clip(jump - 0.5, 0, 1)
    mixed = refined + c.edge_draft_share * (draft - refined)
    weights = [np.maximum(1 - gap(step) / c.edge_same_side**2, 0) for step in steps]
    side = sum(w * neighbours(mixed, s) for w, s in zip(weights, steps, strict=True)) / sum(weights)
    return refined + share * (side - refined)


def restore_spots(noisy, estimate, given, c, photons=None):
    """Up to three channels of square pixels or cubes, under white noise."""
    ndim, found = given.ndim, []
    threshold = round(stats.chi2.isf(stats.chi2.sf(25, 1), len(noisy)), 1)
    for width in (0.65, 1.2, 2.2, *[3.6] * (ndim == 2), 0.2):
        radius = int(2.5 * width + 0.5)
        line = np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
        spot = functools.reduce(np.multiply.outer, [line] * ndim)[np.newaxis]
        spot /= np.linalg.norm(spot)
        seen, noise = ndimage.correlate(noisy - estimate, spot, mode="constant"), given
        if photons and spot.sum() ** 2 > 50:
            roots = (estimate[0] - photons.zero) / photons.unit
            noise = given * np.sqrt(np.maximum(1 - 1.9 / roots**2, 0.25))
        size = np.linalg.norm(seen, axis=0)
        ways = [way for way in window((1,) * ndim, False) if way.any()]
        ring = [np.rint(radius * way / np.linalg.norm(way)).astype(int) for way in ways]
        around = [(neighbours(estimate, s) + neighbours(estimate, -s)) / 2 for s in ring]
        bump = np.sum(seen / size * (estimate - around), axis=1).min(axis=0).clip(0)
        bump *= c.spot_bump / spot.max() / noise
        clearness = size / noise + bump / (1 + bump / c.spot_boost)
        odds = np.exp(np.minimum((clearness**2 - threshold) / 2, 99)) * 0.65 / min(width, 1.2)
        found.append((width, noise, spot, seen, np.clip(odds, 0.01, 2.0**50) - 0.01))
    rivals = ndimage.correlate(sum(x[-1] for x in found), np.ones((5,) * ndim), mode="constant")
    result = estimate.copy()
    for width, noise, spot, seen, odds in found[:-1]:
        steps = 2 * window((5 if ndim == 2 else 3,) * ndim, True)
        steps = steps[np.abs(steps).max(axis=1) > 2 * width]
        squares = [np.minimum((neighbours(seen, s, "constant") / noise) ** 2, 9) for s in steps]
        excess = (np.mean(squares, axis=(0, 1)) - 1.25).clip(0)
        none = np.exp(np.minimum(threshold / 2 * excess, 60))
        share = odds / rivals.clip(1e-30) * rivals**0.75 / (none**0.75 + rivals**0.75)
        result += ndimage.convolve(seen * share, spot, mode="constant")
    return result


def patch_wiener(noisy, estimate, covariance, step, noise):
    """Up to three channels. It solves among a patch's values, as non-local Bayes does."""
    shape, margin, w = noise.shape, 40, step.weights
    guide = estimate + w.guide_feedback * (noisy - estimate)
    noisy, guide, noise = (mirrored(a, margin, len(shape)) for a in (noisy, guide, noise))
    patch, search = window(step.patch, False), window(step.search, True)
    compared = np.arange(0, len(covariance), step.patch[-1])
    nearness = 1e-3 * len(compared) * np.sum((search / np.add(step.search, 0.5)) ** 2, axis=1)
    total, counts = np.zeros_like(noisy), np.zeros_like(noise)
    for centre in itertools.product(*(range(0, n + step.stride - 1, step.stride) for n in shape)):
        centre = np.add(centre, margin)

        def patches(array, places):
            index = tuple(np.moveaxis(places[:, np.newaxis] + patch, -1, 0))
            return np.concatenate([channel[index] for channel in array], axis=1), index

        own, level = patches(guide, centre[np.newaxis])[0][0], noise[tuple(centre)] ** 2
        distances = ((patches(guide, centre + search)[0] - own)[:, compared] ** 2).sum(axis=1)
        group = centre + search[np.argsort(distances + nearness)[: step.group]]
        known, index = patches(guide, group)
        lacking = patches(noisy, group)[0] - known
        variance = own[compared[compared < len(patch)]].var()
        contrast = variance / (variance + w.faint_variance * level * step.spectrum.coarse**2)
        # On flat ground the mean is that of the estimate.
        plain = known - w.guide_feedback / (1 - w.guide_feedback) * lacking
        mean = (contrast * (known + w.mean_feedback * lacking) + (1 - contrast) * plain).mean(0)
        signal = np.cov(known.T)
        strength = contrast * w.strength + (1 - contrast) * w.flat_strength
        gain = signal @ np.linalg.inv(signal + strength * level * covariance)
        filtered = mean + (known + w.feedback * lacking - mean) @ gain.T
        for channel, values in zip(total, np.split(filtered, len(noisy), axis=1), strict=True):
            np.add.at(channel, index, values)
        np.add.at(counts, index, 1)
    inside = (..., *[slice(margin, -margin)] * len(shape))
    mean = (total[inside] + w.prior * estimate) / (counts[inside] + w.prior)
    return estimate + w.share * (mean - estimate)


def patch_groups(noisy, estimate, step, noise):
    result, steps = estimate.copy(), window(step.patch, False)
    groups = [range(i, min(i + 3, len(noisy))) for i in range(0, len(noisy), 3)]
    for group in groups if step.all_channels else [range(1)]:
        covariance = linalg.block_diag(*(step.spectrum.covariance(i, steps) for i in group))
        if step.spectrum.variances is not None:
            covariance += 1e-3 * np.diag(np.diag(covariance))
        result[group] = patch_wiener(noisy[group], estimate[group], covariance, step, noise)
    return result
