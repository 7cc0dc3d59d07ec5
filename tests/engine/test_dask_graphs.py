"""The graph of a lazy call, whatever made its source and whatever runs it."""

import collections
import subprocess
import sys

import dask
import dask.array as da
import distributed
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scenes import scene

import skbitonic
from skbitonic import denoise_bitonic
from skbitonic._engine import chunks, graphs, lazy

IMAGE = scene((320, 320))[1][0].astype(np.float32)
LAZY_FILTERS = [
    skbitonic.denoise_anisotropic,
    skbitonic.denoise_bitonic,
    skbitonic.denoise_bitonic_fixed,
    skbitonic.denoise_bitonic_varying,
    skbitonic.denoise_structure_adaptive,
]


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(chunks, "_HALOS_PER_TILE", {2: 1, 3: 1})
    monkeypatch.setattr(lazy, "HELD_VALUES", 0)


def scaled(load):
    x = da.concatenate([load(np.s_[i : i + 80]) for i in range(0, 320, 80)])
    return x / x.max()


def one_file(load):
    return load(np.s_[:]).rechunk(64)


def slices(load):
    return da.stack([load(np.s_[i : i + 64]) for i in range(0, 200, 10)])


@pytest.mark.parametrize("source", [scaled, one_file, slices])
def test_a_source_chunk_is_made_three_times_at_most(source):
    made = collections.Counter()

    def load(part):
        task = dask.delayed(lambda: made.update([part.start]) or IMAGE[part])
        return da.from_delayed(task(), IMAGE[part].shape, IMAGE.dtype)

    image = source(load)
    result = denoise_bitonic(image).compute()
    assert max(made.values()) == 3
    assert_array_equal(result, denoise_bitonic(image.compute()))


def test_a_mask_and_its_transpose_computed_together():
    valid = np.ones(IMAGE.shape, bool)
    valid[0, 5:8] = False  # too little to change the plan, which is hashed as well
    image = da.from_array(IMAGE)
    results = dask.compute(
        *(denoise_bitonic(image, 1, noise="white", mask=x) for x in (valid, valid.T))
    )
    for result, mask in zip(results, (valid, valid.T), strict=True):
        assert_array_equal(result, denoise_bitonic(IMAGE, 1, noise="white", mask=mask))


@pytest.mark.parametrize("function", [*LAZY_FILTERS, skbitonic.morphology.occo])
def test_masked_chunks_whose_meta_is_plain(function):
    image = np.where(np.arange(100) == 70, np.float32(40), IMAGE[:90, :100])
    chunked = da.from_array(image, 50).map_blocks(
        lambda x: np.ma.masked_equal(x, 40) if 40 in x else x, meta=image[:0, :0]
    )
    options = {} if function in LAZY_FILTERS else {"footprint": np.ones((3, 3))}
    expected = function(np.ma.masked_equal(image, 40), **options)
    assert_array_equal(np.asarray(function(chunked, **options)), expected)


@pytest.mark.filterwarnings("ignore::skbitonic.NoiseWarning")
def test_the_scheduler_of_processes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # the children must not import the checkout's source folder
    frames = np.array([IMAGE[:40, t : 40 + t] for t in range(4)])
    calls = [(IMAGE, {"outliers": "remove"}), (frames, {"axes": "TYX"}), (frames, {"axes": "NYX"})]
    results = [
        denoise_bitonic(da.from_array(x, (2, 160, 160)[-x.ndim :] if x.ndim > 2 else 160), **k)
        for x, k in calls
    ]
    computed = dask.compute(*results, scheduler="processes", num_workers=2)
    for result, (image, options) in zip(computed, calls, strict=True):
        assert_array_equal(result, denoise_bitonic(image, **options))


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_shuffled_source_on_a_cluster(cluster):
    image = da.from_array(IMAGE, (40, 320)).rechunk((320, 40), method="p2p") + 1
    result = denoise_bitonic(image).compute()
    assert_array_equal(result, denoise_bitonic(IMAGE + 1))


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_source_that_reads_a_future(cluster):
    offset = distributed.get_client().scatter(np.float32(1))
    image = da.from_array(IMAGE, 160).map_blocks(np.add, offset, meta=IMAGE[:0, :0])
    assert_array_equal(denoise_bitonic(image).compute(), denoise_bitonic(IMAGE + 1))


def test_query_planning(tmp_path):
    code = """if True:
        import dask
        dask.config.set({"array.query-planning": True})
        import dask.array as da, numpy as np, skbitonic
        from skbitonic._engine import lazy
        lazy.HELD_VALUES = 0
        image = np.random.default_rng(0).normal(size=(2, 90, 80, 3))
        mask = image[0, ..., 0] < 2
        for index, options in [
            (0, {"channel_axis": -1, "mask": mask, "outliers": "remove"}),
            (..., {"axes": "TYXC", "mask": mask}),
            (..., {"axes": "NYXS"}),
            (0, {"axes": "YXC", "sigma": 0}),
        ]:
            result = skbitonic.denoise_bitonic(da.from_array(image[index], 50) + 1, **options)
            expected = skbitonic.denoise_bitonic(image[index] + 1, **options)
            assert isinstance(result, da.Array)
            assert np.array_equal((2 * result).compute(), 2 * expected)
    """
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_the_tasks_of_a_shuffle_are_shared():
    image = da.from_array(IMAGE, (40, 320)).rechunk((320, 40), method="p2p")
    own = set(image.__dask_graph__())
    added = set(graphs.in_turn(image).__dask_graph__()) - own
    assert {dask.utils.key_split(key) for key in added} == {"turn", "gate-turn"}


def test_a_task_is_copied_whatever_its_name():
    image = da.ones(4, chunks=2).map_blocks(np.negative, name="shuffle")
    added = set(graphs.in_turn(image).__dask_graph__()) - set(image.__dask_graph__())
    assert sum(key[0].startswith("shuffle") for key in added) == 2


@pytest.mark.parametrize("wrong", [-1, np.nan])
@pytest.mark.parametrize("axes", ["TYX", "NYX", None])
def test_every_chunk_of_a_lazy_sigma_is_checked(axes, wrong):
    image = np.array([IMAGE[:40, :40]] * 12) if axes else np.tile(IMAGE, (4, 4))
    sigma = np.ones(image.shape)
    sigma[(1, 5, 5) if axes else (100, 100)] = wrong  # outside the sample
    image, sigma = (da.from_array(x, (2, 40, 40) if axes else 640) for x in (image, sigma))
    with pytest.raises(ValueError, match="sigma must be finite and at least 0"):
        denoise_bitonic(image, sigma, axes=axes).compute()


def test_a_source_chunk_is_made_only_once_all_that_it_waits_for_is_there():
    def fail(block):
        raise OSError("not there")

    made = []
    source = da.from_delayed(dask.delayed(lambda: made.append(1) or np.ones(2))(), (2,), float)
    turn = graphs.in_turn(source, da.ones(2).map_blocks(fail, meta=np.ones(0)))
    with pytest.raises(OSError, match="not there"):
        turn.compute(scheduler="synchronous")
    assert not made
