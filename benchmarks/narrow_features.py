"""The share of a narrow line's height that each filter keeps, at its default settings.

The lines are Gaussian in section, with the full width at half maximum that is printed. They stand
5 and 20 deviations above white noise, and the filters are given its deviation where they take one.
"""

from functools import partial

import numpy as np

import skbitonic
from skbitonic import morphology

WIDTHS = (1, 2, 4, 8)
SPACING = 64

#: The number of axes, and the filter
FILTERS = {
    "denoise_bitonic": (2, partial(skbitonic.denoise_bitonic, sigma=1)),
    "denoise_bitonic, a spectrum": (1, lambda x: skbitonic.denoise_bitonic(x[np.newaxis], 1)[0]),
    "denoise_bitonic_fixed": (2, partial(skbitonic.denoise_bitonic_fixed, sigma=1)),
    "denoise_bitonic_fixed, a spectrum": (1, partial(skbitonic.denoise_bitonic_fixed, sigma=1)),
    "denoise_bitonic_varying": (2, partial(skbitonic.denoise_bitonic_varying, sigma=1)),
    "denoise_adaptive_median": (2, partial(skbitonic.denoise_adaptive_median, sigma=1)),
    "denoise_structure_adaptive": (2, partial(skbitonic.denoise_structure_adaptive, sigma=1)),
    "denoise_anisotropic": (2, skbitonic.denoise_anisotropic),
    "denoise_mic": (2, skbitonic.denoise_mic),
    "median_filter, 5 x 5": (2, partial(morphology.median_filter, size=5)),
}


def kept(ndim, call, width, height):
    places = np.arange(SPACING * (4 if ndim == 2 else 200)) % SPACING - SPACING // 2
    clean = height * 0.5 ** (2 * places / width) ** 2 * np.ones((128,) * (ndim - 1) + (1,))
    result = call(np.random.default_rng(0).normal(clean, 1))
    return result[..., places == 0].mean() / height


if __name__ == "__main__":
    print(f"{'width':35}", *(f"{width:11}" for width in WIDTHS))
    for name, (ndim, call) in FILTERS.items():
        cells = (", ".join(f"{kept(ndim, call, w, h):4.0%}" for h in (5, 20)) for w in WIDTHS)
        print(f"{name:35}", *(f"{cell:>11}" for cell in cells), flush=True)
