from skbitonic._core.types import Array, Doubles, Floats, Indices

def to_work(
    pixels: Array, channels: Indices, offsets: Doubles, units: Doubles, out: Floats, workers: int
) -> None: ...
def from_work(
    pixels: Array,
    channels: Indices,
    offsets: Doubles,
    units: Doubles,
    values: Floats,
    scale: float,
    out: Array,
    workers: int,
) -> None: ...
