from skbitonic._core.types import Array, Floats, Indices

def encode(
    image: Floats, step: float, out: Array, rows: Indices, width: int, workers: int
) -> None: ...
def errors(
    image: Floats,
    encoded: Array,
    opened: Array,
    step: float,
    out: Floats,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
