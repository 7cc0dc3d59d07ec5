"""What a pickled `NoiseEstimate` holds.

Version 2 is a dict of plain numbers, tuples and dicts, under the public name of the class. Version
3 is a list of those, and is written only for a stack whose channels were measured apart. Version
1 held objects of `intensity.ChannelNoise` and `correlation.Correlation`, under
`estimate.NoiseEstimate`; those three names must stay importable.
"""

from dataclasses import asdict
from typing import Any

from skbitonic._noise.correlation import Correlation
from skbitonic._noise.field import Field
from skbitonic._noise.intensity import ChannelNoise
from skbitonic._noise.measure import Noise

VERSION = 3


def pack(noise: Noise) -> dict[str, Any]:
    """The state to store."""
    if noise.parts:
        return {"version": 3, "parts": list(map(pack, noise.parts))}
    field = noise.position
    return {
        "version": 2,
        "channels": [asdict(channel) for channel in noise.channels],
        "correlation": None if noise.correlation is None else asdict(noise.correlation),
        "position": None if field is None else (field.nodes, field.values, field.shape[1:]),
    }


def unpack(state: dict[str, Any]) -> Noise:
    """The noise, from the state of any version up to this one."""
    if "version" not in state:
        state = _from_version_1(state)
    if state["version"] > VERSION:
        raise ValueError(
            f"this NoiseEstimate was stored in format {state['version']}, but this skbitonic reads "
            f"formats up to {VERSION}; upgrade skbitonic"
        )
    if state["version"] == 3:
        return Noise.joined(list(map(unpack, state["parts"])))
    correlation, field = state["correlation"], None
    if state["position"] is not None:
        nodes, values, shape = state["position"]
        field = Field(nodes, values, tuple(map(range, shape)))
    channels = tuple(ChannelNoise(**channel) for channel in state["channels"])
    return Noise(channels, None if correlation is None else Correlation(**correlation), field)


def _from_version_1(state: dict[str, Any]) -> dict[str, Any]:
    # Its mark of compression steered the measurement only; the variances hold the outcome.
    old = state["_correlation"]
    return {
        "version": 2,
        "channels": [vars(channel) for channel in state["_channels"]],
        "correlation": None if old is None else {"basis": old.basis, "variances": old.variances},
        "position": None,
    }
