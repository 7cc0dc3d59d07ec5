from skbitonic._core.types import Floats, Indices

def bounds(
    guides: Floats,
    offsets: Indices | None,
    rule: dict[str, float],
    noise: Floats | None,
    out: Floats,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
