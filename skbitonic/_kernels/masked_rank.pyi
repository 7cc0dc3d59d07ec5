from skbitonic._core.types import Codes, Floats, Indices

def rank(
    codes: Codes,
    origins: Codes | None,
    jobs: Indices,
    reverse: bool,
    guides: Floats,
    channels: Floats | None,
    bounds: Floats,
    offsets: Indices,
    rank_of_count: Codes,
    step: float,
    out: Codes | Floats,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
def encode(
    values: Floats, step: float, out: Codes, rows: Indices, width: int, workers: int
) -> None: ...
