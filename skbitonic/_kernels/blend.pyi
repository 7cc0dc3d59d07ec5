from skbitonic._core.types import Floats, Indices

def blend(
    image: Floats,
    errors: Floats,
    smoothed: Floats,
    out: Floats,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
