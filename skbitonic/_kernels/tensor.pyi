from skbitonic._core.types import Floats, Indices

def gradient_products(
    grey: Floats,
    offsets: Indices,
    taps: Floats,
    out: Floats,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
def eigensystem(
    tensor: Floats, values: Floats, vectors: Floats, rows: Indices, width: int, workers: int
) -> None: ...
def weigh_by_anisotropy(
    values: Floats,
    floor: Floats,
    alpha: float,
    vectors: Floats,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
