from pathlib import Path

import pytest

from orchestrator.jobs.store import Store


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the corpora and samples in ../shared")
    return folder


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "store")
