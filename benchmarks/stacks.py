"""Time series, cubes, unrelated stains, outliers and Rician noise.

    python benchmarks/stacks.py time|lengths|diffusion|rare|speed|leak|outliers|rician
    python benchmarks/stacks.py frames FOLDER

FOLDER holds .npz files as for real_noise.py, in which `noisy` is frames of a still scene.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage import data
from spot_fields import spot_field
from stack_scenes import calcium_movie, diffusion_scan, spectral_cube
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


def series(sigma, count):
    """(name, clean frames, where the error counts)"""
    still, other, times = CAMERA[80:272, 160:352], GREY[20:212, 130:322], np.arange(count)
    half = count // 2
    yield "still", np.array([still] * count), ...
    for step in (2, 5), (1.3, 3.6), (0.1, 0.2):
        frames = [ndimage.shift(CAMERA, -t * np.array(step))[80:272, 100:292] for t in times]
        yield f"pan of {step}", np.array(frames), ...
    shaken = [ndimage.shift(CAMERA, RNG.normal(0, 2, 2))[80:272, 160:352] for _ in times]
    yield "shaking by 2 pixels", np.array(shaken), ...
    yield (
        "turn of 1 degree",
        np.array([ndimage.rotate(still, t, reshape=False, mode="mirror") for t in times]),
        ...,
    )
    yield "cut", np.array([still] * half + [other] * half), np.s_[half - 1 : half + 1]
    yield "one frame of another scene", np.array([still] * half + [other] + [still] * half), half
    for peak in 2, 4, 10:
        spots = np.array(
            [
                sum(spot(y, 20 + (6 * t + y // 3) % 155, peak * sigma) for y in range(20, 180, 20))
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
        frames = np.array([still] * count)
        frames[3] += light
        yield (
            f"flash of {name}",
            frames,
            (3, np.broadcast_to(light > 0.1 * np.max(light), still.shape)),
        )


def in_time(sigma=0.06):
    print("dB over frame by frame, for 7 frames and for 40")
    for cases in zip(series(sigma, 7), series(sigma, 40), strict=True):
        print(f"{cases[0][0]:50}", end="")
        for _, clean, where in cases:
            noisy = clean + RNG.normal(0, sigma, clean.shape)
            alone, merged = (denoise_bitonic(noisy, sigma, axes=x) - clean for x in ("NYX", "TYX"))
            print(f"{decibels(alone[where], merged[where]):+6.1f}", end="", flush=True)
        print()


def gain(noisy, clean, **options):
    return decibels(noisy - clean, denoise_bitonic(noisy, preserve_range=True, **options) - clean)


def lengths():
    print("dB over the input, with no sigma: a still scene, a calcium movie")
    movie = calcium_movie(2000, 96)
    counts = RNG.poisson(movie).astype(np.uint16)
    for count in 1, 2, 4, 7, 8, 16, 32, 64, 128, 320, 321, 2000:
        still = np.array([CAMERA[100:196, 200:296]] * count)
        figures = [gain(RNG.normal(still, 0.08), still, axes="TYX")]
        # Always the same frames, in runs of that length, since cells fire more in some
        runs = [np.s_[start : start + count] for start in range(0, max(321 - count, 1), count)]
        after = [
            denoise_bitonic(counts[x], axes="TYX", preserve_range=True) - movie[x] for x in runs
        ]
        after = np.concatenate(after)[:320]
        figures.append(decibels((counts - movie)[: len(after)], after))
        print(f"{count:5} frames", *(f"{x:6.1f}" for x in figures), flush=True)
    print("the same for a cube with noise of 0.03 and 0.15")
    for count in 1, 3, 6, 8, 9, 12, 16, 32, 100, 300:
        cubes = [spectral_cube(count, 128, seed) for seed in range(3)]
        figures = [
            np.mean([gain(RNG.normal(x, sigma), x, channel_axis=0) for x in cubes])
            for sigma in (0.03, 0.15)
        ]
        print(f"{count:5} bands ", *(f"{x:6.1f}" for x in figures), flush=True)


def diffusion():
    from dipy.denoise.localpca import mppca

    print("dB over the input: ours, DIPY's MP-PCA; and our speed over its")
    for directions in 12, 60:
        clean = np.moveaxis(diffusion_scan(directions, (16, 32, 32)), 0, -1)
        for sigma in 0.03, 0.08:
            real, imaginary = RNG.normal(0, sigma, (2, *clean.shape))
            for noise, noisy in (
                ("auto", clean + real),
                ("rician", np.hypot(clean + real, imaginary)),
            ):
                calls = {
                    "ours": partial(denoise_bitonic, noisy, axes="ZYXT", noise=noise),
                    "peer": partial(mppca, noisy, patch_radius=2),
                }
                results = {}
                kept = {x: lambda x=x, f=f, r=results: r.update({x: f()}) for x, f in calls.items()}
                faster = speedup(paired_seconds(kept, 1), "ours", "peer")
                figures = [decibels(noisy - clean, results[x] - clean) for x in calls]
                if (
                    noise == "rician"
                ):  # it leaves the floor in, so take that out with the true sigma
                    squares = np.maximum(results["peer"] ** 2 - sigma**2, 0)
                    figures[1] = max(figures[1], decibels(noisy - clean, squares**0.5 - clean))
                print(
                    f"{directions} directions, {sigma}, {noise:6}",
                    *(f"{x:5.1f}" for x in figures),
                    f"{faster:5.0f}x",
                    flush=True,
                )


def rare():
    """What is kept of things that few frames, bands or pixels hold. The noise's deviation is 1."""
    cube, (rows, columns) = 25 * spectral_cube(100, 128), np.mgrid[10:128:22, 10:128:22]
    bands, noise = RNG.integers(5, 95, rows.shape), RNG.normal(size=cube.shape)
    for width in 0.3, 1.5:
        kept = []
        for height in 5, 7, 10, 20:
            lines = np.zeros_like(cube)
            offsets = np.subtract.outer(np.arange(100), bands)
            lines[:, rows, columns] = height * np.exp(-0.5 * (offsets / width) ** 2)
            found = denoise_bitonic(cube + lines + noise, channel_axis=0) - cube
            kept.append(f"{height}: {found[bands, rows, columns].mean() / height:.0%}")
        print(f"height of a line {width} bands wide in one pixel;", *kept)

    still, noise = 15 * CAMERA[80:272, 160:352], RNG.normal(size=(100, 192, 192))
    for peak in 2, 3, 5, 10:
        molecules = np.array([spot(*RNG.uniform(10, 182, 2), peak, 1.3) for _ in noise])
        noisy, near = still + molecules + noise, molecules > peak / 100
        kept = [
            (denoise_bitonic(noisy, axes=x) - still)[near].sum() / molecules[near].sum()
            for x in ("TYX", "NYX")
        ]
        print(f"light of a molecule of peak {peak}: {kept[0]:.0%}; frame by frame {kept[1]:.0%}")

    discs = np.hypot(*(np.indices((192, 192)) % 32 - 16)) < 4
    since = np.subtract.outer(
        np.arange(60), RNG.integers(20, 40, (6, 6)).repeat(32, 0).repeat(32, 1)
    )
    for height in 0.5, 1, 2:
        clean = still + height * discs * (since >= 0) * np.exp(-since / 8)
        error = denoise_bitonic(clean + noise[:60], axes="TYX") - clean
        early = error[discs & (since == -1)].mean() - error[discs & (since < -5)].mean()
        print(f"a transient of {height} in the frame before it: {early / height:.0%} of its height")

    counts = RNG.poisson(np.multiply.outer(RNG.normal(1, 0.02, 100), 1 + still / 5))
    means = denoise_bitonic(counts, axes="TYX", preserve_range=True).mean(axis=(1, 2))
    changes = np.abs(means / counts.mean(axis=(1, 2)) - 1)
    print(f"greatest change of a frame's brightness: {changes.max():.2%}")


