"""Time series, unrelated stains, outliers and Rician noise.

    python benchmarks/stacks.py time|leak|outliers|rician
    python benchmarks/stacks.py frames FOLDER

FOLDER holds .npz files as for real_noise.py, in which `noisy` is frames of a still scene.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage import data
from spot_fields import spot_field
from timing import paired_seconds, speedup

from skbitonic import denoise_bitonic

RNG = np.random.default_rng(0)
CAMERA = data.camera() / 255
GREY = data.astronaut().mean(axis=-1) / 255


def rms(error):
    return np.sqrt(np.mean(np.square(error)))


def decibels(before, after):
    return 20 * np.log10(rms(before) / rms(after))


def spot(row, column, peak, width=1.5):
    rows, columns = np.ogrid[:192, :192]
    return peak * np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / (2 * width**2))


def series(sigma):
    """(name, clean frames, where the error counts)"""
    still, other, times = CAMERA[80:272, 160:352], GREY[20:212, 130:322], np.arange(7)
    yield "still, 4 frames", np.array([still] * 4), ...
    yield "still, 7 frames", np.array([still] * 7), ...
    for step in (2, 5), (1.3, 3.6):
        frames = [ndimage.shift(CAMERA, -t * np.array(step))[80:272, 160:352] for t in times]
        yield f"pan of {step}", np.array(frames), ...
    yield (
        "turn of 1 degree",
        np.array([ndimage.rotate(still, t, reshape=False, mode="mirror") for t in times]),
        ...,
    )
    yield "cut", np.array([still] * 3 + [other] * 3), np.s_[2:4]
    yield "one frame of another scene", np.array([still] * 3 + [other] + [still] * 3), 3
    for peak in 2, 4, 10:
        spots = np.array(
            [
                sum(spot(y, 20 + 6 * t + y // 3, peak * sigma) for y in range(20, 180, 20))
                for t in times
            ]
        )
        track = np.broadcast_to(spots.max(axis=0) > 0.1 * peak * sigma, spots.shape)
        yield f"spots of {peak} sigma that move, on their tracks", still + spots, track
        yield "  the same, on the spots", still + spots, spots > 0.1 * peak * sigma
    for name, light in [
        ("the frame by 0.1 sigma", 0.1 * sigma),
        ("the frame by a half", still / 2),
        ("a wide spot of 0.5 sigma", spot(60, 60, 0.5 * sigma, 12)),
        ("a spot of 6 sigma", spot(20, 20, 6 * sigma)),
    ]:
        frames = np.array([still] * 7)
        frames[3] += light
        yield (
            f"flash of {name}",
            frames,
            (3, np.broadcast_to(light > 0.1 * np.max(light), still.shape)),
        )


def in_time():
    print("dB over frame by frame")
    for sigma in 0.04, 0.1:
        for name, clean, where in series(sigma):
            noisy = clean + RNG.normal(0, sigma, clean.shape)
            alone, merged = (denoise_bitonic(noisy, sigma, axes=x) - clean for x in ("NYX", "TYX"))
            print(
                f"sigma {sigma}, {name}: {decibels(alone[where], merged[where]):+.2f}", flush=True
            )
    noisy = CAMERA + RNG.normal(0, 0.1, (8, 512, 512))
    calls = {x: lambda x=x: denoise_bitonic(noisy, 0.1, axes=x) for x in ("NYX", "TYX")}
    print(f"time over frame by frame: {speedup(paired_seconds(calls, 3), 'NYX', 'TYX'):.2f}")


def real_frames(folder):
    for path in sorted(Path(folder).glob("*.npz")):
        with np.load(path) as file:
            noisy, truth = file["noisy"], file["truth"].astype(float)
        alone, merged, volume = (
            denoise_bitonic(noisy, axes=x, preserve_range=True) - truth
            for x in ("NYX", "TYX", "ZYX")
        )
        # The lamp flickers, and the result keeps each frame's own brightness.
        lit = np.multiply.outer(noisy.mean(axis=(1, 2)) / truth.mean() - 1, truth)
        print(
            f"{path.stem}: {decibels(alone, merged):+.2f} dB;",
            f"at each frame's own brightness {decibels(alone - lit, merged - lit):+.2f};",
            f"as a volume {decibels(alone, volume):+.2f}",
        )


def leak():
    """The share of one channel's picture that appears in the others, which are flat."""
    picture = CAMERA[80:336, 160:416] - ndimage.gaussian_filter(CAMERA, 8)[80:336, 160:416]
    noise = RNG.normal(0, 0.05, (3, *picture.shape))
    stained = noise + np.multiply.outer([1, 0, 0], picture)
    for axes in "CYX", "SYX":
        change = (denoise_bitonic(stained, axes=axes) - denoise_bitonic(noise, axes=axes))[1:]
        share = np.abs((change * picture).sum(axis=(1, 2))).max() / np.sum(picture**2)
        print(
            f"{axes}: {share:.2%} of the picture; others change by {rms(change) / 0.05:.3f} sigma"
        )


