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

from skbitonic._noise.networks import Ensemble, Networks, save_networks
from skbitonic._noise.simulate.examples import Example, examples, joined
from skbitonic._noise.simulate.fit import Recipe, fit

# The spectrum's features build on the other two networks, so a first round fits drafts of those.
_EXPOSURES = 8_000, 112_000
_PER_TASK = 250

_RECIPES = {
    "intensity": Recipe((128, 64, 32), 120_000, loss_weights=(3, 0.7, 0.7, 0.4, 0.4), chances=2),
    "spectrum": Recipe((192, 128, 64), 80_000, members=3),
    "position": Recipe((64, 32), 70_000),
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
            share, fits = arguments.effort * (1 if networks else 0.2), {}
            for name, example in found.items():
                recipe = replace(_RECIPES[name], steps=round(_RECIPES[name].steps * share))
                seeds = [(arguments.seed, member) for member in range(recipe.members)]
                fits[name] = pool.map(partial(fit, example, recipe), seeds)
            for name, members in fits.items():
                networks[name], example = Ensemble(members), found[name]
                error = np.abs(networks[name].predict(example.inputs)[0] - example.targets).mean()
                seconds = time.perf_counter() - start
                print(
                    f"{name}: {len(example.targets)} rows, error {error:.3f}, at {seconds:.0f} s",
                    flush=True,
                )
    save_networks(networks, arguments.output)


if __name__ == "__main__":
    main()