def speed():
    print("time over that of frame by frame or band by band, with no sigma")
    pan = np.array([CAMERA[100:356, 5 * t : 5 * t + 256] for t in range(32)])
    for name, stack, axes in [
        ("300 frames of 96 x 96", RNG.poisson(calcium_movie(300, 96)), "TYX"),
        ("300 frames of 512 x 512", RNG.poisson(calcium_movie(300, 512)), "TYX"),
        ("32 frames of a pan", RNG.normal(pan, 0.1), "TYX"),
        ("198 bands of 100 x 100", RNG.normal(spectral_cube(198, 100), 0.04), "SYX"),
        ("198 bands of 300 x 300", RNG.normal(spectral_cube(198, 300), 0.04), "SYX"),
    ]:
        call = partial(denoise_bitonic, stack.astype(np.float32))
        seconds = paired_seconds({x: partial(call, axes=x) for x in ("NYX", axes)}, 1)
        print(
            f"{name:30} {speedup(seconds, 'NYX', axes):.2f}  ({seconds[axes].min():.2f} s)",
            flush=True,
        )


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
        "lengths": lengths,
        "diffusion": diffusion,
        "rare": rare,
        "speed": speed,
        "frames": real_frames,
        "leak": leak,
        "outliers": outliers,
        "rician": rician,
    }
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
