from skbitonic._core.types import Array, Doubles, Floats, Indices

def blocks(
    pixels: Array,
    tops: Indices,
    lefts: Indices,
    height: int,
    width: int,
    gain: float,
    out: Floats,
    means: Doubles,
    ties: Doubles,
    skews: Doubles,
) -> None: ...
