from skbitonic._core.types import Floats, Indices

STRIP_WIDTH: int

def shrink(
    noisy: Floats,
    pilot: Floats,
    deviation: Floats | None,
    deviations: Floats,
    hard: bool,
    strength: float,
    pilot_share: float,
    out: Floats,
    passed: Floats | None,
    stride: int,
    tasks: Indices,
    workers: int,
) -> None: ...
