"""As the true noise rises over two decades, so does the estimate, without a jump."""

import numpy as np
import pytest

from skbitonic import estimate_noise
from skbitonic._noise.simulate import scenes, subjects

SHAPE = 192, 192
SIGMAS = np.geomspace(0.003, 0.3, 26)  # each is 1.2 times the last

PLANES = "leaves text bars lattice cloth spots fibres pores foam clouds foliage shading"
SCENES = {name: getattr(scenes, name) for name in PLANES.split()} | {
    "photograph": lambda rng, shape: scenes.photograph(rng, shape, False, 0.7)[0],
    "clutter": lambda rng, shape: subjects.clutter(rng, shape, 1)[0],
    "stars": lambda rng, shape: subjects.stars(rng, shape, 1)[0],
    "anatomy": lambda rng, shape: subjects.anatomy(rng, shape, 1)[0],
    "surfaces": lambda rng, shape: subjects.surfaces(rng, shape, 1)[0],
    "volume": lambda rng, shape: subjects.volume(rng, (64, 64), 12),
}


def sweep(name, seed):
    rng = np.random.default_rng([2**31, seed])
    truth = SCENES[name](rng, SHAPE)
    noise = rng.normal(size=truth.shape) * 4 * truth.std()
    found = [estimate_noise(truth + sigma * noise).sigma for sigma in SIGMAS]
    return np.array(found) / noise.std()


@pytest.mark.filterwarnings("ignore::skbitonic.NoiseWarning")
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", SCENES)
def test_the_estimate_rises_steadily(name, seed):
    found = sweep(name, seed)
    steps = found[1:] / found[:-1]
    assert steps.max() < 2
    assert np.all(found > 0.8 * np.maximum.accumulate(found))
    assert found[-1] == pytest.approx(SIGMAS[-1], rel=0.1)
