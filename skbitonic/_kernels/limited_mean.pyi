from skbitonic._core.types import Floats, Indices

def smooth(
    values: Floats,
    offsets: Indices,
    taps: Floats,
    limit: float,
    noise: Floats | None,
    out: Floats,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
