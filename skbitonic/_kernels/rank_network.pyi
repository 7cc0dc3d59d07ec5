from skbitonic._core.types import Array, Indices

WIRE_BYTES: int

def select(
    source: Array, result: Array, offsets: Indices, network: Indices, rank: int, scratch: Array
) -> None: ...
