from skbitonic._core.types import Array, Indices

WIDEST_VECTOR: int

def flat_extreme(
    values: Array,
    pilot: Array,
    offsets: Indices,
    limits: Array,
    dilate: bool,
    out: Array,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
def shaped_extreme(
    values: Array,
    pilot: Array,
    offsets: Indices,
    drops: Array,
    kernel: int,
    scale: float,
    height: float,
    dilate: bool,
    out: Array,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
def flat_median(
    values: Array,
    pilot: Array,
    inside: Array,
    offsets: Indices,
    limits: Array,
    scratch: Array,
    out: Array,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
