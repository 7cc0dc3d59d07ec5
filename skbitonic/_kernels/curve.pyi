from skbitonic._core.types import Floats

def stabilise(values: Floats, slope: float, least: float, workers: int) -> None: ...
def bend(values: Floats, pieces: Floats, workers: int) -> None: ...
def restore(
    values: Floats,
    slope: float,
    least_deviation: float,
    bias: Floats,
    start: float,
    density: float,
    workers: int,
) -> None: ...
