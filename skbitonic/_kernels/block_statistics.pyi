from skbitonic._core.types import Floats, Indices

def energies(
    coefficients: Floats,
    chosen: Indices,
    mixes: Floats | None,
    bands: Floats,
    size_band: Floats,
    squares: Floats | None,
    out: Floats,
    sizes: Floats,
) -> None: ...
def summaries(
    energies: Floats,
    traits: Floats,
    members: Indices,
    ranks: Indices,
    guides: Indices,
    reach: float,
    ranked: Floats,
    means: Floats,
) -> None: ...
