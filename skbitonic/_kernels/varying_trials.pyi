from skbitonic._core.types import Array, Doubles, Indices

def choose(
    grey: Array,
    offsets: Indices,
    starts: Indices,
    rank_of_count: Array,
    levels: Doubles | None,
    out: Array,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
