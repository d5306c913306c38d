import os
from pathlib import Path

import pytest
from hypothesis import settings
from support import command
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which are not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("WBANSIM_DATA", default))
    if not (folder / "set-a").is_dir():
        pytest.skip("the real recordings are absent; point WBANSIM_DATA at their folder")
    return folder.absolute()


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="session")
def _one_thread():
    import scipy.linalg  # noqa: F401 - its BLAS must be loaded to be limited

    with threadpool_limits(1):
        yield


@pytest.fixture
def wbansim(capsys, monkeypatch):
    """Run the command in this process; gives its status and its output."""
    return lambda *arguments: command(capsys, monkeypatch, *arguments)
