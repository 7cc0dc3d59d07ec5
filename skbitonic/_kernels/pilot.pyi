from skbitonic._core.types import Array, Indices

def median_of_nine(
    values: Array, stride: int, out: Array, rows: Indices, width: int, workers: int
) -> None: ...
