"""Fit skbitonic/_refine/constants.py, on bundled photographs and generated pictures.

It maximises a weighted mean of PSNRs by Gauss-Newton steps in the logarithms of the constants,
starting from their present values. It takes six minutes; reinstall the package afterwards.
"""

import dataclasses
import itertools
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy import ndimage
from skimage import data, transform
from spot_fields import spot_field
from stack_scenes import spectral_cube

from skbitonic import denoise_bitonic, estimate_noise
from skbitonic._core.grid import Grid
from skbitonic._core.workers import default_workers
from skbitonic._noise.simulate import scenes
from skbitonic._refine.constants import FITTED
from skbitonic._refine.refiner import Refiner

SOURCE = Path(__file__).parent.parent / "skbitonic/_refine/constants.py"
SIGMAS = (0.04, 0.1, 0.2)
SIDE = 112
ONLY_REFINE_2 = ("wide", "joint", "fine")


class Case(NamedTuple):
    """What the refinement is given and should return, as (channel, row, column)."""

    kind: str
    weight: float
    spectrum: object
    noisy: np.ndarray
    draft: np.ndarray
    clean: np.ndarray
    scored: np.ndarray  # (row, column): the pixels that count


def facade(rng):
    """Windows, tiles or bricks: one motif of rectangles, repeated in perspective."""
    motif = np.full((24, 24), rng.random())
    for _ in range(4):
        (top, bottom), (left, right) = np.sort(rng.integers(25, size=(2, 2)))
        motif[top : bottom + 1, left : right + 1] = rng.random()
    places = np.indices((3 * SIDE, 3 * SIDE)) / 3
    depth = 1 + np.tensordot(rng.uniform(-0.3, 0.3, 2) / SIDE, places, 1)
    axes = (np.eye(2) + rng.normal(0, 0.3, (2, 2))) * 24 / rng.uniform(6, 28, (2, 1))
    rows, columns = np.floor(np.tensordot(axes, places, 1) / depth).astype(int) % 24
    return scenes.blur(transform.downscale_local_mean(motif[rows, columns], 3), 0.4)


