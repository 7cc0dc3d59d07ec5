"""The fitted table: three small networks that read the noise off statistics of blocks.

They see statistics only, never pixels, and say only how large the noise is. `simulate` fits them.
"""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from skbitonic._core.types import Doubles, Floats
from skbitonic._noise.blocks import product

PATH = Path(__file__).with_name("table.npz")

#: Features are logarithms of ratios and shares. Beyond this many of their deviations in the
#: simulations, they would lead where the fit has not been.
FURTHEST = 6


@dataclass(frozen=True)
class Question:
    """What a network is asked, in rows."""

    features: Floats  # (row, feature)
    #: (row, answer, hint): direct measurements of each answer. The network says how far each holds
    #: and what to add, so it need not carry a precise figure through its layers.
    hints: Floats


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

    def answer(self, question: Question, workers: int = 1) -> tuple[Doubles, Doubles]:
        """(row, answer): the median of each answer, and its mean absolute error."""
        outputs = self.activations(question.features, workers=workers)[-1]
        answers, doubts = decode(outputs, question.hints)
        return answers.astype(np.float64), np.exp(doubts, dtype=np.float64)


def decode(outputs: Floats, hints: Floats) -> tuple[Floats, Floats]:
    """The answers and the logarithms of their errors, from the last layer."""
    parts = outputs.reshape(*hints.shape[:2], hints.shape[2] + 2)
    answers = parts[..., 0] + np.einsum("rah,rah->ra", parts[..., 2:], hints)
    return answers, np.minimum(parts[..., 1], 2)


Table = dict[str, Network]  # "intensity", "position" and "spectrum"


def save(table: Table, path: Path) -> None:
    """Write the table, with its weights in half precision."""
    arrays = {}
    for name, network in table.items():
        arrays[f"{name}.inputs"] = np.stack([network.centres, network.spreads])
        arrays |= {f"{name}.{i}": x.astype(np.float16) for i, x in enumerate(network.layers)}
    np.savez_compressed(path, **arrays)  # type: ignore[arg-type]


@functools.cache
def load(path: Path = PATH) -> Table:
    """Read a table, by default the one that is shipped."""
    with np.load(path, allow_pickle=False) as file:
        arrays = {key: file[key].astype(np.float32) for key in file.files}
    table = {}
    for name in {key.split(".")[0] for key in arrays}:
        layers = (arrays[key] for i in range(len(arrays)) if (key := f"{name}.{i}") in arrays)
        centres, spreads = arrays[f"{name}.inputs"]
        table[name] = Network(centres, spreads, tuple(layers))
    return table
