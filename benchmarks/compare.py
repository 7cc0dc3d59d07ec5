"""Quality and time of denoise_bitonic beside other denoisers: a table and a chart.

OpenCV, DIPlib, PyWavelets, bm3d and fast_bm3d.py's plugin are used where they are installed. Each
peer is given the true noise level and, but for denoise_nl_means and BM3D, runs at the best of three
settings.
"""

import argparse
import importlib
import importlib.util
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from fast_bm3d import fast_bm3d
from photographs import nl_means, psnr, with_noise
from scipy import ndimage
from skimage import data, metrics, restoration
from timing import paired_seconds, speedup

import skbitonic

YARDSTICK = "skimage nl_means"
ONE_WORKER, FAST_BM3D = "skbitonic, one worker", "bm3dcpu, step"


def opencv_nl_means(noisy, h):
    cv2 = importlib.import_module("cv2")
    pixels = np.clip(noisy[..., ::-1] * 255, 0, 255).round().astype(np.uint8)
    return cv2.fastNlMeansDenoisingColored(pixels, None, 255 * h, 255 * h)[..., ::-1] / 255


def diplib_diffusion(noisy, sigma, iterations):
    dip = importlib.import_module("diplib")
    planes = [dip.Image(np.ascontiguousarray(plane)) for plane in np.moveaxis(noisy, -1, 0)]
    return np.dstack([dip.PeronaMalikDiffusion(p, iterations, 3 * sigma, 0.15) for p in planes])


def candidates(noisy, sigma):
    """For each method, the calls to choose the best from."""
    colour = {"channel_axis": -1}
    ours = partial(skbitonic.denoise_bitonic, noisy, **colour)
    methods = {
        "skbitonic": [partial(ours, sigma)],
        "skbitonic, no sigma": [ours],
        ONE_WORKER: [partial(ours, sigma, workers=1)],
        "skbitonic refine=2": [partial(ours, sigma, refine=2)],
        "skbitonic refine=0": [partial(ours, sigma, refine=0)],
        YARDSTICK: [partial(nl_means, noisy, sigma)],
        "skimage tv_chambolle": [
            partial(restoration.denoise_tv_chambolle, noisy, k * sigma, **colour)
            for k in (0.6, 0.9, 1.3)
        ],
        "skimage bilateral": [
            partial(restoration.denoise_bilateral, np.clip(noisy, 0, 1), 7, k * sigma, 2, **colour)
            for k in (1, 1.5, 2)
        ],
        "SciPy gaussian": [partial(ndimage.gaussian_filter, noisy, (s, s, 0)) for s in (0.6, 1, 2)],
    }
    if importlib.util.find_spec("pywt"):
        wavelet = partial(restoration.denoise_wavelet, noisy, sigma, convert2ycbcr=True, **colour)
        methods["skimage wavelet"] = [partial(wavelet, wavelet=w) for w in ("db1", "db2", "sym4")]
    if importlib.util.find_spec("cv2"):
        methods["OpenCV nl_means"] = [
            partial(opencv_nl_means, noisy, k * sigma) for k in (0.5, 0.7, 0.9)
        ]
    if importlib.util.find_spec("diplib"):
        methods["DIPlib Perona-Malik"] = [
            partial(diplib_diffusion, noisy, sigma, n) for n in (2, 5, 12)
        ]
    if importlib.util.find_spec("bm3d"):
        methods["bm3d"] = [partial(importlib.import_module("bm3d").bm3d_rgb, noisy, sigma)]
    if importlib.util.find_spec("vapoursynth"):
        for step in 8, 4, 3, 2:
            methods[f"{FAST_BM3D} {step}"] = [partial(fast_bm3d, noisy, sigma, step)]
    return methods


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sigma", type=float, default=0.1)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--chart", default="quality_against_time.png")
    args = parser.parse_args()
    clean = data.astronaut() / 255
    noisy = with_noise(clean, args.sigma)

    print(f"astronaut, 512 x 512 colour, sigma {args.sigma}")
    print(f"{'':22}  PSNR    SSIM  seconds  speed against nl_means")
    figure, axes = plt.subplots(figsize=(7.5, 4.8), layout="constrained")
    methods, curve = candidates(noisy, args.sigma), []
    for name, calls in methods.items():
        result, call = max(((call(), call) for call in calls), key=lambda r: psnr(clean, r[0]))
        pair = {"method": call, "peer": partial(nl_means, noisy, args.sigma)}
        if name.startswith(FAST_BM3D):
            pair["ours"] = methods[ONE_WORKER][0]
        seconds = paired_seconds(pair, 1 if name == "bm3d" else args.repeats)
        ratio, quality = speedup(seconds, "method", "peer"), psnr(clean, result)
        ssim = metrics.structural_similarity(
            clean, np.clip(result, 0, 1), data_range=1, channel_axis=-1
        )
        time = np.median(seconds["method"])
        line = f"{name:22} {quality:5.2f}  {ssim:.4f} {time:8.3f}  {ratio:6.2f}x"
        if name.startswith(FAST_BM3D):
            line += f"; one worker of ours is {speedup(seconds, 'ours', 'method'):.2f}x as fast"
            curve.append((1 / ratio, quality))
        print(line, flush=True)
        if name not in ("skbitonic, no sigma", ONE_WORKER) and not name.startswith(FAST_BM3D):
            axes.plot(1 / ratio, quality, "o", color="C3" if "skbitonic" in name else "C0")
            axes.annotate(name, (1 / ratio, quality), (5, 4), textcoords="offset points", size=9)
    if curve:
        axes.plot(*zip(*curve, strict=True), ".-", color="C2")
        label = "bm3dcpu, one thread, block steps 8 to 2"
        axes.annotate(label, curve[1], (0, -16), textcoords="offset points", size=9, color="C2")
    axes.set(xscale="log", xlabel="time, relative to denoise_nl_means", ylabel="PSNR (dB)")
    axes.margins(x=0.15, y=0.1)
    axes.grid(alpha=0.3)
    figure.savefig(args.chart, dpi=100)
    print(f"saved {args.chart}")


if __name__ == "__main__":
    main()
