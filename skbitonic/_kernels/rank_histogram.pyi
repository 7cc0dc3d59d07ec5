from skbitonic._core.types import Array, Indices

def select(
    source: Array,
    result: Array,
    corners: Indices,
    axes: Indices,
    layers: Indices,
    rank: int,
    scratch: Array,
) -> None: ...