def outliers():
    print("RMS error over that with no faults and outliers='keep'")
    pictures = {"camera": CAMERA, "astronaut": data.astronaut() / 255, "cell": data.cell() / 255}
    for name, clean in pictures.items():
        options = {"channel_axis": -1 if clean.ndim == 3 else None}
        for sigma in 0.02, 0.05, 0.1:
            noisy, chance = clean + RNG.normal(0, sigma, clean.shape), RNG.random(clean.shape)
            error, figures = rms(denoise_bitonic(noisy, **options) - clean), []
            for share, hot in (0, 1), (0.01, 1), (0.01, 20), (0.1, 1):
                faulty = np.where(
                    chance < share / 2, 0, np.where(chance > 1 - share / 2, hot, noisy)
                )
                result = denoise_bitonic(faulty, outliers="remove", **options)
                figures.append(f"{share:.0%} at 0 or {hot}: {rms(result - clean) / error:.3f}")
            print(f"{name}, sigma {sigma};", "; ".join(figures), flush=True)
    for peak in 5, 10, 30, 1000:
        stars = spot_field(0.8, peak, (256, 256), 1)[0]
        noisy = stars + RNG.normal(size=stars.shape)
        kept, removed = (denoise_bitonic(noisy, 1, outliers=x) for x in ("keep", "remove"))
        share = np.sum(removed * stars) / np.sum(kept * stars)
        print(f"stars of width 0.8 and peak {peak}: {share:.1%} of their height is kept")


def rician():
    print("the mean of tissue of 20 under noise of 20: as it is, with sigma, without")
    radii = np.hypot(*np.ogrid[-96:96, -96:96])
    head = np.select([radii < 45, radii < 80], [20, 60 + 200 * GREY[20:212, 130:322]], 0)
    scenes = {
        "a head in air": head,
        "a head that fills the frame": np.where(radii < 80, head, 150),
        "that tissue alone": np.full_like(head, 20),
        "a volume": np.array([head[::2, ::2]] * 24),
    }
    for name, clean in scenes.items():
        noisy = np.hypot(*(RNG.normal(0, 20, (2, *clean.shape)) + np.multiply.outer([1, 0], clean)))
        tissue, air = (ndimage.minimum_filter(clean == x, 7) for x in (20, 0))
        results = [
            denoise_bitonic(noisy),
            *(denoise_bitonic(noisy, x, noise="rician") for x in (20, None)),
        ]
        print(name, *(f"{x[tissue].mean():.1f}" for x in results), end="")
        print("; air", *(f"{x[air].mean():.1f}" for x in results)) if air.any() else print()


if __name__ == "__main__":
    parts = {
        "time": in_time,
        "frames": real_frames,
        "leak": leak,
        "outliers": outliers,
        "rician": rician,
    }
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
