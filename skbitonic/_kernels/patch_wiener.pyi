from skbitonic._core.types import Floats, Indices

SEARCH_RUN: int

def add_noise_estimates(
    noisy: Floats,
    pilot: Floats,
    deviation: Floats | None,
    noise: Floats,
    white: bool,
    patch: Indices,
    runs: Indices,
    penalties: Floats,
    size: int,
    sums: Floats,
    counts: Floats,
    rows: Indices,
    tasks: Indices,
    width: int,
    stride: int,
    workers: int,
) -> None: ...
