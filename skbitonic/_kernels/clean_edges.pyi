from skbitonic._core.types import Floats, Indices

def flatness(
    pilot: Floats,
    offsets: Indices,
    noise: Floats | None,
    slope: float,
    out: Floats,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
def keep_pilot(
    pilot: Floats,
    flat: Floats,
    passed: Floats,
    low: float,
    high: float,
    tolerated: float,
    refined: Floats,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
