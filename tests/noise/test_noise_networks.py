"""The shipped networks on simulations that they were not fitted on, and the fit itself."""

import subprocess
import sys

import numpy as np
import pytest

from skbitonic._noise import bins, networks
from skbitonic._noise.axes import PAIRS
from skbitonic._noise.simulate import fit
from skbitonic._noise.simulate.examples import Example, examples

FRESH = 2**31  # no fit has this seed


@pytest.fixture(scope="module")
def results():
    """For each network: the targets, its predictions, and the errors that it expects of them."""
    seeds, shipped = [(FRESH, index) for index in range(150)], networks.load_networks()
    found = examples(seeds, shipped)
    return {name: (x.targets, *shipped[name].predict(x.inputs)) for name, x in found.items()}


def test_the_networks_are_small_and_hold_only_numbers():
    assert networks.PATH.stat().st_size < 700_000
    with np.load(networks.PATH, allow_pickle=False) as file:
        assert {file[name].dtype.kind for name in file.files} == {"f"}


def test_the_spectrum_of_fresh_simulations(results):
    true, found, _ = (x[:, :PAIRS] for x in results["spectrum"])
    errors = np.abs(found - true).mean(axis=1)
    assert np.median(errors) < 0.05
    assert np.mean(errors > 0.7) < 0.07
    assert errors.mean() < np.abs(true).mean() / 4  # a prediction of 0 is the plain white estimate


@pytest.mark.parametrize(("name", "output"), [("intensity", bins.RELATIVE), ("position", 0)])
def test_the_levels_of_fresh_simulations(results, name, output):
    true, found, _ = (x[:, output] for x in results[name])
    uneven = np.abs(true) > 0.2
    assert np.median(np.abs(found - true)) < 0.04
    assert np.abs(found - true)[uneven].mean() < 0.6 * np.abs(true[uneven]).mean()


def test_the_clipping_of_fresh_simulations(results):
    true, chances, _ = (x[:, bins.CLIPPED] for x in results["intensity"])
    assert np.mean(chances[true == 1] > 0.5) > 0.6
    assert np.mean(chances[true == 0] > 0.5) < 0.03


@pytest.mark.parametrize("name", ["intensity", "position", "spectrum"])
def test_the_networks_know_when_they_are_unsure(results, name):
    true, found, expected = (x[:, 0] for x in results[name])
    errors, unsure = np.abs(found - true), expected > np.quantile(expected, 0.8)
    assert errors[unsure].mean() > 2.5 * errors[~unsure].mean()
    assert 0.4 < np.median(errors / expected) < 1.2  # Laplace's distribution has 0.69


def test_a_fit_finds_the_median_and_the_error(tmp_path):
    rng = np.random.default_rng(0)
    features, shortcuts = rng.normal(size=(2, 20_000, 2)).astype(np.float32)
    noisy = features[:, 1] > 0
    median = np.abs(features[:, 0]) + 0.5 * shortcuts[:, 0]
    targets = median + rng.laplace(size=20_000) * np.where(noisy, 0.5, 0.1)
    inputs = networks.NetworkInput(features, shortcuts[:, np.newaxis])
    example = Example("toy", inputs, targets[:, np.newaxis].astype(np.float32))
    network = fit.fit(example, fit.Recipe((32, 16), 2500), seed=0)
    networks.save_networks({"toy": networks.Ensemble([network])}, tmp_path / "toy.npz")
    found, errors = (
        x[:, 0] for x in networks.load_networks(tmp_path / "toy.npz")["toy"].predict(inputs)
    )
    assert np.median(np.abs(found - median)) < 0.1
    assert np.median(errors[noisy]) == pytest.approx(0.5, rel=0.25)
    assert np.median(errors[~noisy]) < 0.2


def test_an_ensemble_adds_its_disagreement_to_its_error():
    def constant(value, error):
        layer = np.array([[0, 0, 0], [value, np.log(error), 0]], np.float32)
        return networks.Network(np.zeros(1, np.float32), np.ones(1, np.float32), (layer,))

    inputs = networks.NetworkInput(np.zeros((1, 1), np.float32), np.zeros((1, 1, 1), np.float32))
    found = networks.Ensemble([constant(1, 0.1), constant(2, 0.3)]).predict(inputs)
    assert np.ravel(found) == pytest.approx([1.5, 0.2 + 0.5])


@pytest.mark.slow
def test_the_documented_command_is_seeded(tmp_path):
    paths = tmp_path / "first.npz", tmp_path / "second.npz"
    for path in paths:
        command = [sys.executable, "-m", "skbitonic._noise.simulate", path, "--effort", "0.01"]
        subprocess.run(command, check=True, cwd=tmp_path)
    first, second = map(networks.load_networks, paths)
    for name, shipped in networks.load_networks().items():
        for members in zip(first[name], second[name], shipped, strict=True):
            for one, other, used in zip(*(x.layers for x in members), strict=True):
                np.testing.assert_array_equal(one, other)
                assert one.shape == used.shape
