import os
import shutil

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PREFECT_API_URL", None)


@pytest.fixture(scope="session")
def paper_store(tmp_path_factory):
    from helpers import paper_system, run_day

    folder = tmp_path_factory.mktemp("paper")
    return run_day(paper_system(folder / "system"), folder / "store", model="ed")


@pytest.fixture
def own_store(paper_store, tmp_path):
    """A copy that a test may change."""
    return shutil.copytree(paper_store, tmp_path / "store")
