from skbitonic._core.types import Array, Indices

MAX_PATCH_SIZE: int
NO_KERNEL: int

def weighted_mean(
    values: Array,
    powers: Array,
    pilot: Array,
    offsets: Indices,
    spatial: Array,
    patch_rows: Indices,
    patch_size: int,
    kernel: int,
    scale: float,
    order: float,
    out: Array,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
