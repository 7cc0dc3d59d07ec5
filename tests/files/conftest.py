import os
from types import SimpleNamespace

import pytest

from skbitonic._cli.main import main
from skbitonic._files import filtering, on_disk


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        try:
            found = main(list(map(str, arguments)))
        except SystemExit as exit:
            found = exit.code
        out, err = capsys.readouterr()
        assert found == status, err
        assert not [name for _, names, _ in os.walk(".") for name in names if name[0] == "."]
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture(params=["held", "streamed"])
def size(request, monkeypatch):
    """Run the test again with small files counted as too large to hold."""
    if request.param == "streamed":
        monkeypatch.setattr(on_disk, "HELD_VALUES", 500)
        monkeypatch.setattr(filtering, "_CHUNK_SIDES", {2: 40, 3: 40})
        monkeypatch.setattr(filtering, "_CHUNK_VALUES", 6000)
