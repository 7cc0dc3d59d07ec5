"""Tiles, dask and progress: however an image is divided, the result is that of the whole."""

import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
import zarr
from dask.callbacks import Callback
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scenes import noise_map, scene
from scipy import ndimage

import skbitonic
from skbitonic import denoise_bitonic
from skbitonic._engine import chunks, lazy, steps, tiles


def awkward(shape, channels=1):
    """Noisy, channels last, with a hole, dead pixels and hot ones."""
    image = scene(shape, channels)[1]
    chance = np.random.default_rng(0).random(image.shape)
    image[chance < 0.01] = np.nan
    image[chance > 0.9995] = 1e6
    image[(slice(None), *(slice(n // 2 - 9, n // 2 + 11) for n in shape))] = np.nan
    return np.moveaxis(image, 0, -1)


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "_HALOS_PER_TILE", {2: 1, 3: 2})


@pytest.mark.parametrize(
    ("shape", "channels", "options"),
    [
        ((401, 333), 3, {}),
        ((401, 333), 1, {"refine": 0}),
        ((801, 45), 2, {"refine": 2}),
        ((701, 200), 1, {"levels": 1, "sigma": noise_map((701, 200))}),
        ((301, 30, 31), 1, {}),
        ((21, 22, 501), 1, {"spacing": (3, 1, 1)}),
    ],
)
def test_tiles_equal_the_whole(monkeypatch, shape, channels, options):
    image, options = awkward(shape, channels), {"sigma": 1, "channel_axis": -1, **options}
    whole = denoise_bitonic(image, **options)
    monkeypatch.setattr(tiles, "TILE_VALUES", 1)
    reports = []
    tiled = denoise_bitonic(image, progress=reports.append, **options)
    assert len(reports) > (1 if "levels" in options or "spacing" in options else 3)
    assert tiled.flags.c_contiguous
    assert_array_equal(tiled, whole)


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("kind", ["correlated", "photons"])
def test_the_whole_noise_model_in_tiles_and_chunks(monkeypatch, kind):
    rng, clean = np.random.default_rng(0), scene((333, 500))[0][0]
    if kind == "photons":
        image = rng.poisson(np.exp(clean / 5)).astype(np.uint16)
        found = skbitonic.estimate_noise(image)
        assert found.gain[0]
    else:
        noise = ndimage.gaussian_filter(rng.normal(size=clean.shape), 0.8) * np.linspace(2, 8, 500)
        image, found = clean + noise, skbitonic.estimate_noise(noise)
        assert "position, correlated=True" in repr(found)
    whole = denoise_bitonic(image, found)
    assert_array_equal(denoise_bitonic(da.from_array(image, 90), found).compute(), whole)
    monkeypatch.setattr(tiles, "TILE_VALUES", 1)
    assert_array_equal(denoise_bitonic(image, found), whole)


def test_memory_is_bounded_by_tiles():
    """In a new process, where no earlier call has left memory to be used again."""
    code = """if True:
        import numpy as np, skbitonic, tracemalloc
        from skbitonic._engine import tiles
        tiles.TILE_VALUES = 1 << 15
        image = np.random.default_rng(0).standard_normal((2000, 2000), np.float32)
        skbitonic.denoise_bitonic(image[:64, :64], 1)
        tracemalloc.start()
        skbitonic.denoise_bitonic(image, 1, radius=3, workers=1)
        print(tracemalloc.get_traced_memory()[1] / image.nbytes)
    """
    assert float(subprocess.check_output([sys.executable, "-P", "-c", code])) < 6


@pytest.mark.usefixtures("small_chunks")
@settings(max_examples=6)
@given(
    cuts=st.lists(st.sets(st.integers(1, 300), min_size=2, max_size=4), min_size=2, max_size=2),
    refine=st.integers(0, 1),
    held=st.sampled_from([0, lazy.HELD_VALUES]),
)
def test_uneven_chunks_equal_the_whole(monkeypatch, cuts, refine, held):
    monkeypatch.setattr(lazy, "HELD_VALUES", held)
    image = awkward((301, 301), 2)
    layout = (*(tuple(np.diff([0, *sorted(axis), 301]).tolist()) for axis in cuts), (1, 1))
    result = denoise_bitonic(da.from_array(image, layout), 1, refine=refine, channel_axis=-1)
    assert result.chunks == layout
    assert_array_equal(result.compute(), denoise_bitonic(image, 1, refine=refine, channel_axis=-1))


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("refine", [0, 1])
def test_a_long_strip_with_a_noise_map(monkeypatch, refine):
    monkeypatch.setattr(lazy, "HELD_VALUES", 0)
    image, sigma = awkward((90, 1301))[..., 0], noise_map((90, 1301))
    result = denoise_bitonic(da.from_array(image, 100), sigma, refine=refine)
    assert_array_equal(result.compute(), denoise_bitonic(image, sigma, refine=refine))


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize(
    "name",
    [
        "denoise_anisotropic",
        "denoise_bitonic",
        "denoise_bitonic_fixed",
        "denoise_bitonic_varying",
        "denoise_structure_adaptive",
    ],
)
def test_blind_calls_plan_once_for_all_chunks(name):
    function = getattr(skbitonic, name)
    image = (scene((620, 450))[1][0] * 50 + 1000).astype(np.uint16)
    result = function(da.from_array(image, 160))
    assert isinstance(result, da.Array)
    assert_array_equal(result.compute(), function(image), strict=True)


@pytest.mark.usefixtures("small_chunks")
def test_lazy_volume_with_mask_and_noise_map():
    image = scene((20, 21, 250))[1][0].astype(np.float32)
    sigma, valid = noise_map(image.shape), np.random.default_rng(0).random(image.shape) > 0.1
    expected = denoise_bitonic(image, sigma, mask=valid)
    volume, lazy_sigma, lazy_valid = (da.from_array(x, 70) for x in (image, sigma, valid))
    for result in (
        denoise_bitonic(volume, sigma, mask=valid),
        denoise_bitonic(volume, lazy_sigma, mask=lazy_valid),
        denoise_bitonic(da.ma.masked_array(volume, ~lazy_valid), sigma),
    ):
        assert_array_equal(result.compute(), expected, strict=True)


def test_a_large_image_does_not_wait_in_memory(monkeypatch):
    monkeypatch.setattr(lazy, "HELD_VALUES", 0)
    monkeypatch.setattr(chunks, "_HALOS_PER_TILE", {2: 1})
    image = da.random.default_rng(0).standard_normal((768, 4096), chunks=256, dtype="f4")
    held = []

    def measure(key, result, graph, state, worker):
        held.append(sum(getattr(value, "nbytes", 0) for value in state["cache"].values()))

    result = denoise_bitonic(image, 1, radius=2, levels=4)
    with Callback(posttask=measure):
        result.sum().compute(scheduler="synchronous")
    assert 0 < max(held) < image.nbytes / 3


def test_a_call_reads_only_a_sample():
    read = []

    def chunk(block, block_id=None):
        read.append(block_id)
        return np.random.default_rng(block_id).standard_normal(block.shape, np.float32)

    shape = (40_000, 40_000)
    image = da.empty(shape, chunks=1000).map_blocks(chunk, meta=np.empty((0, 0), np.float32))
    result = denoise_bitonic(image)
    assert (result.shape, result.dtype) == (shape, np.float32)
    assert 0 < len(read) <= 4 * 64


@pytest.mark.parametrize("image", [np.zeros((0, 9), np.uint8), np.full((9, 9), 51, np.uint8)])
def test_lazy_image_without_noise(image):
    result = denoise_bitonic(da.from_array(image))
    assert isinstance(result, da.Array)
    assert_allclose(result.compute(), image / 255)


def test_lazy_refusals():
    image = da.from_array(scene((20, 20))[1][0])
    with pytest.raises(ValueError, match="progress"):
        denoise_bitonic(image, 1, progress=print)
    with pytest.raises(ValueError, match="image has chunks of unknown size"):
        denoise_bitonic(image[image[:, 0] > 0], 1)


@pytest.mark.parametrize(("workers", "expected"), [(None, 1), (1, 1), (2, 2)])
def test_tasks_do_not_oversubscribe(monkeypatch, workers, expected):
    seen, grid = set(), steps.Grid
    monkeypatch.setattr(steps, "Grid", lambda *args: seen.add(args[2]) or grid(*args))
    denoise_bitonic(da.from_array(scene((80, 80))[1][0]), 1, workers=workers).compute()
    assert seen == {expected}


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_zarr_to_zarr_on_a_cluster(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(lazy, "HELD_VALUES", 0)
    image = scene((500, 420))[1][0].astype(np.float32)
    source, target = str(tmp_path / "noisy.zarr"), str(tmp_path / "clean.zarr")
    da.from_array(image, 128).to_zarr(source)
    denoise_bitonic(da.from_zarr(source)).to_zarr(target)
    persisted = denoise_bitonic(da.from_zarr(source).persist()).compute()
    assert_array_equal(zarr.open(target, mode="r")[...], denoise_bitonic(image))
    assert_array_equal(persisted, denoise_bitonic(image))


@pytest.mark.parametrize("sigma", [0, 1])
def test_progress_rises_to_one(monkeypatch, sigma):
    monkeypatch.setattr(tiles, "TILE_VALUES", 1)
    reports = []
    denoise_bitonic(scene((300, 300))[1][0], sigma, progress=reports.append)
    assert reports == sorted(reports)
    assert reports[0] > 0
    assert reports[-1] == 1


def test_progress_bar(capsys):
    denoise_bitonic(scene((40, 40))[1][0], 1, progress=True)
    assert "100%" in capsys.readouterr().err
