from skbitonic._core.types import Array, Indices

def select(
    source: Array,
    usable: Array | None,
    result: Array,
    corners: Indices,
    places: Indices,
    targets: Indices,
    path: Array,
    moves: Array,
    first_ends: Indices,
    ends: Array,
    offsets: Array,
    anchor: int,
    ranks: Array,
    scratch: Array,
) -> None: ...
