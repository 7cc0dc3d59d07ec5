from skbitonic._core.types import Array, Indices

def rank(
    values: Array,
    image: Array,
    reverse: bool,
    offsets: Indices,
    choice: Array | None,
    flags: Array | None,
    holders: Array | None,
    rank_of_count: Array,
    below: Array | None,
    above: Array | None,
    own: Array | None,
    out: Array,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
