from skbitonic._core.types import Array, Floats, Indices

def gaussian(
    values: Array,
    pilot: Array,
    offsets: Indices,
    spatial: Floats,
    scale: float,
    out: Array,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
