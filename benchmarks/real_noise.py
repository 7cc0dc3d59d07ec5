"""Quality and cost of denoising with nothing to tune.

    python benchmarks/real_noise.py [FOLDER]

FOLDER holds a folder for each instrument, of .npz files with the arrays `noisy` and `truth`, the
`peak` of the PSNR, and the `window` (low, high) that both are clipped to. A `truth` with three axes
is in colour; a `noisy` with one axis more than its `truth` is frames of a still scene.
"""

import itertools
import sys
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage import data, restoration
from timing import paired_seconds, speedup

import skbitonic

RNG = np.random.default_rng(0)
PHOTOS = {
    name: getattr(data, name)() / 255 for name in ("astronaut", "chelsea", "coffee", "camera")
}


def psnr(clean, result):
    return -10 * np.log10(np.mean((np.clip(result, 0, 1) - clean) ** 2) + 1e-12)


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
    print("bias in % of white (and in deviations) of dark areas, and of all pixels under 5 photons")
    for lowest, name, gamma in itertools.product(
        (0, 512), ("astronaut", "chelsea", "coffee"), (1, 2.2)
    ):
        light = mosaic_of(PHOTOS[name], gamma)
        raw = np.maximum(expose(light), lowest)
        clean = skbitonic.denoise_bayer(raw, black_level=512, preserve_range=True)
        before, after = ((mosaic - 512.0) / 40 - light for mosaic in (raw, clean))
        gain = 10 * np.log10(np.mean(before**2) / np.mean(after**2))
        shadows, scaled = (
            (ndimage.uniform_filter(light, 10) < 15, light < 5),
            after / np.sqrt(light + 4),
        )
        print(
            f"mosaic of {name}, gamma {gamma}, clipped at {lowest}: {gain:+.2f} dB;",
            *(f"{after[where].mean():+.3f} ({scaled[where].mean():+.3f})" for where in shadows),
        )


def real_scores(path):
    """PSNR of the input, of refine=0, 1 and 2 with no sigma, and of the best white sigma."""
    with np.load(path) as file:
        noisy, truth, peak, window = (file[key] for key in ("noisy", "truth", "peak", "window"))

    def score(result):
        errors = np.clip(result, *window) - np.clip(truth, *window).astype(float)
        return 10 * np.log10(float(peak) ** 2 / np.mean(errors**2))

    def filtered(sigma=None, **options):
        options |= {"channel_axis": -1 if truth.ndim == 3 else None, "preserve_range": True}
        return score(skbitonic.denoise_bitonic(noisy, sigma, **options))

    error = np.std(noisy - truth.astype(float))
    best = max(filtered(error * factor, noise="white") for factor in np.geomspace(0.7, 4, 11))
    return score(noisy), *(filtered(refine=refine) for refine in (0, 1, 2)), best


def instruments(folder):
    print(f"{'dB':14} images  input refine=0 default refine=2  best sigma  worst against that")
    for instrument in sorted(path for path in folder.iterdir() if path.is_dir()):
        scores = np.array([real_scores(path) for path in sorted(instrument.glob("*.npz"))])
        means = (f"{mean:8.2f}" for mean in scores.mean(axis=0))
        worst = np.min(scores[:, 2] - scores[:, 4])
        print(f"{instrument.name:14} {len(scores):3}", *means, f"{worst:+11.2f}")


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
    print(f"estimate: {1 / speedup(seconds, 'estimate', 'blind'):.0%} of the blind call")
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
        instruments(Path(sys.argv[1]))
    speed()
