import dask
import pytest
from distributed import Client, LocalCluster


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """Two processes on the loopback address, as dask's scheduler."""
    monkeypatch.chdir(tmp_path)  # the workers must not import the checkout's source folder
    with (
        dask.config.set({"temporary-directory": str(tmp_path)}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as local,
        Client(local),
    ):
        yield