def pictures(rng):
    """(kind, weight, clean picture in 0..1, sigma, the share of it that the filter is told)"""
    colour = [data.astronaut(), data.coffee(), data.chelsea(), data.stereo_motorcycle()[0]]
    colour += [transform.rescale(x / 255, 0.6, channel_axis=-1, order=3) * 255 for x in colour]
    colour += [data.rocket()[60:400, 120:520], data.immunohistochemistry()]
    grey = [x.mean(axis=-1) for x in colour[:8]] + [data.camera()] * 3
    grey += [data.brick(), data.coins(), data.grass(), data.gravel(), data.page()]

    def crop(picture):
        top, left = (rng.integers(length - SIDE) for length in picture.shape[:2])
        return picture[top : top + SIDE, left : left + SIDE] / 255

    for index, picture in enumerate(colour + grey):
        for sigma in SIGMAS:
            yield ("colour" if picture.ndim == 3 else "grey"), 1, crop(picture), sigma, 1
        yield "faint", 2, crop(picture), 0.01, 1  # as in most real photographs
        if index % 3 == 0:
            yield "strong", 1, crop(picture), 0.5, 1
            yield "sigma too low", 0.6, crop(picture), 0.2, 0.7
    for index, picture in enumerate([*colour[:4], data.camera()[..., np.newaxis]] * 3):
        sigma, small = SIGMAS[index // 5], transform.rescale(picture * 1.0, 0.4, channel_axis=-1)
        yield "dense", 1, crop(small.mean(axis=-1)), sigma, 1
        yield (
            "soft",
            0.5,
            crop(scenes.blur(picture.mean(axis=-1), 2)),
            2 * sigma,
            (1, 0.9)[index % 2],
        )
        if picture.shape[-1] == 3:
            yield "dense", 1, crop(small), sigma / 2, 1
            yield "correlated", 0.5, crop(picture), sigma, (1, 0.85)[index % 2]
    for index in range(15):
        pattern = (scenes.cloth, scenes.bars, scenes.lattice, scenes.leaves, scenes.fibres)[
            index % 5
        ]
        plane = pattern(rng, (SIDE, SIDE))
        plane = scenes.blur((plane - plane.mean()) / (plane.std() + 1e-6), 0.4)
        plane *= scenes.spread(rng, 0.03, 0.15) * scenes.blur(scenes.region(rng, plane.shape), 0.7)
        yield "patterns", 1.5, 0.15 + 0.7 * crop(grey[index]) + plane, SIGMAS[index % 3], 1
    for index in range(9):  # a microscope's channels, and a cube's bands
        sigma = SIGMAS[index % 3] / 2
        unrelated = [crop(grey[(index + 3 * k) % len(grey)]) / (1 + k) for k in range(3)]
        yield "unrelated channels", 1, np.dstack(unrelated), sigma, 1
        yield "bands", 1, np.dstack(spectral_cube(6, SIDE, seed=1 + index)), sigma, 1
    for index in range(15):
        yield "facades", 2, 0.7 * facade(rng) + 0.3 * crop(grey[index]), SIGMAS[index % 3], 1
    for sigma in SIGMAS:
        yield "flat", 0.1, np.full((SIDE, SIDE), 0.5), sigma, 1
    for sigma, kind in itertools.product(2 * SIGMAS, ("drawings", "their edges")):
        drawing = np.ones((SIDE, SIDE, 3)) * rng.random(3)
        drawing += 0.3 * (scenes.shading(rng, (SIDE, SIDE))[..., np.newaxis] - 0.5) * rng.random()
        for _ in range(3):
            drawing[scenes.region(rng, (SIDE, SIDE)) > 0] = rng.random() * 0.7 + 0.3 * rng.random(3)
        yield kind, 0.4, drawing, sigma, 1
        yield kind, 0.4, drawing.mean(axis=-1), sigma, 1
    for width, peak in (0.7, 6), (1, 4), (1.3, 6), (1.5, 3), (2.2, 2), (1, 12), (1.2, 6):
        yield "spots", 1.5, 0.04 * spot_field(width, peak, (SIDE + 20,) * 2, 1)[0], 0.04, 1


def prepare(rng, kind, weight, clean, sigma, told):
    noise, seen = rng.normal(0, sigma, clean.shape), []
    options = {"sigma": told * sigma, "noise": "white"}
    if kind == "correlated":
        noise = 3 * ndimage.gaussian_filter(noise, (0.8, 0.8, 0))
        options = {"sigma": estimate_noise(0.5 + told * noise, channel_axis=-1)}

    def record(self, grid, noisy, draft, _):
        spectrum = dataclasses.replace(self.sliding.spectrum, basis=self.basis)
        seen.extend([spectrum, grid.view(noisy).copy(), grid.view(draft).copy()])
        return draft

    axis = -1 if clean.ndim == 3 else None
    with mock.patch.object(Refiner, "__call__", record):
        denoise_bitonic(clean + noise, data_range=1, channel_axis=axis, **options)
    scales = seen[1].std(axis=(1, 2)) / np.atleast_3d(clean + noise).std(axis=(0, 1))
    noise = np.moveaxis(np.atleast_3d(noise) * scales, -1, 0)
    scored = np.pad(np.ones(np.subtract(clean.shape[:2], 6), bool), 3)
    if kind == "their edges":
        scored &= ndimage.morphological_gradient(np.atleast_3d(clean)[..., 0], 3) > 0.03
    return Case(kind, weight, *seen, (seen[1] - noise).astype(np.float32), scored)


def errors(cases, constants, refine):
    def one(case):
        step = Refiner.of(case.spectrum, (1.0, 1.0), refine, constants)
        grid = Grid(case.noisy.shape[1:], step.margin, 1)
        result = step(grid, grid.load(case.noisy), grid.load(case.draft), None)
        return (grid.view(result) - case.clean)[:, case.scored].ravel()

    with ThreadPoolExecutor(default_workers()) as pool:
        return list(pool.map(one, cases))


def values_of(constants, path=()):
    """{path of names: value}, in the order of the source"""
    if not dataclasses.is_dataclass(constants):
        return {path: constants}
    parts = (values_of(value, (*path, name)) for name, value in vars(constants).items())
    return {key: value for part in parts for key, value in part.items()}


def scaled(constants, path, factor):
    if not path:
        return constants * factor
    inner = scaled(getattr(constants, path[0]), path[1:], factor)
    return dataclasses.replace(constants, **{path[0]: inner})


def fit(cases, constants, names, refine, rounds):
    weights = np.array([case.weight for case in cases])
    kinds = np.array([case.kind for case in cases])

    def moved(steps):
        result = constants
        for path, factor in zip(names, np.exp(steps).tolist(), strict=True):
            result = scaled(result, path, factor)
        return result

    def decibels(found):
        return np.array([-10 * np.log10(np.mean(error**2)) for error in found])

    found = errors(cases, constants, refine)
    for _ in range(rounds):
        scales = [np.sqrt(w / (error @ error)) for w, error in zip(weights, found, strict=True)]

        def joined(parts, scales=scales):
            return np.concatenate([s * x for s, x in zip(scales, parts, strict=True)], dtype="f4")

        residual, step = joined(found), 0.03
        trials = (errors(cases, moved(step * unit), refine) for unit in np.eye(len(names)))
        slopes = np.array([(joined(trial) - residual) / step for trial in trials])
        slopes, normal = slopes.astype(float), slopes.astype(float) @ slopes.T
        # Where members change, the result jumps, which tilts a one-sided difference by up to this.
        most_tilt = step / 2 * np.diag(normal)
        best = constants
        for tilt, damping, length in itertools.product((0, most_tilt), (0.1, 0.01), (1, 2, 4)):
            gradient = slopes @ residual + tilt
            move = -length * np.linalg.solve(normal + damping * np.eye(len(names)), gradient)
            candidate = moved(move.clip(-0.7, 0.7))
            trial = errors(cases, candidate, refine)
            if weights @ decibels(trial) > weights @ decibels(found):
                best, found = candidate, trial
        constants, scores = best, decibels(found)
        means = (f"{kind} {scores[kinds == kind].mean():.3f}" for kind in dict.fromkeys(kinds))
        print(f"refine={refine}: {np.average(scores, weights=weights):.3f} dB;", *means, flush=True)
    return constants


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    every = [prepare(generator, *picture) for picture in pictures(generator)]
    later = [path for path in values_of(FITTED) if path[0] in ONLY_REFINE_2]
    first = [path for path in values_of(FITTED) if path not in later]
    fitted = fit(every, FITTED, first, refine=1, rounds=3)
    fitted = fit(every, fitted, later, refine=2, rounds=2)
    numbers = iter(values_of(fitted).values())
    assignment = re.compile(r"(?m)^( +\w+(: float = |=))[\d.e-]+")
    SOURCE.write_text(assignment.sub(lambda x: f"{x[1]}{next(numbers):.3g}", SOURCE.read_text()))
