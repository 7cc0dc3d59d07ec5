"""The default call on simulated exposures that no fit has seen: what it loses, and when it warns.

A loss is in dB against the better of the input and of the result with the true sigma given.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from skbitonic import NoiseWarning, denoise_bitonic
from skbitonic._noise.simulate.catalogue import any_kind, expose

FRESH = 2**31 + 1

# Of the picture's range. A smaller error is no loss, or a clean picture could only lose.
INVISIBLE = 1e-3


def exposure_for(index):
    """Its kind, and itself. The simulator's mosaics are not in a form that a caller has."""
    rng = np.random.default_rng([FRESH, index])
    while (kind := any_kind(rng)) == "RAW":
        pass
    return kind, expose(rng, kind)


def error(exposure, result):
    low, high = np.quantile(exposure.truth, [0.005, 0.995])
    return np.mean((result - exposure.truth) ** 2) + (INVISIBLE * (high - low)) ** 2 + 1e-30


def denoise(exposure, sigma=None, noise="auto"):
    return denoise_bitonic(exposure.noisy, sigma, noise=noise, channel_axis=0, workers=1)


def least_error(exposure):
    sigma = float(np.std(exposure.noisy - exposure.truth))
    with warnings.catch_warnings(action="ignore"):
        told = denoise(exposure, sigma, "white")
    return min(error(exposure, exposure.noisy), error(exposure, told))


def trial(index):
    kind, exposure = exposure_for(index)
    with warnings.catch_warnings(record=True, action="error") as caught:
        warnings.simplefilter("always", NoiseWarning)
        result = denoise(exposure)
    return kind, 10 * np.log10(error(exposure, result) / least_error(exposure)), bool(caught)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=3000)
    with ProcessPoolExecutor() as pool:
        trials = pool.map(trial, range(parser.parse_args().count), chunksize=20)
        kinds, losses, warned = map(np.array, zip(*trials, strict=True))
    print(f"{'':20} calls  median loss  over 2 dB")
    for kind in [*np.unique(kinds), "all"]:
        own = losses[(kinds == kind) | (kind == "all")]
        print(f"{kind:20} {len(own):5} {np.median(own):12.2f} {np.mean(own > 2):10.1%}")
    for name, calls in {
        "lose over 2 dB": losses > 2,
        "lose over 6 dB": losses > 6,
        "lose under 0.5 dB": losses < 0.5,
    }.items():
        print(f"Of {calls.sum()} calls that {name}, {warned[calls].mean():.1%} are warned of.")


if __name__ == "__main__":
    main()
