from skbitonic._core.types import Floats, Indices

def correlate(
    values: Floats,
    offsets: Indices,
    taps: Floats,
    out: Floats,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
def mix(
    values: Floats, matrix: Floats, out: Floats, rows: Indices, width: int, workers: int
) -> None: ...
