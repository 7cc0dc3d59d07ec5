from skbitonic._core.types import Floats, Indices

def diffusivity(
    tensor: Floats,
    offsets: Indices,
    sharpness: float,
    out: Floats,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
def step(
    tensor: Floats,
    ease: Floats,
    offsets: Indices,
    time: float,
    out: Floats,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
