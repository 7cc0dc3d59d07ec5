from skbitonic._core.types import Floats, Indices

def quadratic_form(
    values: Floats,
    normal: Floats,
    axes: dict[str, float],
    out: Floats,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
def smooth(
    values: Floats,
    form: Floats,
    offsets: Indices,
    monomials: Floats,
    limit: float,
    noise: Floats | None,
    out: Floats,
    rows: Indices,
    width: int,
    workers: int,
) -> None: ...
