"""Small neural networks that predict the noise from statistics of blocks.

They never see pixels, and predict only how large the noise is. `simulate` fits them.
"""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from skbitonic._core.types import Array, Doubles, Floats
from skbitonic._noise.blocks import product

PATH = Path(__file__).with_name("networks.npz")

#: Features are logarithms of ratios and shares. Beyond this many of their deviations in the
#: simulations, they would lead where the fit has not been.
FURTHEST = 6


@dataclass(frozen=True)
class NetworkInput:
    """One row for each bin of intensity, cell or colour axis."""

    features: Floats  # (row, feature)
    #: (row, output, shortcut): direct measurements of each output. The network predicts a gain for
    #: each and what to add, so it need not carry a precise figure through its layers.
    shortcuts: Floats

    @classmethod
    def of(cls, groups: dict[str, list[Array]], shortcuts: Floats) -> "NetworkInput":
        """From named groups of arrays (row, ...), in the order in which the network was fitted."""
        columns = [x.reshape(len(shortcuts), -1) for group in groups.values() for x in group]
        return cls(np.concatenate(columns, axis=1, dtype=np.float32), shortcuts)


@dataclass(frozen=True)
class Network:
    """A perceptron with rectified layers."""

    centres: Floats
    spreads: Floats
    layers: tuple[Floats, ...]  # (input + 1, output), with the bias last

    def activations(
        self, features: Floats, kept: Floats | None = None, workers: int = 1
    ) -> list[Floats]:
        """The input of each layer, then the output. While fitting, `kept` scales the second."""
        found = [((features - self.centres) / self.spreads).clip(-FURTHEST, FURTHEST)]
        for layer in self.layers:
            least = -np.inf if layer is self.layers[-1] else 0
            found.append(product(found[-1], layer, least, workers))
            if kept is not None and layer is self.layers[0]:
                found[-1] *= kept
        return found


def decode(outputs: Floats, shortcuts: Floats) -> tuple[Floats, Floats]:
    """The predictions and the logarithms of their errors, from the last layer."""
    parts = outputs.reshape(*outputs.shape[:-1], -1, shortcuts.shape[2] + 2)
    predictions = parts[..., 0] + np.einsum("...rah,rah->...ra", parts[..., 2:], shortcuts)
    return predictions, np.minimum(parts[..., 1], 2)


class Ensemble(tuple[Network, ...]):
    """Networks that were fitted alike from different starts. On new ground they disagree."""

    def predict(self, inputs: NetworkInput, workers: int = 1) -> tuple[Doubles, Doubles]:
        """(row, output): the median of each output, and its mean absolute error."""
        outputs = [x.activations(inputs.features, workers=workers)[-1] for x in self]
        predictions, logs = np.array(decode(np.array(outputs), inputs.shortcuts), np.float64)
        mean = predictions.sum(axis=0) / len(self)
        return mean, (np.exp(logs) + np.abs(predictions - mean)).sum(axis=0) / len(self)


Networks = dict[str, Ensemble]  # "intensity", "position" and "spectrum"


def save_networks(networks: Networks, path: Path) -> None:
    """Write them, with their weights in half precision. Each array has a row for each member."""
    arrays = {}
    for name, ensemble in networks.items():
        arrays[f"{name}.inputs"] = np.array([ensemble[0].centres, ensemble[0].spreads])
        for index, layers in enumerate(zip(*(x.layers for x in ensemble), strict=True)):
            arrays[f"{name}.{index}"] = np.array(layers, np.float16)
    np.savez_compressed(path, **arrays)  # type: ignore[arg-type]


@functools.cache
def load_networks(path: Path = PATH) -> Networks:
    """By default, those that are shipped."""
    with np.load(path, allow_pickle=False) as file:
        arrays = {key: file[key].astype(np.float32) for key in file.files}
    networks = {}
    for name in {key.split(".")[0] for key in arrays}:
        layers = (arrays[key] for i in range(len(arrays)) if (key := f"{name}.{i}") in arrays)
        centres, spreads = arrays[f"{name}.inputs"]
        networks[name] = Ensemble(Network(centres, spreads, x) for x in zip(*layers, strict=True))
    return networks
