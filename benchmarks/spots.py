"""Faint spots, cells and filaments: their light, the error, and how many are found and invented.

A spot is detected by a local maximum above a third of the spots' peak, which is false unless a spot
lies within two pixels. A cell or a filament is found if it keeps a quarter of its contrast. A false
one is a patch of ground that rises as far, on average under a disc of the same radius.
"""

import importlib.util

import numpy as np
from photographs import nl_means
from scipy import ndimage, spatial
from skimage import morphology
from spot_fields import spot_field

from skbitonic import denoise_bitonic

METHODS = {
    "default": lambda noisy: denoise_bitonic(noisy, 1),
    "refine=2": lambda noisy: denoise_bitonic(noisy, 1, refine=2),
    "refine=0": lambda noisy: denoise_bitonic(noisy, 1, refine=0),
    "Gaussian": lambda noisy: ndimage.gaussian_filter(noisy, 1.2),
    "nl_means": lambda noisy: nl_means(noisy, 1, None),
}
if importlib.util.find_spec("bm3d"):
    METHODS["bm3d"] = lambda noisy: importlib.import_module("bm3d").bm3d(noisy / 25, 1 / 25) * 25


def peaks(result, least):
    return np.argwhere((result == ndimage.maximum_filter(result, 5)) & (result > least))


def spots(width, peak, shape):
    clean, noisy, centres = spot_field(width, peak, shape)
    tree = spatial.KDTree(centres)
    near = (tree.query(np.argwhere(clean > -1))[0] <= 4).reshape(shape)
    print(f"{len(centres)} spots of width {width} and peak {peak} in {shape}")
    for name in METHODS if len(shape) == 2 else ("default", "refine=0"):
        result = METHODS[name](noisy)
        distances, nearest = tree.query(peaks(result, peak / 3))
        print(
            f"  {name:9} light {result[near].sum() / clean[near].sum():.2f}",
            f"RMS error {np.sqrt(np.mean((result - clean) ** 2)):.3f}",
            f"found {len(set(nearest[distances <= 2]))}",
            f"false {np.count_nonzero(distances > 2)}",
            sep=", ",
        )


def objects(radius, length, photons):
    """Discs, or with a `length` rods in all directions, on a ground of 0.8 photons."""
    rng, (y, x) = np.random.default_rng(0), np.mgrid[:640, :640] % 40 - 20
    angles = np.kron(rng.uniform(0, np.pi, (16, 16)) * (length > 0), np.ones((40, 40)))
    along, across = (x * np.cos(a) + y * np.sin(a) for a in (angles, angles + np.pi / 2))
    inside = np.hypot(np.maximum(abs(along) - length / 2, 0), across) <= radius + 1e-9
    labels, count = ndimage.label(inside, np.ones((3, 3)))
    clean, ground = (
        np.where(inside, photons, 0.8),
        ndimage.distance_transform_edt(~inside) > 2 * radius + 4,
    )
    noisy, disc = rng.poisson(clean).astype(float), morphology.disk(max(round(radius), 2))
    results = {
        "default": denoise_bitonic(noisy),
        "refine=2": denoise_bitonic(noisy, refine=2),
        "Gaussian": ndimage.gaussian_filter(noisy, max(radius / 2, 1)),
    }
    if "bm3d" in METHODS:  # between Anscombe's transform and its unbiased inverse
        roots = METHODS["bm3d"](2 * np.sqrt(noisy + 3 / 8)).clip(1.23)
        terms = 1 / 4 * roots**2, 0.306 / roots, -11 / 8 / roots**2, 0.765 / roots**3, -1 / 8
        results["bm3d"] = sum(terms)
    print(f"{count} objects of radius {radius}, length {length} and {photons} photons")
    for name, result in results.items():
        contrast = (result - 0.8) / (photons - 0.8)
        kept = ndimage.mean(contrast, labels, range(1, count + 1))
        risen = ndimage.correlate(contrast, disc / disc.sum()) > 0.25
        print(
            f"  {name:9} contrast {kept.mean():.2f}",
            f"RMS error {np.sqrt(np.mean((result - clean) ** 2)):.3f}",
            f"found {np.count_nonzero(kept > 0.25)}",
            f"false {ndimage.label(risen & ground)[1]}",
            sep=", ",
        )


def flat(side, count):
    fields = np.random.default_rng(0).normal(size=(count, side, side))
    results = np.array([denoise_bitonic(field, 1) for field in fields])
    rim = np.pad(np.zeros((side - 4,) * 2, bool), 2, constant_values=True)
    whole, border, inner = (
        np.sqrt(np.mean(x**2)) for x in (results, results[:, rim], results[:, 16:-16, 16:-16])
    )
    false = sum(len(peaks(np.abs(result), 1)) for result in results) / fields.size * 1e6
    print(
        f"flat {side} x {side}: RMS error {whole:.3f}, outer two rows {border / inner:.2f} times",
        f"the interior's, {false:.1f} spots above 1 per megapixel",
    )


if __name__ == "__main__":
    for case in (0.6, 5), (1.2, 5), (1.2, 2.5):
        spots(*case, (400, 400))
    for case in (0.6, 5), (1.2, 2.5):
        spots(*case, (60, 100, 100))
    for case in (3, 0, 2.6), (4, 0, 2.0), (6, 0, 1.5), (1, 24, 2.6), (2, 24, 1.7):
        objects(*case)
    flat(128, 32)
    flat(512, 16)
