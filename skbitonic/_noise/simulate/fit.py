"""Fit a network by Adam, on the likelihood of Laplace's distribution.

Its prediction is then a median. Where plain noise is the likelier case, that is plain noise
exactly, not a blend with the other cases.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from skbitonic._core.types import Floats
from skbitonic._noise.networks import Network, NetworkInput, decode
from skbitonic._noise.simulate.examples import Example

_BATCH, _RATE, _DECAY = 256, 3e-3, 0.1

# Against learning the examples by heart: noise on the features, in their deviations, and the share
# of the first layer that is dropped.
_JITTER, _DROPPED = 0.07, 0.12

# No prediction is believed to better than this, so that easy rows do not take the whole network.
_LEAST_ERROR = 0.015


@dataclass(frozen=True)
class Recipe:
    """How one network is fitted."""

    widths: tuple[int, ...]  # of its hidden layers
    steps: int
    members: int = 1  # of the ensemble
    loss_weights: tuple[float, ...] = (1,)  # the weight of each output in the loss
    chances: int = 0  # so many last targets are 0 or 1; least squares give their chance of being 1


def gradients(
    network: Network, batch: NetworkInput, targets: Floats, kept: Floats, recipe: Recipe
) -> list[Floats]:
    """The slope of the loss for each layer, with the first one's output multiplied by `kept`."""
    *inputs, outputs = network.activations(batch.features, kept)
    shortcuts = batch.shortcuts
    found, logs = decode(outputs, shortcuts)
    errors, misses = np.exp(logs), found - targets
    sizes = np.hypot(misses, np.float32(_LEAST_ERROR))
    chances = slice(misses.shape[1] - recipe.chances, None)
    errors[:, chances] = sizes[:, chances] = 0.2
    # Plain likelihood gives up on hard rows. Weighting by the root of the error keeps them in.
    weights = np.array(recipe.loss_weights, np.float32) * np.sqrt(errors) / np.float32(misses.size)
    pull = (weights * misses / (sizes * errors))[..., np.newaxis]
    doubt = (weights * (1 - sizes / errors))[..., np.newaxis]
    slope = np.concatenate([pull, doubt, pull * shortcuts], axis=-1).reshape(outputs.shape)
    slopes = []
    for layer, seen in zip(network.layers[::-1], inputs[::-1], strict=True):
        slopes.append(np.vstack([seen.T @ slope, slope.sum(axis=0)]))
        if seen is not inputs[0]:
            slope = (slope @ layer[:-1].T) * (seen > 0)
        if seen is inputs[1]:
            slope *= kept
    return slopes[::-1]


def fit(example: Example, recipe: Recipe, seed: int | tuple[int, int]) -> Network:
    """The network that predicts the `example` best."""
    widths, steps = recipe.widths, recipe.steps
    rng = np.random.default_rng(seed)
    features, shortcuts = example.inputs.features, example.inputs.shortcuts
    sizes = [features.shape[1], *widths, shortcuts.shape[1] * (shortcuts.shape[2] + 2)]
    layers = [
        rng.normal(0, math.sqrt(1 / inputs), (inputs + 1, outputs)).astype(np.float32)
        for inputs, outputs in itertools.pairwise(sizes)
    ]
    layers[-1] *= 0.01
    some = features[:: len(features) // 50_000 + 1]
    network = Network(some.mean(axis=0), some.std(axis=0) + 0.02, tuple(layers))
    moments = [np.zeros((2, *layer.shape), np.float32) for layer in layers]
    jitter = _JITTER * network.spreads * rng.standard_normal((32 * _BATCH, sizes[0]), np.float32)
    kept = ((rng.random((32 * _BATCH, widths[0])) > _DROPPED) / (1 - _DROPPED)).astype(np.float32)
    for step in range(1, steps + 1):
        rows, first = rng.integers(len(features), size=_BATCH), rng.integers(31 * _BATCH)
        draws = slice(first, first + _BATCH)
        batch = NetworkInput(features[rows] + jitter[draws], shortcuts[rows])
        slopes = gradients(network, batch, example.targets[rows], kept[draws], recipe)
        size = math.sqrt(sum(float(np.vdot(slope, slope)) for slope in slopes))
        rate = _RATE * min(step / 500, 1) * (1 - step / steps)
        for layer, slope, (mean, square) in zip(layers, slopes, moments, strict=True):
            slope /= max(size, 1)
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope * slope + 1e-16 - square)
            layer *= 1 - rate * _DECAY
            layer -= rate * mean / np.sqrt(square)
            if step % 100 == 0:  # an unused weight would sink into slow subnormal numbers
                for values in layer, mean:
                    values[np.abs(values) < 1e-15] = 0
    return network
