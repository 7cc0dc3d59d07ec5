from skbitonic._core.types import Floats, Indices

def grow(
    values: Floats, offsets: Indices, out: Floats, rows: Indices, width: int, workers: int
) -> None: ...
