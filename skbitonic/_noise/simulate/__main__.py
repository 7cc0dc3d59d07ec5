"""Refit the noise networks on simulated images: python -m skbitonic._noise.simulate OUTPUT.npz"""

import argparse
import multiprocessing
import os
import time
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from skbitonic._noise.networks import Networks, save_networks
from skbitonic._noise.simulate.examples import Example, examples, joined
from skbitonic._noise.simulate.fit import Recipe, fit

# Exposures for the first two networks, and for the spectrum's, which builds on them
_EXPOSURES = 18_000, 38_000
_PER_TASK = 250

_RECIPES = {
    "intensity": Recipe((96, 56, 32), 60_000, loss_weights=(3, 0.7, 0.7, 0.4, 0.4), chances=2),
    "position": Recipe((48, 32), 30_000),
    "spectrum": Recipe((160, 96, 64), 36_000),
}


def simulate(
    pool: Executor, seed: int, count: int, networks: Networks | None
) -> dict[str, Example]:
    """The examples from `count` exposures. They do not depend on the number of processes."""
    seeds = [(seed, networks is not None, index) for index in range(count)]
    tasks = [seeds[first : first + _PER_TASK] for first in range(0, count, _PER_TASK)]
    done = pool.map(partial(examples, networks=networks), tasks)
    return joined(part for parts in done for part in parts.values())


def main() -> None:
    """Fit and save the networks."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path, help="the shipped one is _noise/networks.npz")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--effort", type=float, default=1, help="a share of the usual work")
    arguments, start = parser.parse_args(), time.perf_counter()
    # The processes fill the cores already, and one thread each sums in a fixed order.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    networks: Networks = {}
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for count in _EXPOSURES:
            found = simulate(
                pool, arguments.seed, round(count * arguments.effort), networks or None
            )
            fits = {}
            for name, example in found.items():
                steps = round(_RECIPES[name].steps * arguments.effort)
                recipe = replace(_RECIPES[name], steps=steps)
                fits[name] = pool.submit(fit, example, recipe, arguments.seed)
            for name, fitted in fits.items():
                networks[name], example = fitted.result(), found[name]
                error = np.abs(networks[name].predict(example.inputs)[0] - example.targets).mean()
                seconds = time.perf_counter() - start
                print(
                    f"{name}: {len(example.targets)} rows, error {error:.3f}, at {seconds:.0f} s",
                    flush=True,
                )
    save_networks(networks, arguments.output)


if __name__ == "__main__":
    main()
