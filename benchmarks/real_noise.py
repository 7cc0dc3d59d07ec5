"""Quality and cost of denoising with nothing to tune.

    python benchmarks/real_noise.py [FOLDER]

FOLDER holds real photographs as NAME_noisy.* with the mean of many exposures as NAME_mean.*.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage import data, io, restoration
from timing import paired_seconds, speedup

import skbitonic

RNG = np.random.default_rng(0)
PHOTOS = {
    name: getattr(data, name)() / 255 for name in ("astronaut", "chelsea", "coffee", "camera")
}


def psnr(clean, result):
    return -10 * np.log10(np.mean((np.clip(result, 0, 1) - clean) ** 2))


def denoise(image, sigma=None, **options):
    axis = -1 if image.ndim == 3 else None
    return skbitonic.denoise_bitonic(image, sigma, channel_axis=axis, **options)


def row(title, figure):
    print(f"{title:44}", *(f"{figure(photo):9.2f}" for photo in PHOTOS.values()))


def blind_loss(photo, sigma, clipped=False):
    noisy = photo + RNG.normal(0, sigma, photo.shape)
    seen = (255 * noisy.clip(0, 1)).round().astype(np.uint8) if clipped else noisy
    return psnr(photo, denoise(seen)) - psnr(photo, denoise(noisy, sigma))


def correlated_gain(photo):
    noise = ndimage.gaussian_filter(RNG.normal(size=photo.shape), 0.8, axes=(0, 1))
    noisy = photo + 0.05 * noise / noise.std()
    return psnr(photo, denoise(noisy)) - psnr(photo, denoise(noisy, 0.05))


def photon_gain(photo):
    noisy = RNG.poisson(5 * photo) / 5
    return psnr(photo, denoise(noisy)) - psnr(photo, denoise(noisy, noise="white"))


def photon_drift(photo):
    noisy = RNG.poisson(5 * photo) / 5
    return 100 * (denoise(noisy).mean() / noisy.mean() - 1)


def expose(photons):
    """100 photons are white, of 40 counts each, with 2 of read noise over a black level of 512."""
    counts = 40 * (RNG.poisson(photons) + RNG.normal(0, 2, photons.shape))
    return (512 + counts).round().astype(np.uint16)


def mosaic_of(photo, gamma):
    rows, columns = np.indices(photo.shape[:2])
    return 100 * photo[rows, columns, rows % 2 + columns % 2] ** gamma


def mosaics():
    for name in ("astronaut", "chelsea", "coffee"):
        for gamma in (1, 2.2):
            light = mosaic_of(PHOTOS[name], gamma)
            raw = expose(light)
            clean = skbitonic.denoise_bayer(raw, black_level=512, preserve_range=True)
            before, after = ((mosaic - 512.0) / 40 - light for mosaic in (raw, clean))
            gain = 10 * np.log10(np.mean(before**2) / np.mean(after**2))
            shadows = (ndimage.uniform_filter(light, 10) < 15, light < 5)
            print(
                f"mosaic of {name}, gamma {gamma}: {gain:+.2f} dB;"
                " bias in % of white: dark areas {:+.3f}, dark pixels {:+.3f}".format(
                    *(after[where].mean() for where in shadows)
                )
            )


def cameras(folder):
    scores = []
    for path in sorted(folder.glob("*_noisy.*")):
        noisy = io.imread(path)
        mean = io.imread(path.with_name(path.name.replace("_noisy.", "_mean."))) / 255
        results = [denoise(noisy, **x) for x in ({}, {"noise": "sensor"}, {"noise": "white"})]
        scores.append([psnr(mean, image) for image in (noisy / 255, *results)])
    print("cameras, dB as input, auto, sensor, white:", np.mean(scores, axis=0).round(2))
    print(f"cameras, least gain: {min(score[1] - score[0] for score in scores):.2f} dB")


def speed():
    photo = PHOTOS["astronaut"]
    noisy = photo + RNG.normal(0, 0.1, photo.shape)
    raw, full = expose(mosaic_of(photo, 2.2)), expose(100 * photo**2.2)
    small = noisy[:64, :64, 0].copy()
    large = np.broadcast_to(np.tile(noisy[0], (32, 1)), (16384, 16384, 3))
    seconds = paired_seconds(
        {
            "blind": lambda: denoise(noisy),
            "told": lambda: denoise(noisy, 0.1),
            "nl_means": lambda: restoration.denoise_nl_means(
                noisy, 5, 6, h=0.06, sigma=0.1, channel_axis=-1
            ),
            "estimate": lambda: skbitonic.estimate_noise(noisy, channel_axis=-1),
            "estimate 64x64": lambda: skbitonic.estimate_noise(small),
            "estimate 16384x16384": lambda: skbitonic.estimate_noise(large, channel_axis=-1),
            "mosaic": lambda: skbitonic.denoise_bayer(raw),
            "demosaiced": lambda: denoise(full),
        }
    )
    print(", ".join(f"{name} {1e3 * np.median(runs):.1f} ms" for name, runs in seconds.items()))
    for name, peer in (("blind", "nl_means"), ("told", "blind"), ("mosaic", "demosaiced")):
        print(f"{name}: {speedup(seconds, name, peer):.2f} times as fast as {peer}")


if __name__ == "__main__":
    print(" " * 44, *(f"{name:>9}" for name in PHOTOS))
    row("no noise added: dB", lambda photo: psnr(photo, denoise(photo)))
    for level in (0.01, 0.04, 0.2):
        row(f"white {level}: dB blind less told", lambda photo, s=level: blind_loss(photo, s))
    row("8-bit clipped 0.2, blind: dB less unclipped", lambda photo: blind_loss(photo, 0.2, True))
    row("blurred 0.05: dB blind less told 0.05", correlated_gain)
    row("5 photons at white: dB auto less white", photon_gain)
    row("5 photons at white: % change of the mean", photon_drift)
    mosaics()
    if len(sys.argv) > 1:
        cameras(Path(sys.argv[1]))
    speed()
